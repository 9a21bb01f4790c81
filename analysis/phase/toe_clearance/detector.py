"""Predict each swing's toe clearance at its toe-off."""

from collections.abc import Iterable, Mapping

import numpy as np

from analysis.phase.base import Block, Detector, Phase
from analysis.phase.toe_clearance.inputs import ToeOff, ToeOffReader
from analysis.phase.toe_clearance.parameters import ClearanceSettings, LegModel
from analysis.recording import Event, Side

MINIMUM_EVENT, MAXIMUM_EVENT = "mtc_predicted", "max_clearance_predicted"


class ClearanceDetector(Detector):
    def __init__(
        self, legs: Mapping[Side, LegModel], settings: ClearanceSettings, rate_hz: float
    ) -> None:
        if any(len(leg.minimum.centre) != settings.inputs for leg in legs.values()):
            raise ValueError(f"it was not fitted for {settings.inputs} inputs")
        self._legs, self._settings = legs, settings
        self._reader = ToeOffReader({s: leg.joints for s, leg in legs.items()}, settings, rate_hz)

    def reset(self) -> None:
        self._reader.reset()

    def step(self, block: Block) -> list[Event]:
        return self._predict(self._reader.step(block))

    def step_sample(self, time_s: float, sample: Mapping[str, float]) -> list[Event]:
        return self._predict(self._reader.step_sample(time_s, sample))

    def _predict(self, toe_offs: Iterable[ToeOff]) -> list[Event]:
        events = []
        for toe_off, inputs, _ in toe_offs:
            assert toe_off.side is not None
            # The published inputs are measured from the cycle before, which a first step lacks.
            if self._settings.published and np.isnan(inputs).any():
                continue
            leg = self._legs[toe_off.side]
            maximum = leg.maximum if self._settings.report_maximum else None
            for name, predictor in ((MINIMUM_EVENT, leg.minimum), (MAXIMUM_EVENT, maximum)):
                if predictor is not None:
                    height_mm = float(predictor.predict_mm(inputs[None])[0])
                    events.append(
                        Event(toe_off.time_s, toe_off.side, name, toe_off.known_at_s, height_mm)
                    )
        return events

    def phase(self, side: Side) -> Phase:
        return self._reader.planes.phase(side)
