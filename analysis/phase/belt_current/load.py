"""The foot's load on a belt: the current without its low-pass and without the gear loss."""

import math

from analysis.phase.belt_current.parameters import BeltSettings

SMOOTHING_HZ = 5.0


class Unfilter:
    """The inverse of the sensor's first-order low-pass."""

    def __init__(self, settings: BeltSettings, rate_hz: float) -> None:
        kept = math.exp(-2 * math.pi * settings.filter_hz / rate_hz) if settings.prefiltered else 0
        self._gain = kept / (1 - kept)
        self._previous_a: float | None = None

    def push(self, current_a: float) -> float:
        previous_a = current_a if self._previous_a is None else self._previous_a
        self._previous_a = current_a
        return current_a + self._gain * (current_a - previous_a)
