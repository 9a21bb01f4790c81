"""Slow the belt under the shorter stance, a little at a time and within bounds."""

from collections import deque
from statistics import median

from analysis.recording import SIDES, Event, Side
from devices.rigs.sensing import asymmetry_percent
from devices.rigs.treadmill.settings import TreadmillSettings

SLOWEST_KMH = 0.5  # the slowest at which Ohki et al. tried the method
_BELIEVABLE_STANCE_S = (0.3, 4.0)
_BELIEVABLE_ASYMMETRY_PERCENT = 60.0


class BeltAdaptation:
    """An integral controller that acts once every few strides, on their median stance times."""

    def __init__(self, settings: TreadmillSettings, hand_kmh: dict[Side, float]) -> None:
        self._slowing = 0.0  # a share of the hand speed: positive on the left, negative right
        self.configure(settings, hand_kmh)

    def configure(self, settings: TreadmillSettings, hand_kmh: dict[Side, float]) -> None:
        """Keeps the slowing so far, within the new bounds, and measures afresh."""
        self._settings, self._hand_kmh = settings, hand_kmh
        self._contact_s: dict[Side, float] = {}
        self._stances_s: dict[Side, deque[float]] = {
            side: deque(maxlen=settings.strides_per_change) for side in SIDES
        }
        self._slowing = self._bounded(self._slowing)

    def speed_kmh(self, side: Side) -> float:
        slowing = self._slowing if side == "left" else -self._slowing
        return self._hand_kmh[side] * (1 - max(slowing, 0.0))

    def note(self, event: Event) -> None:
        if event.side is None:
            return
        if event.name == "heel_contact":
            self._contact_s[event.side] = event.time_s
        elif event.name == "toe_off" and event.side in self._contact_s:
            stance_s = event.time_s - self._contact_s.pop(event.side)
            if _BELIEVABLE_STANCE_S[0] <= stance_s <= _BELIEVABLE_STANCE_S[1]:
                self._stances_s[event.side].append(stance_s)
            if all(len(stances) == stances.maxlen for stances in self._stances_s.values()):
                self._adapt()

    def _adapt(self) -> None:
        settings = self._settings
        asymmetry = asymmetry_percent(*(median(self._stances_s[side]) for side in SIDES))
        for stances in self._stances_s.values():
            stances.clear()
        if settings.tolerance_percent < abs(asymmetry) < _BELIEVABLE_ASYMMETRY_PERCENT:
            most = settings.max_change_kmh / max(*self._hand_kmh.values(), SLOWEST_KMH)
            change = max(-most, min(most, -settings.gain * asymmetry / 100))
            self._slowing = self._bounded(self._slowing + change)

    def _bounded(self, slowing: float) -> float:
        return max(-self._most_slowing("right"), min(self._most_slowing("left"), slowing))

    def _most_slowing(self, side: Side) -> float:
        hand_kmh = self._hand_kmh[side]
        if self._settings.slowed_side not in (side, "either") or hand_kmh <= SLOWEST_KMH:
            return 0.0
        return min(self._settings.max_slowing_percent / 100, 1 - SLOWEST_KMH / hand_kmh)
