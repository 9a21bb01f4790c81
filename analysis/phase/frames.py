"""Fast samples averaged into frames, so that a method costs and behaves the same at any rate."""

import math

from analysis.errors import UnusableDataError

LOWEST_RATE_HZ = 40.0


def require_rate(rate_hz: float) -> None:
    if not LOWEST_RATE_HZ <= rate_hz < math.inf:
        raise UnusableDataError(
            f"Samples at {rate_hz:.3g} Hz cannot time gait events. "
            f"Record at {LOWEST_RATE_HZ:g} Hz or more."
        )


def samples_per_frame(rate_hz: float, frame_hz: float) -> int:
    """Frames come at `frame_hz` or up to twice that; slower samples are frames as they are."""
    require_rate(rate_hz)
    # A rate worked out from rounded times may fall just short of a whole multiple.
    return max(1, math.floor(rate_hz / frame_hz + 0.01))


class Framer:
    """Averages each `size` samples. Python sums them, so any block size gives the same bits."""

    def __init__(self, size: int, rate_hz: float, channels: int) -> None:
        self._size = size
        self._longest_span_s = 3 * size / rate_hz
        self._times_s: list[float] = []
        self._columns: list[list[float]] = [[] for _ in range(channels)]

    def push(
        self, times_s: list[float], columns: list[list[float]]
    ) -> tuple[list[float], list[float], list[list[float]]]:
        """The completed frames: their middle times, their last samples' times, and their values."""
        size = self._size
        if size == 1:
            return times_s, times_s, columns
        self._times_s += times_s
        for pending, column in zip(self._columns, columns, strict=True):
            pending += column
        used = len(self._times_s) // size * size
        if not used:
            return [], [], []
        # A frame that spans a jump of the clock is of neither side of it.
        starts = [
            start
            for start in range(0, used, size)
            if 0 <= self._times_s[start + size - 1] - self._times_s[start] <= self._longest_span_s
        ]
        ends_s = [self._times_s[start + size - 1] for start in starts]
        middles_s = [
            (self._times_s[i] + end_s) / 2 for i, end_s in zip(starts, ends_s, strict=True)
        ]
        means = [self._means(pending, starts) for pending in self._columns]
        for pending in (self._times_s, *self._columns):
            del pending[:used]
        return middles_s, ends_s, means

    def _means(self, samples: list[float], starts: list[int]) -> list[float]:
        size = self._size
        means = [sum(samples[start : start + size]) / size for start in starts]
        for index, mean in enumerate(means):
            if not math.isfinite(mean):
                frame = samples[starts[index] : starts[index] + size]
                present = list(filter(math.isfinite, frame))
                means[index] = sum(present) / len(present) if present else math.nan
        return means
