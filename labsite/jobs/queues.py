from enum import StrEnum


class Queue(StrEnum):
    """Each has workers of its own, so that long work never holds up an upload."""

    TRIALS = "trials"
    TRAINING = "training"
