"""Mamdani inference with two outputs: single and double support."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from analysis.recording import Samples

SINGLE, DOUBLE = "single", "double"
# The outputs are triangles over 0 to 0.5 and 0.5 to 1.
OUTPUT_PEAKS = {SINGLE: 0.25, DOUBLE: 0.75}


class FuzzySet(NamedTuple):
    """Straight lines through these points, level beyond them."""

    at: tuple[float, ...]
    degrees: tuple[float, ...]

    def __call__(self, values: Samples) -> Samples:
        return np.interp(values, self.at, self.degrees)


def triangle(start: float, peak: float, end: float) -> FuzzySet:
    return FuzzySet((start, peak, end), (0, 1, 0))


def below(full: float, none: float) -> FuzzySet:
    """A trapezoid that is open to the left."""
    return FuzzySet((full, none), (1, 0))


def above(none: float, full: float) -> FuzzySet:
    return FuzzySet((none, full), (0, 1))


class Rule(NamedTuple):
    """If each input is in its named set, then the output. An input left out may be anything."""

    conditions: Mapping[str, str]
    then: str


class System(NamedTuple):
    sets: Mapping[str, Mapping[str, FuzzySet]]
    rules: Sequence[Rule]

    def infer(self, inputs: Mapping[str, Samples]) -> Samples:
        """The centroid: over 0.5 for double support, and 0.5 where no rule applies."""
        degree = {
            (name, label): fuzzy_set(inputs[name])
            for name, sets in self.sets.items()
            for label, fuzzy_set in sets.items()
        }
        area = {}
        for output in OUTPUT_PEAKS:
            strengths = (
                reduce(np.minimum, (degree[condition] for condition in rule.conditions.items()))
                for rule in self.rules
                if rule.then == output
            )
            cut = reduce(np.maximum, strengths)
            # Min implication cuts the triangle at this height; its centroid stays under its peak.
            area[output] = cut * (1 - cut / 2)
        total = area[SINGLE] + area[DOUBLE]
        moment = sum(area[output] * peak for output, peak in OUTPUT_PEAKS.items())
        return np.divide(moment, total, out=np.full(total.shape, 0.5), where=total != 0)
