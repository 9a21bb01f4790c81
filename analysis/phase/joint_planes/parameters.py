"""What the user sets, and what a short walk finds, for each leg."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

from pydantic import Field

from analysis.phase.base import MethodSettings
from analysis.settings import Settings

NAME = "joint-planes"
QUANTITIES = ("hip_flexion", "knee_flexion", "ankle_dorsiflexion")
MOTIONS = ("swing up", "swing down", "loading", "support")

# Hip, knee and ankle. The thesis counts hip extension as positive; mirroring an axis changes no
# distance or angle, so flexion is kept.
Point: TypeAlias = tuple[float, float, float]


class PlanesSettings(MethodSettings):
    fit_only = ("section_points",)

    variant: Literal["default", "published", "section"] = Field("default", title="Variant")
    filter_hz: float = Field(
        6.0,
        ge=1,
        le=30,
        title="Angle filter (Hz)",
        description="The low-pass on the angles that the planes are fitted to and switched by.",
    )
    parallel_cosine: float = Field(
        0.9,
        gt=0,
        lt=1,
        title="Parallel above",
        description="The inner product over which the path counts as parallel to the next plane.",
    )
    section_points: int = Field(
        20,
        ge=1,
        le=500,
        title="Switching points",
        description="How many toe-offs place the section plane, if the walk has as many.",
    )


class Plane(Settings):
    """`in_plane_percent` is the share of the fitted points' variance that lies in the plane."""

    centre_deg: Point
    normal: Point
    in_plane_percent: float = 100.0


class Polar(Settings):
    """The plane of the whole swing, and the point on the path where the polar angle is zero."""

    plane: Plane
    start_deg: Point


class Joints(Settings):
    """`reach_deg` is the range of thigh plus shank angle in a stride; `planes` follow MOTIONS."""

    cycle_s: float = Field(gt=0)
    reach_deg: float = Field(gt=0)
    knee_range_deg: float = Field(ge=0)
    noise_deg: float = Field(ge=0)
    planes: Sequence[Plane] = Field(min_length=len(MOTIONS), max_length=len(MOTIONS))
    polar: Polar
    section: Plane | None = None
