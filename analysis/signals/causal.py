"""Filters for live methods.

A sample and a block go through the same Python arithmetic, so the output is the same to the bit
for any block size. Compiled filters may fuse a multiply with an add, and then it is not.
"""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from analysis.errors import SettingsError
from analysis.recording import Samples

# b0, b1, b2, a1, a2 of a second-order section whose a0 is 1.
Coefficients: TypeAlias = tuple[float, float, float, float, float]


class _Section:
    """Transposed direct form II. The state is NaN until a sample sets it."""

    __slots__ = ("coefficients", "z1", "z2")

    def __init__(self, coefficients: Coefficients) -> None:
        self.coefficients = coefficients
        self.z1 = self.z2 = math.nan

    def push(self, x: float) -> float:
        b0, b1, b2, a1, a2 = self.coefficients
        y = b0 * x + self.z1
        if y - y == 0.0:
            self.z1 = b1 * x - a1 * y + self.z2
            self.z2 = b2 * x - a2 * y
            return y
        if not math.isfinite(x):
            self.z1 = self.z2 = math.nan
            return math.nan
        # Start as if the input had always been x.
        y = x * ((b0 + b1 + b2) / (1.0 + a1 + a2))
        self.z2 = b2 * x - a2 * y
        self.z1 = b1 * x - a1 * y + self.z2
        return y

    def run(self, values: list[float]) -> list[float]:
        """`push` for each value, without the cost of a call for each."""
        b0, b1, b2, a1, a2 = self.coefficients
        z1, z2, filtered = self.z1, self.z2, []
        for x in values:
            y = b0 * x + z1
            if y - y == 0.0:
                z1 = b1 * x - a1 * y + z2
                z2 = b2 * x - a2 * y
            else:
                self.z1, self.z2 = z1, z2
                y = self.push(x)
                z1, z2 = self.z1, self.z2
            filtered.append(y)
        self.z1, self.z2 = z1, z2
        return filtered


class CausalFilter:
    """One channel's filter. NaN gives NaN, and the next sample starts it anew with no transient."""

    def __init__(self, sections: Sequence[Coefficients]) -> None:
        self._sections = [_Section(coefficients) for coefficients in sections]

    def reset(self) -> None:
        self.push(math.nan)

    def push(self, value: float) -> float:
        value = float(value)
        for section in self._sections:
            value = section.push(value)
        return value

    def step(self, values: Samples) -> Samples:
        filtered = values.tolist()
        for section in self._sections:
            filtered = section.run(filtered)
        return np.array(filtered, dtype=np.float64)


class Derivative:
    """The backward difference, per second. It is 0 at the first sample and the first after NaN."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = float(rate_hz)
        self._previous = math.nan

    def reset(self) -> None:
        self._previous = math.nan

    def push(self, value: float) -> float:
        previous, self._previous = self._previous, float(value)
        if previous != previous:
            previous = self._previous
        return (self._previous - previous) * self._rate_hz

    def step(self, values: Samples) -> Samples:
        return np.array(list(map(self.push, values.tolist())), dtype=np.float64)


def low_pass(cutoff_hz: float, rate_hz: float, order: int = 2) -> CausalFilter:
    """A Butterworth low-pass. A cutoff at or over half the rate has nothing to remove."""
    if cutoff_hz >= rate_hz / 2:
        return CausalFilter([(1.0, 0.0, 0.0, 0.0, 0.0)])
    return CausalFilter(_butterworth(cutoff_hz, rate_hz, order))


def warped(cutoff_hz: float, rate_hz: float) -> float:
    """The cutoff as the bilinear transform sees it."""
    if not 0 < cutoff_hz < rate_hz / 2:
        raise SettingsError(
            f"A filter at {cutoff_hz:g} Hz does not suit samples at {rate_hz:g} Hz. "
            f"Choose a cutoff between 0 and {rate_hz / 2:g} Hz."
        )
    return math.tan(math.pi * cutoff_hz / rate_hz)


def _butterworth(cutoff_hz: float, rate_hz: float, order: int) -> list[Coefficients]:
    k = warped(cutoff_hz, rate_hz)
    sections = []
    for pair in range(order // 2):
        damping = 2 * math.sin(math.pi * (2 * pair + 1) / (2 * order))
        a0 = 1 + damping * k + k * k
        b0 = k * k / a0
        sections.append((b0, 2 * b0, b0, 2 * (k * k - 1) / a0, (1 - damping * k + k * k) / a0))
    if order % 2:
        b0 = k / (1 + k)
        sections.append((b0, b0, 0.0, (k - 1) / (k + 1), 0.0))
    return sections
