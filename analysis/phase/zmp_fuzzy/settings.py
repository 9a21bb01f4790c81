"""Settings of the zero-moment-point method."""

from typing import Literal

from pydantic import Field

from analysis.phase.base import MethodSettings


class ZmpSettings(MethodSettings):
    variant: Literal["default", "published"] = Field("default", title="Variant")
    trunk_mass: float = Field(
        0.678, gt=0, lt=1, title="Head, arms and trunk", description="As a share of body mass."
    )
    thigh_mass: float = Field(
        0.100, gt=0, lt=1, title="Each thigh", description="As a share of body mass."
    )
    shank_mass: float = Field(
        0.061, gt=0, lt=1, title="Each shank with its foot", description="As a share of body mass."
    )
    smoothing_s: float = Field(
        0.07,
        ge=0.02,
        le=0.25,
        title="Smoothing (s)",
        description="Markers are smoothed over this long either way; events are known that late.",
    )
    advancing_m_s: float = Field(
        1.0,
        ge=0.05,
        le=5,
        title="Advancing ZMP (m/s)",
        description="How fast the ZMP gains on the pelvis when the rules call it advancing.",
    )
