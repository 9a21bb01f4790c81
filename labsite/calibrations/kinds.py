"""The kinds of calibration: what each is for, what it needs, and how long it holds."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from analysis import phase
from analysis.model import Model
from analysis.phase.base import Progress
from analysis.recording import SIDES, Recording
from analysis.settings import Settings
from labsite.errors import RefusedError


@dataclass(frozen=True)
class Kind:
    """`needs` are the starts of channel names that one leg must have, after its side.

    A kind `of_station` describes the hardware, and serves every subject on that station. One that
    is `one_leg` is fitted for the treated leg. `asks` names the settings shown without unfolding.
    """

    method: str
    title: str
    purpose: str
    steps: tuple[str, ...]
    trial_holds: str
    needs: tuple[str, ...]
    rig: str
    valid_for: timedelta
    expires_because: str
    of_station: bool = False
    one_leg: bool = False
    asks: tuple[str, ...] = ()

    @property
    def settings(self) -> type[Settings]:
        return phase.get_method(self.method).settings

    def fit(
        self, recordings: Sequence[Recording], settings: Mapping[str, Any], progress: Progress
    ) -> Model:
        return phase.fit(self.method, recordings, settings, progress)

    def can_use(self, channel_names: Collection[str]) -> bool:
        return any(
            all(any(n.startswith(f"{side}_{q}") for n in channel_names) for q in self.needs)
            for side in SIDES
        )

    @property
    def validity(self) -> str:
        days, hours = self.valid_for.days, self.valid_for.seconds // 3600
        return f"{days} days" if days else f"{hours} hours"


class _Mvc(Kind):
    """The one kind that is no gait-phase method."""

    @property
    def settings(self) -> type[Settings]:
        from analysis.measures.mvc import MvcSettings

        return MvcSettings

    def fit(
        self, recordings: Sequence[Recording], settings: Mapping[str, Any], progress: Progress
    ) -> Model:
        from analysis.measures.mvc import fit_mvc

        return fit_mvc(recordings, settings, progress)


_ANGLES = ("hip_flexion", "knee_flexion", "ankle_dorsiflexion")
_KINDS = (
    Kind(
        method="belt-current",
        title="Belt thresholds",
        purpose="Learns how much current each empty belt draws, so that the treadmill can tell "
        "when a foot is on it.",
        steps=(
            "Make sure that nobody and nothing is on the belts.",
            "Start the sweep. The belts run through their speeds by themselves.",
        ),
        trial_holds="belt speed and motor current, from a sweep of the empty belts",
        needs=("belt_speed", "belt_current"),
        rig="treadmill",
        valid_for=timedelta(hours=4),
        expires_because="the loss in the gears drifts as they warm up and cool",
        of_station=True,
    ),
    Kind(
        method="calf-pressure",
        title="Suit sensing",
        purpose="Finds the calf pressure at which this person's steps show best, how far the "
        "pressure falls before each swing, and where in the cycle that happens.",
        steps=(
            "Put the suit on, and tighten the calf straps as they will stay.",
            "Have the person walk steadily while the suit measures. It gives no assistance.",
        ),
        trial_holds="calf pressure, from 10 s or more of steady walking",
        needs=("calf_pressure",),
        rig="suit",
        valid_for=timedelta(hours=12),
        expires_because="the suit sits differently each time it is put on",
    ),
    _Mvc(
        method="mvc",
        title="Maximum contractions (MVC)",
        purpose="Measures each muscle's EMG at full effort. That is the 100% against which its "
        "activity in walking is shown.",
        steps=(
            "Place the electrodes, and leave them in place for the walks that follow.",
            "For each muscle in turn, have the person rest, then push as hard as they can against "
            "resistance for about 4 s.",
        ),
        trial_holds="EMG, with some rest and a full effort of each muscle",
        needs=("emg_",),
        rig="suit",
        valid_for=timedelta(hours=12),
        expires_because="the signal changes once the electrodes are moved",
    ),
    Kind(
        method="joint-planes",
        title="Joint planes",
        purpose="Learns this person's hip, knee and ankle pattern, so that heel contact and "
        "toe-off can be told from the angles alone.",
        steps=(
            "Strap the goniometers over the hip, knee and ankle.",
            "Have the person walk steadily at their usual speed.",
        ),
        trial_holds="hip, knee and ankle angles, from 12 s or more of steady walking",
        needs=_ANGLES,
        rig="cable",
        valid_for=timedelta(days=30),
        expires_because="gait changes with recovery",
    ),
    Kind(
        method="toe-clearance",
        title="Toe clearance",
        purpose="Learns to predict, at toe-off, how closely the toe will pass the floor, so that "
        "the cable can help in the low swings alone.",
        steps=(
            "Strap on the goniometers, and keep the toe's marker in the cameras' view.",
            "Have the person walk steadily. About 200 strides give the prediction a fair chance; "
            "with under 50 it seldom beats the person's mean.",
        ),
        trial_holds="hip, knee and ankle angles with the toe's height, from a long steady walk",
        needs=(*_ANGLES, "toe_height"),
        rig="cable",
        valid_for=timedelta(days=7),
        expires_because="toe clearance changes with training and with the shoes",
        one_leg=True,
    ),
    Kind(
        method="shank-network",
        title="Shank network",
        purpose="Learns this person's four gait phases from the sensor on the shank, so that "
        "stimulation starts as the heel lifts.",
        steps=(
            "Strap the sensor firmly to the shank, just below the knee.",
            "Have the person walk steadily for 20 strides or more.",
            "Without a force plate or foot switches, press the hand switch each time the heel "
            "lifts: the one at the rig, or the key that the console shows.",
        ),
        trial_holds="the shank sensor, with events, a force plate, foot switches or a hand switch",
        needs=("shank_acc_x", "shank_acc_z", "shank_gyro_y"),
        rig="stimulator",
        valid_for=timedelta(days=30),
        expires_because="gait changes with recovery",
        one_leg=True,
        asks=("labels",),
    ),
)
KINDS = {kind.method: kind for kind in _KINDS}


def get_kind(method: str) -> Kind:
    if method not in KINDS:
        raise RefusedError(f"There is no calibration '{method}'. Choose from {', '.join(KINDS)}.")
    return KINDS[method]
