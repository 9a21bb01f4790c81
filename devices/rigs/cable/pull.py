"""One pull: lock the slack pulley, wind to the tension, return the motor, free the pulley."""

from typing import Literal

from devices.rigs.cable.settings import CableSettings

_HOME_MM = 5.0


class Pull:
    def __init__(self, rate_hz: float) -> None:
        self.state: Literal["slack", "pulling", "returning"] = "slack"
        self._dt_s = 1 / rate_hz
        self._ticks_left = 0
        self._tension_n = self._gain = 0.0

    @property
    def reference_n(self) -> float:
        return self._tension_n if self.state == "pulling" else 0.0

    def start(self, settings: CableSettings) -> None:
        self.state = "pulling"
        self._ticks_left = round(settings.pull_s / self._dt_s)
        self._tension_n, self._gain = settings.tension_n, settings.gain_mm_per_n_s

    def abandon(self) -> None:
        self._ticks_left = 0

    def wind_mm(self, tension_n: float, position_mm: float, applied_mm: float) -> float:
        """The motor's next position. Its speed is proportional to the missing tension."""
        if self.state == "pulling" and self._ticks_left > 0:
            self._ticks_left -= 1
            # Building on what the limiter let out keeps the command from running ahead of it.
            return max(applied_mm + self._gain * (self._tension_n - tension_n) * self._dt_s, 0.0)
        if self.state != "slack":
            self.state = "slack" if position_mm < _HOME_MM else "returning"
        return 0.0
