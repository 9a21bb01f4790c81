"""What the user sets, and what a no-load sweep finds, for each belt."""

from typing import Literal, TypeAlias

from pydantic import Field

from analysis.model import Model
from analysis.phase.base import MethodSettings
from analysis.recording import Side
from analysis.settings import Settings

NAME = "belt-current"
QUANTITIES = ("belt_current", "belt_speed")

# a0, a1, a2 of a0 + a1 v + a2 v², in A with v in km/h.
Quadratic: TypeAlias = tuple[float, float, float]


class BeltSettings(MethodSettings):
    fit_only = ("threshold_sds", "filter_hz", "prefiltered", "settle_s")

    variant: Literal["default", "published"] = Field("default", title="Variant")
    threshold_sds: float = Field(
        3.0,
        gt=0,
        le=20,
        title="Threshold (SD)",
        description="How many standard deviations above the no-load current the threshold lies.",
    )
    filter_hz: float = Field(
        1.2,
        ge=0.2,
        le=15,
        title="Current filter (Hz)",
        description="The corner of the first-order low-pass on the motor current.",
    )
    prefiltered: bool = Field(
        True,
        title="The sensor has that filter",
        description="Turn this off for a sensor that gives the raw current.",
    )
    settle_s: float = Field(
        0.5,
        ge=0,
        le=5,
        title="Settling time (s)",
        description="The start of each speed of the sweep that is left out.",
    )


class Belt(Settings):
    """`load_noise_a` is the SD of the empty belt's smoothed load."""

    threshold_a: Quadratic
    no_load_a: Quadratic
    load_noise_a: float = Field(ge=0)
    slowest_kmh: float
    fastest_kmh: float


def at_speed(curve: Quadratic, speed_kmh: float) -> float:
    return curve[0] + speed_kmh * (curve[1] + speed_kmh * curve[2])


def threshold_a(model: Model, side: Side, speed_kmh: float) -> float:
    """The paper's Eq. 4: the current that the empty belt stays under at this speed."""
    return at_speed(model.sides[side]["threshold_a"], speed_kmh)
