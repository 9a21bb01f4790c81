"""No calibration is offered until the calibrations app has its models."""

from typing import Any

Calibration: Any = Any


def for_trial(trial: Any) -> list[Any]:
    return []
