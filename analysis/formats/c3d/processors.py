"""How Intel, DEC and MIPS machines wrote their numbers."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

INTEL, DEC, MIPS = 84, 85, 86


@dataclass(frozen=True)
class Processor:
    code: int

    @property
    def order(self) -> str:
        return ">" if self.code == MIPS else "<"

    def integers(self, raw: bytes) -> NDArray[np.int16]:
        return np.frombuffer(raw, f"{self.order}i2")

    def words(self, raw: bytes) -> NDArray[np.uint16]:
        return np.frombuffer(raw, f"{self.order}u2")

    def floats(self, raw: bytes) -> NDArray[np.float32]:
        if self.code != DEC:
            return np.frombuffer(raw, f"{self.order}f4")
        # A DEC float has its two words swapped, and an exponent that is larger by two.
        bits = np.frombuffer(raw, "<u4")
        return ((bits << 16) | (bits >> 16)).view(np.float32) * np.float32(0.25)


def as_written(value: float) -> float:
    """59.94 for the 32-bit float nearest to it."""
    return float(str(np.float32(value)))
