"""The live detector of each variant, with the polar angle."""

from collections.abc import Mapping

from analysis.model import Model
from analysis.phase.joint_planes import geometry
from analysis.phase.joint_planes.parameters import QUANTITIES, Joints, PlanesSettings
from analysis.phase.joint_planes.reach import ReachLeg
from analysis.phase.joint_planes.switching import SectionLeg, SwitchingLeg
from analysis.phase.legwise import Leg, LegwiseDetector
from analysis.recording import Side


class JointPlanesDetector(LegwiseDetector[Leg]):
    def __init__(
        self, joints: Mapping[Side, Joints], settings: PlanesSettings, rate_hz: float
    ) -> None:
        def make_leg(fitted: Joints, frame_hz: float) -> Leg:
            if settings.variant == "default":
                return ReachLeg(fitted, frame_hz)
            kind = SwitchingLeg if settings.variant == "published" else SectionLeg
            return kind(fitted, settings, frame_hz)

        self._joints = joints
        super().__init__(
            lambda frame_hz: {side: make_leg(fitted, frame_hz) for side, fitted in joints.items()},
            QUANTITIES,
            rate_hz,
        )

    def polar_angle_rad(self, side: Side) -> float | None:
        """0 as the hip starts to flex, π in mid-swing, then falling; None without angles."""
        angles_deg = self.latest(side)
        if angles_deg is None:
            return None
        return geometry.polar_angle_rad(self._joints[side].polar, angles_deg)


def live(model: Model | None, settings: PlanesSettings, rate_hz: float) -> JointPlanesDetector:
    assert model is not None
    joints = {side: Joints.model_validate(fields) for side, fields in model.sides.items()}
    return JointPlanesDetector(joints, settings, rate_hz)
