"""A swing's minimum and maximum toe clearance, predicted at toe-off from the joint angles.

Miyake's thesis, chapters 4 and 5.
"""

from collections.abc import Sequence

from analysis.model import Model
from analysis.phase import get_method
from analysis.phase.base import Detector, Method, Progress
from analysis.phase.legwise import inputs_of
from analysis.phase.toe_clearance.detector import MAXIMUM_EVENT, MINIMUM_EVENT, ClearanceDetector
from analysis.phase.toe_clearance.parameters import (
    NAME,
    SAGITTAL_ANGLES,
    ClearanceSettings,
    LegModel,
)
from analysis.recording import Recording


def _fit(recordings: Sequence[Recording], settings: ClearanceSettings, progress: Progress) -> Model:
    # Training needs scipy's slower imports, which a rig that only predicts can do without.
    from analysis.phase.toe_clearance.fitting import fit

    return fit(recordings, settings, progress)


def _live(model: Model | None, settings: ClearanceSettings, rate_hz: float) -> Detector:
    assert model is not None
    legs = {side: LegModel.model_validate(fields) for side, fields in model.sides.items()}
    return ClearanceDetector(legs, settings, rate_hz)


def _inputs(model: Model | None, settings: ClearanceSettings, recording: Recording) -> list[str]:
    return inputs_of(settings.angles)(model, settings, recording)


METHOD = Method(
    name=NAME,
    title="Toe clearance",
    source=get_method("joint-planes").source,
    settings=ClearanceSettings,
    events=(MINIMUM_EVENT, MAXIMUM_EVENT),
    needs=SAGITTAL_ANGLES,
    fit=_fit,
    live=_live,
    inputs=_inputs,
)
