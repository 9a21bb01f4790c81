"""Which strides get a pull, and at what moment."""

from collections.abc import Sequence
from math import inf

from analysis.recording import Event
from devices.rigs.cable.settings import CableSettings

_NEAR_ZERO_RAD = 0.25
_HAS_TURNED_RAD = 0.05


class Trigger:
    """Offers at most one moment a stride."""

    def __init__(self, settings: CableSettings, mean_mtc_mm: float | None) -> None:
        self._settings, self._mean_mtc_mm = settings, mean_mtc_mm
        self._strides = 0
        self._lowest_rad: float | None = None  # since heel contact; None once this stride is spent

    def is_due(self, events: Sequence[Event], polar_angle_rad: float | None) -> bool:
        """`events` are this tick's, of the leg with the cable."""
        settings = self._settings
        if settings.trigger == "low_mtc":
            return any(self._is_low(event) for event in events)
        if settings.trigger == "toe_off":
            reached = any(event.name == "toe_off" for event in events)
        else:
            if any(event.name == "heel_contact" for event in events):
                self._lowest_rad = inf
            reached = self._reaches(polar_angle_rad)
        if not reached:
            return False
        self._strides += 1
        return (self._strides - 1) % settings.every_strides == 0

    def _is_low(self, event: Event) -> bool:
        if event.name != "mtc_predicted" or event.value is None or self._mean_mtc_mm is None:
            return False
        return event.value < self._mean_mtc_mm

    def _reaches(self, angle_rad: float | None) -> bool:
        """The angle falls unevenly through stance, and turns at zero between two samples."""
        if angle_rad is None:
            self._lowest_rad = None
        if angle_rad is None or self._lowest_rad is None:
            return False
        self._lowest_rad = lowest_rad = min(self._lowest_rad, angle_rad)
        wanted_rad = max(self._settings.polar_angle_rad, lowest_rad + _HAS_TURNED_RAD)
        if lowest_rad < _NEAR_ZERO_RAD and angle_rad >= wanted_rad:
            self._lowest_rad = None
            return True
        return False
