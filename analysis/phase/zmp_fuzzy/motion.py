"""Smoothed positions, velocities and accelerations of markers, as samples arrive.

Every sum is written out term by term. A matrix product may add in another order for another
block size, and the events must not depend on that.
"""

from typing import NamedTuple

import numpy as np

from analysis.phase.frames import samples_per_frame
from analysis.recording import Samples

FRAME_HZ = 100


class Motion(NamedTuple):
    """A row a frame. `known_at_s` is the time of the last sample that a frame rests on."""

    times_s: Samples
    known_at_s: Samples
    position: Samples
    velocity: Samples
    acceleration: Samples


class Smoother:
    """Averages samples into frames, then fits a parabola to the frames around each."""

    def __init__(self, rate_hz: float, half_width_s: float) -> None:
        self._rate_hz = rate_hz
        self._size = samples_per_frame(rate_hz, FRAME_HZ)
        self.frame_rate_hz = rate_hz / self._size
        self._half = max(1, round(half_width_s * self.frame_rate_hz))
        offsets = np.arange(-self._half, self._half + 1)
        taper = np.cos(np.pi / 2 * offsets / (self._half + 1))
        terms = np.vander(offsets / self.frame_rate_hz, 3, increasing=True) * [1, 1, 0.5]
        self._weights = (np.linalg.pinv(terms * taper[:, None]) * taper)[:, self._half :].tolist()
        self.reset()

    def reset(self) -> None:
        self._last_s = np.nan
        self._samples: Samples | None = None
        self._frames: Samples | None = None

    def step(self, times_s: Samples, values: Samples) -> Motion:
        """`values` has a row a sample."""
        rows = np.column_stack([times_s, times_s, values])
        skipped = np.abs(np.diff(times_s, prepend=self._last_s) * self._rate_hz - 1) > 2
        rows[:, 2:][skipped[:, None] | np.isinf(values)] = np.nan
        self._last_s = times_s[-1] if len(times_s) else self._last_s
        frames = self._into_frames(rows)
        if self._frames is not None:
            frames = np.concatenate([self._frames, frames])
        half, count = self._half, max(0, len(frames) - 2 * self._half)
        self._frames = frames[count:].copy()
        centre = frames[half : half + count, 2:]
        level, slope, bend = self._weights
        position, velocity, acceleration = centre * level[0], centre * 0, centre * bend[0]
        for k in range(1, half + 1 if count else 0):
            later, earlier = (frames[start : start + count, 2:] for start in (half + k, half - k))
            both = later + earlier
            position += both * level[k]
            velocity += (later - earlier) * slope[k]
            acceleration += both * bend[k]
        known_at_s = frames[2 * half :, 1]
        return Motion(frames[half : half + count, 0], known_at_s, position, velocity, acceleration)

    def _into_frames(self, rows: Samples) -> Samples:
        """Columns: a frame's mean time, its last sample's time, then its mean values."""
        if self._samples is not None:
            rows = np.concatenate([self._samples, rows])
        size = self._size
        used = len(rows) // size * size
        self._samples = rows[used:].copy()
        frames = rows[:used:size].copy()
        for offset in range(1, size if used else 0):
            frames += rows[offset:used:size]
        frames /= size
        frames[:, 1] = rows[size - 1 : used : size, 1]
        return frames
