"""The standard markers on the simulated walker: x forward, y to the left, z up."""

from math import cos, pi, radians, sin

from analysis.standard import AXES, MIDLINE_MARKERS, SIDED_MARKERS
from devices.rigs.walker.body import Walker
from devices.rigs.walker.leg import (
    ANKLE_HEIGHT_M,
    HEEL_BEHIND_M,
    SEGMENT_M,
    TOE_AHEAD_M,
    TOE_MARKER_MM,
    Leg,
)

MARKER_CHANNELS = tuple(
    f"{marker}_{axis}"
    for marker in (
        *MIDLINE_MARKERS,
        *(f"{side}_{name}" for side in ("left", "right") for name in SIDED_MARKERS),
    )
    for axis in AXES
)
_Point = tuple[float, float, float]


def marker_positions_m(walker: Walker, travelled_m: float) -> list[float]:
    """In the order of `MARKER_CHANNELS`. On a treadmill `travelled_m` stays zero."""
    left = walker.left
    # The trunk is fastest in double support, and leans over the foot that carries it.
    x = travelled_m + 0.011 * left.stride_m * sin(4 * pi * (left.phase - 0.06))
    y = 0.02 * left.vigour * sin(2 * pi * (left.phase - 0.06))
    z = walker.pelvis_height_m
    midline = {"c7": (x - 0.05, y, z + 0.56), "sacrum": (x - 0.13, y, z + 0.09)}
    points = [midline[name] for name in MIDLINE_MARKERS]
    for leg, outward in zip(walker.legs, (1, -1), strict=True):
        sided = {
            "asis": (x + 0.05, y + 0.12 * outward, z + 0.08),
            "psis": (x - 0.12, y + 0.05 * outward, z + 0.10),
            "hip": (x, y + 0.09 * outward, z),
            **_below_the_hip(leg, travelled_m, 0.08 * outward),
        }
        points += [sided[name] for name in SIDED_MARKERS]
    return [value for point in points for value in point]


def _below_the_hip(leg: Leg, hip_x: float, y: float) -> dict[str, _Point]:
    """Built up from the toe, so that a planted foot stays on the floor."""
    pitch, shank = radians(leg.foot_pitch_deg), radians(leg.hip_deg - leg.knee_deg)
    x = hip_x + leg.ankle_ahead_m
    toe_x = x + TOE_AHEAD_M * cos(pitch) + ANKLE_HEIGHT_M * sin(pitch)
    toe_z = leg.toe_height_mm / 1000
    foot_m = HEEL_BEHIND_M + TOE_AHEAD_M
    z = toe_z - TOE_MARKER_MM / 1000 - TOE_AHEAD_M * sin(pitch) + ANKLE_HEIGHT_M * cos(pitch)
    return {
        "knee": (x - SEGMENT_M * sin(shank), y, z + SEGMENT_M * cos(shank)),
        "ankle": (x, y, z),
        "heel": (toe_x - foot_m * cos(pitch), y, toe_z - foot_m * sin(pitch)),
        "toe": (toe_x, y, toe_z),
    }
