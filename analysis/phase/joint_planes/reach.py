"""The default: events from how the foot moves under the hip.

Thigh and shank are about equally long, so the sum of their angles, the reach, follows the ankle
forwards and back. The heel has landed when the ground ends the braking of the swing. The toe has
left when it stops keeping pace with the ground. Both are read from weighted sums of the angles'
changes, so a sensor's offset has no effect.
"""

import math
from collections.abc import Sequence
from typing import TypeVar

from analysis.phase.joint_planes.parameters import Joints
from analysis.phase.legwise import Leg, low_pass_delay_s
from analysis.recording import Samples
from analysis.signals import low_pass

_REACH_HZ = 10.0
_TOE_HZ = 15.0
# How far a degree of shank and of foot moves the toe in the posture of toe-off, where a degree
# of thigh counts 1. From segment lengths of 0.245, 0.246 and 0.11 of stature.
_SHANK_LEVER = 0.65
_FOOT_LEVER = 0.45

_CONTACT_BRAKING_SHARE = 0.5
_TOE_OFF_SPEED_SHARE = 0.3
_KNEE_SPEED_SHARE = 0.5
_SLOWEST_KNEE_DEG_S = 25.0
# A stroke of the reach counts once it is this share of the stroke before it.
_STROKE_SHARE = 0.45
# And this share of the calibrated stride, which sway in standing stays under.
_LEAST_STROKE_SHARE = 0.22
# Shares of a stroke that the reach must come back by to have turned, and to have surely turned.
_TURNED_SHARE = 0.002
_LATE_SHARE = 0.25
_OVERDUE_CYCLES = 1.5
_FASTEST_JOINT_DEG_S = 1500.0

Angle = TypeVar("Angle", float, Samples)


def reach_deg(hip_deg: Angle, knee_deg: Angle) -> Angle:
    return 2 * hip_deg - knee_deg


