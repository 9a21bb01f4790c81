"""One leg of the simulated walker, in the sagittal plane.

The foot moves with the ground in stance and returns in swing; the knee and the foot's pitch follow
typical curves; the hip and ankle angles are what joins them. Whatever then bends a joint (chance, a
weak muscle, a cable) moves the toe through the leg's geometry.
"""

from math import asin, cos, degrees, radians, sin

from analysis.recording import Side
from devices.rigs.walker import curves
from devices.rigs.walker.noise import gaussian_noise
from devices.rigs.walker.person import Person

SEGMENT_M = 0.43  # thigh and shank alike
ANKLE_HEIGHT_M = 0.08
HEEL_BEHIND_M = 0.06
TOE_AHEAD_M = 0.15
TOE_MARKER_MM = 30.0  # above the sole
FLAT_BELOW_DEG = 5.0
HEEL_OFF_BELOW_DEG = -10.0

_TYPICAL_STRIDE_M = 1.3
_LANDS_AHEAD = 0.37  # of the way that the foot travels in stance
_HANG_DEG = 16.0
_VARIATION_DEG = (0.5, 0.8, 1.0)  # hip, knee, ankle


class Leg:
    def __init__(self, side: Side, person: Person, seed: int) -> None:
        self.side = side
        affected = side == person.affected_side
        self.paresis = person.hemiplegia if affected else 0.0
        self.kick = 0.0 if affected else person.kick
        self.drop_foot = person.drop_foot if affected else 0.0
        self._predictability = person.predictability
        self._noise = gaussian_noise(seed, f"{side} leg")

        self.phase = 0.0  # of this stride's time, from heel contact
        self.cycle = 0.0  # the same, on the standard cycle
        self.stance_share = curves.TOE_OFF
        self.stride_m = 0.0
        self.effort = 1.0  # of the muscles in this stride
        self.in_contact = True
        self.force_vertical_n = self.force_forward_n = 0.0

        # What a device does to the leg.
        self.added_hip_deg = self.added_knee_deg = self.added_ankle_deg = 0.0
        self.dorsiflexor_drive = 0.0
        self.learnt_lift = 0.0  # a higher step, in SDs of the natural variation

        self.hip_deg = self.knee_deg = self.ankle_deg = self.foot_pitch_deg = 0.0
        self.ankle_ahead_m = self.hip_height_m = self.toe_height_mm = self.vigour = 0.0
        self._early_deg = self._late_deg = (0.0, 0.0, 0.0)

    @property
    def heel_down(self) -> bool:
        rising = self.cycle > 0.3 and self.foot_pitch_deg < HEEL_OFF_BELOW_DEG
        return self.in_contact and not rising

    @property
    def toe_down(self) -> bool:
        return self.in_contact and self.foot_pitch_deg < FLAT_BELOW_DEG

    def begin_stride(self, stance_share: float) -> None:
        self.stance_share = stance_share
        self.effort = 1 + 0.06 * self._noise()
        self._early_deg = self._draw_variation(self._predictability, self.learnt_lift)
        self._late_deg = self._draw_variation(1 - self._predictability, 0.0)

    def _draw_variation(self, variance: float, mean: float) -> tuple[float, float, float]:
        # Mostly one habit, a higher or a lower step, with a little of each joint's own.
        habit = self._noise()
        hip, knee, ankle = (
            spread * (mean + variance**0.5 * (0.95 * habit + 0.3 * self._noise()))
            for spread in _VARIATION_DEG
        )
        return hip, knee, ankle

    def pose(self) -> None:
        """Work out the angles and the toe's height at the present phase."""
        self.cycle = cycle = curves.standard_cycle(self.phase, self.stance_share)
        size = self.stride_m / _TYPICAL_STRIDE_M
        # Short steps still bend the knee and lift the foot; only the last shuffle does not.
        self.vigour = vigour = min(size * 4, 0.6 + 0.4 * size, 1.1)
        knee = radians(4 + (curves.KNEE_DEG(cycle) - 4) * vigour * (1 - 0.25 * self.paresis))
        pitch = radians(curves.FOOT_PITCH_DEG(cycle) * vigour * (1 - 0.2 * self.paresis))
        if pitch > 0:  # a short step lands flatter
            pitch *= min(size + 0.05, 1.0)
        pivot_m = -HEEL_BEHIND_M if pitch > 0 else TOE_AHEAD_M
        rolled_m = pivot_m * (1 - cos(pitch)) - ANKLE_HEIGHT_M * sin(pitch)
        self.ankle_ahead_m = self._foot_ahead_m() + rolled_m
        reach = self.ankle_ahead_m / (2 * SEGMENT_M * cos(knee / 2))
        hip = asin(max(-0.8, min(0.8, reach))) + knee / 2

        # The pelvis carries the hip at the height that gives the typical stride its clearance.
        lift_mm = curves.TOE_LIFT_MM(cycle) * vigour * (1 + 0.9 * self.drop_foot)
        tilt_m = (HEEL_BEHIND_M + TOE_AHEAD_M) * sin(pitch) if pitch > 0 else 0.0
        self.hip_height_m = lift_mm / 1000 + tilt_m + _toe_below_hip_m(hip, knee, pitch)

        early = curves.FROM_PUSH_OFF(cycle) * vigour
        late = curves.IN_SWING(cycle) * vigour
        hang = curves.FOOT_HANGS(cycle) * vigour * _HANG_DEG
        early_deg, late_deg = self._early_deg, self._late_deg
        more_hip = early * early_deg[0] + late * late_deg[0] + self.added_hip_deg
        more_knee = early * early_deg[1] + late * late_deg[1] + self.added_knee_deg
        more_ankle = early * early_deg[2] + late * late_deg[2] + self.added_ankle_deg
        more_ankle += hang * (0.8 * self.dorsiflexor_drive - self.drop_foot)
        self.hip_deg = degrees(hip) + more_hip
        self.knee_deg = degrees(knee) + more_knee
        self.ankle_deg = degrees(pitch - hip + knee) + more_ankle
        bent_pitch_deg = self.ankle_deg + self.hip_deg - self.knee_deg

        if self.in_contact and cycle > 0.12:  # the floor holds the foot, whatever the joints do
            self.foot_pitch_deg = degrees(pitch)
            sole_mm = lift_mm
        else:
            self.foot_pitch_deg = bent_pitch_deg
            below_m = _toe_below_hip_m(
                radians(self.hip_deg), radians(self.knee_deg), radians(bent_pitch_deg)
            )
            sole_mm = 1000 * (self.hip_height_m - below_m)
        self.toe_height_mm = TOE_MARKER_MM + max(sole_mm, 0.0)

    def _foot_ahead_m(self) -> float:
        """Where the flat foot is from the hip. It leaves and meets the ground at its speed."""
        stance = self.stance_share
        ahead = _LANDS_AHEAD * curves.TOE_OFF - self.phase
        if self.phase > stance:
            part = (self.phase - stance) / (1 - stance)
            ahead += part * part * (3 - 2 * part)
        return self.stride_m * ahead


def _toe_below_hip_m(hip: float, knee: float, pitch: float) -> float:
    leg_m = SEGMENT_M * (cos(hip) + cos(hip - knee))
    return leg_m + ANKLE_HEIGHT_M * cos(pitch) - TOE_AHEAD_M * sin(pitch)
