"""The shapes of a typical adult stride, drawn through a few round-numbered points.

They run over a standard cycle, in which the heel lands at 0 and the toe leaves at `TOE_OFF`.
"""

from collections.abc import Mapping

import numpy as np

TOE_OFF = 0.62
_STEPS = 500


class Curve:
    """A periodic cubic through {percent of the cycle: value}, looked up in a table.

    It never overshoots a point, so flat stretches stay flat. (Importing scipy for this would
    double the time that an agent takes to start.)
    """

    def __init__(self, points: Mapping[float, float]) -> None:
        percents = np.array(list(points), dtype=float)
        x = np.concatenate([percents - 100, percents, percents + 100])
        y = np.tile(list(points.values()), 3)
        chords = np.diff(y) / np.diff(x)
        before, after = chords[:-1], chords[1:]
        slopes = np.zeros(len(x))
        np.divide(2 * before * after, before + after, out=slopes[1:-1], where=before * after > 0)
        at = np.arange(_STEPS + 2) * 100 / _STEPS
        k = np.searchsorted(x, at, side="right") - 1
        part = (at - x[k]) / (x[k + 1] - x[k])
        bow = (1 - part) * (slopes[k] - chords[k]) - part * (slopes[k + 1] - chords[k])
        self._table: list[float] = (y[k] + (at - x[k]) * (chords[k] + (1 - part) * bow)).tolist()

    def __call__(self, cycle: float) -> float:
        position = cycle * _STEPS
        index = int(position)
        below = self._table[index]
        return below + (position - index) * (self._table[index + 1] - below)


def standard_cycle(phase: float, stance_share: float) -> float:
    """Stretch a stride with any stance share onto the standard cycle, without a jump in speed."""
    stance_pace = TOE_OFF / stance_share
    swing_pace = (1 - TOE_OFF) / (1 - stance_share)
    if phase < stance_share:
        start, span, pace, part = 0.0, TOE_OFF, stance_pace, phase / stance_share
    else:
        start, span, pace = TOE_OFF, 1 - TOE_OFF, swing_pace
        part = (phase - stance_share) / (1 - stance_share)
    bend = (stance_pace + swing_pace) / (2 * pace) - 1
    return start + span * (part + bend * part * (1 - part) * (1 - 2 * part))


KNEE_DEG = Curve(
    {0: 5, 6: 11, 14: 18, 26: 12, 41: 6, 50: 12, 62: 44, 73: 64, 85: 40, 93: 12, 98: 4}
)
FOOT_PITCH_DEG = Curve(
    {0: 20, 5: 8, 12: 0, 30: 0, 42: -4, 50: -14, 57: -36, 62: -58, 66: -66, 74: -49, 85: -13}
    | {93: 14, 98: 22}
)
# How far the toe is carried above the floor, apart from the tilt of the foot.
TOE_LIFT_MM = Curve({0: 0, 61: 0, 65: 14, 72: 44, 83: 21, 89: 24, 95: 12})

# Where in the cycle a departure from the typical stride acts.
FROM_PUSH_OFF = Curve({0: 0, 35: 0, 55: 1, 88: 1})
IN_SWING = Curve({0: 0, 63: 0, 78: 1, 88: 1})
FOOT_HANGS = Curve({0: 0.9, 10: 0, 62: 0, 76: 1, 95: 1})

# Each muscle's activity, as a share of its maximum voluntary contraction.
MUSCLE_ACTIVITY = {
    "vastus_lateralis": Curve({0: 0.22, 8: 0.32, 28: 0.03, 82: 0.02, 92: 0.12}),
    "semitendinosus": Curve({0: 0.22, 10: 0.12, 25: 0.03, 74: 0.02, 90: 0.3}),
    "gastrocnemius": Curve({0: 0.03, 12: 0.06, 30: 0.25, 43: 0.55, 56: 0.04, 90: 0.02}),
    "tibialis_anterior": Curve({0: 0.4, 5: 0.42, 16: 0.04, 54: 0.04, 68: 0.24, 84: 0.14}),
}
