"""PI control of one muscle's pressure through a servo valve."""

from analysis.signals import low_pass
from devices.limits import Limits
from devices.rigs.suit.settings import VENT_V, SuitSettings

_VENT_ABOVE_KPA = 100.0
_FILTER_HZ = 10.0


class PressureLoop:
    def __init__(self, rate_hz: float, limits: Limits, settings: SuitSettings) -> None:
        self._dt_s = 1 / rate_hz
        self._low_v, self._high_v = limits.low, limits.high
        self._filter = low_pass(_FILTER_HZ, rate_hz, order=1)
        self._integral_v = 0.0
        self.settings = settings

    def vent(self) -> float:
        """A PI loop would shut the valve on the last few kPa; wide open leaves none in."""
        self._filter.reset()
        self._integral_v = 0.0
        return VENT_V

    def voltage(self, reference_kpa: float, pressure_kpa: float) -> float:
        error_kpa = reference_kpa - self._filter.push(pressure_kpa)
        if error_kpa < -_VENT_ABOVE_KPA:
            return self.vent()
        settings = self.settings
        wanted_v = settings.neutral_v + settings.proportional_v_per_kpa * error_kpa
        wanted_v += self._integral_v
        voltage_v = wanted_v if wanted_v < self._high_v else self._high_v
        if voltage_v < self._low_v:
            voltage_v = self._low_v
        # Anti-windup: a valve at its stop integrates only what takes it off the stop.
        if (wanted_v - voltage_v) * error_kpa <= 0:
            self._integral_v += settings.integral_v_per_kpa_s * error_kpa * self._dt_s
        return voltage_v