class ReachLeg(Leg):
    """Follows the reach stroke by stroke: back in stance, forward in swing."""

    def __init__(self, joints: Joints, rate_hz: float) -> None:
        super().__init__(joints.cycle_s)
        self._joints, self._rate_hz = joints, rate_hz
        self._least_deg = _LEAST_STROKE_SHARE * joints.reach_deg
        # Each backward difference lags by half a frame.
        self._braking_delay_s = low_pass_delay_s(_REACH_HZ, rate_hz) + 1 / rate_hz
        self._toe_delay_s = low_pass_delay_s(_TOE_HZ, rate_hz) + 0.5 / rate_hz

    def restart(self) -> None:
        self._reach_filter = low_pass(_REACH_HZ, self._rate_hz)
        self._toe_filter = low_pass(_TOE_HZ, self._rate_hz)
        self._knee_filter = low_pass(_REACH_HZ, self._rate_hz)
        self._angles_deg: Sequence[float] | None = None
        self._reach_deg = self._reach_deg_s = self._braking = self._toe_deg_s = 0.0
        self._front_deg = self._back_deg = 0.0
        self._stroke_deg = self._least_deg
        self._direction = 0
        self._due_s = math.inf

    def advance(self, time_s: float, values: Sequence[float]) -> None:
        rate_hz, previous = self._rate_hz, self._angles_deg or values
        hip = (values[0] - previous[0]) * rate_hz
        knee = (values[1] - previous[1]) * rate_hz
        ankle = (values[2] - previous[2]) * rate_hz
        if math.hypot(hip, knee, ankle) > _FASTEST_JOINT_DEG_S:
            self.interrupt()  # no joint moves so fast: a sensor slipped
            hip = knee = ankle = 0.0
        self._angles_deg = values
        shank = hip - knee
        toe_deg_s = self._toe_filter.push(
            hip + _SHANK_LEVER * shank + _FOOT_LEVER * (shank + ankle)
        )
        knee_deg_s = self._knee_filter.push(knee)
        reach_deg_s = self._reach_filter.push(hip + shank)
        braking = self._reach_deg_s - reach_deg_s
        reach = self._reach_deg = self._reach_deg + reach_deg_s / rate_hz
        if reach > self._front_deg:
            self._front_deg = reach
        elif reach < self._back_deg:
            self._back_deg = reach
        if time_s > self._due_s:
            self._stand()
        elif self._direction > 0:
            self._await_contact(time_s, reach_deg_s, braking)
        elif self._direction < 0:
            self._await_toe_off(time_s, toe_deg_s, knee_deg_s)
        else:
            self._await_stroke(time_s)
        self._reach_deg_s, self._braking, self._toe_deg_s = reach_deg_s, braking, toe_deg_s

    def _await_stroke(self, time_s: float) -> None:
        reach = self._reach_deg
        if reach - self._back_deg >= self._stroke_deg:
            self._direction, self._front_deg, self.state = 1, reach, "swing"
            self._hardest_braking = 0.0
        elif self._front_deg - reach >= self._stroke_deg:
            self._direction, self._back_deg, self.state = -1, reach, "stance"
            self._fastest_toe_deg_s = self._fastest_knee_deg_s = 0.0
            self._slowed_s: float | None = None
        else:
            return
        self._due_s = time_s + _OVERDUE_CYCLES * (self.clock.cycle_s or self._joints.cycle_s)

    def _await_contact(self, time_s: float, reach_deg_s: float, braking: float) -> None:
        self._hardest_braking = max(self._hardest_braking, braking)
        level = _CONTACT_BRAKING_SHARE * self._hardest_braking
        stroke_deg = self._front_deg - self._back_deg
        turned = reach_deg_s < 0 and self._front_deg - self._reach_deg > _TURNED_SHARE * stroke_deg
        if turned and braking <= level:
            late_s = self._frames_past(level, self._braking, braking) / self._rate_hz
            self.heel_contact(time_s - late_s - self._braking_delay_s)
            self._end_stroke(stroke_deg)
            self._back_deg = self._reach_deg

    def _await_toe_off(self, time_s: float, toe_deg_s: float, knee_deg_s: float) -> None:
        self._fastest_toe_deg_s = min(self._fastest_toe_deg_s, toe_deg_s)
        self._fastest_knee_deg_s = max(self._fastest_knee_deg_s, knee_deg_s)
        level = _TOE_OFF_SPEED_SHARE * self._fastest_toe_deg_s
        if toe_deg_s < level:
            self._slowed_s = None
            return
        stroke_deg = self._front_deg - self._back_deg
        bending = knee_deg_s > max(
            _SLOWEST_KNEE_DEG_S, _KNEE_SPEED_SHARE * self._fastest_knee_deg_s
        )
        if self._slowed_s is None:
            late_s = self._frames_past(level, self._toe_deg_s, toe_deg_s) / self._rate_hz
            self._slowed_s = time_s - late_s - self._toe_delay_s
        # A stiff knee never bends quickly; then the swing itself is the evidence.
        if bending or self._reach_deg - self._back_deg > _LATE_SHARE * stroke_deg:
            self.toe_off(self._slowed_s)
            self._end_stroke(stroke_deg)
            self._front_deg = self._reach_deg

    def _end_stroke(self, stroke_deg: float) -> None:
        self._direction = 0
        self._stroke_deg = max(_STROKE_SHARE * stroke_deg, self._least_deg)

    def _stand(self) -> None:
        self.state, self._direction, self._due_s = "stance", 0, math.inf
        self._front_deg = self._back_deg = self._reach_deg
        self._stroke_deg = self._least_deg

    @staticmethod
    def _frames_past(level: float, before: float, now: float) -> float:
        """How much of the last frame has passed since a signal crossed the level, 0 to 1."""
        return min(max((now - level) / (now - before), 0.0), 1.0) if now != before else 0.0
