"""The envelope of one burst: up from heel-off, and down after heel contact."""

from math import inf

from devices.rigs.stimulator.settings import StimulatorSettings


class Burst:
    def __init__(self, rate_hz: float) -> None:
        self._dt_s = 1 / rate_hz
        self.cut()

    def cut(self) -> None:
        self._level, self._until_s = 0.0, -inf

    def start(self, time_s: float, settings: StimulatorSettings) -> bool:
        """False while the last burst lasts: repeated heel-offs must not prolong it."""
        if self._level > 0:
            return False
        self._until_s = time_s + settings.timeout_s
        return True

    def land(self, time_s: float, settings: StimulatorSettings) -> None:
        self._until_s = min(self._until_s, time_s + settings.extension_s)

    def level(self, time_s: float, settings: StimulatorSettings) -> float:
        """From 0 to 1. Call it once a tick."""
        if time_s < self._until_s:
            self._level = min(self._level + self._dt_s / settings.ramp_up_s, 1.0)
        else:
            fall = self._dt_s / max(settings.ramp_down_s, self._dt_s)
            self._level = max(round(self._level - fall, 9), 0.0)
        return self._level
