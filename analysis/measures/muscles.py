"""EMG as both the MVC calibration and the walk are to see it."""

from collections.abc import Iterator

import numpy as np

from analysis.recording import SIDES, Recording, Samples, Side
from analysis.signals import fill_gaps, zero_phase_high_pass
from analysis.signals.sampling import rate_of

LONGEST_BRIDGED_GAP_S = 0.005


def muscles_of(recording: Recording) -> Iterator[tuple[Side, str]]:
    for side in SIDES:
        prefix = f"{side}_emg_"
        for name in recording.channel_names():
            if name.startswith(prefix) and name != prefix:
                yield side, name.removeprefix(prefix)


def muscle_label(muscle: str) -> str:
    return muscle.replace("_", " ").capitalize()


def is_envelope(values: Samples) -> bool:
    """Whether the EMG was rectified and smoothed already: then a high-pass would remove it all.

    Raw EMG swings about its mean within milliseconds, even when an offset keeps it positive.
    """
    known = values[np.isfinite(values)]
    if len(known) < 10 or np.percentile(known, 2) < -0.1 * np.percentile(known, 98):
        return False
    low, median, high = np.percentile(known, [2, 50, 98])
    smooth = np.std(np.diff(known)) < 0.25 * np.std(known)
    return bool(smooth or high - median > 3 * (median - low))


def activity(
    recording: Recording, side: Side, muscle: str, high_pass_hz: float
) -> tuple[Samples, Samples, bool]:
    """A muscle's times, its EMG without the cables' sway, and whether that is an envelope."""
    name = f"{side}_emg_{muscle}"
    stream = recording.stream_of(name)
    rate_hz = rate_of(stream)
    values = fill_gaps(stream[name].values, round(LONGEST_BRIDGED_GAP_S * rate_hz))
    if is_envelope(values):
        return stream.times_s, values, True
    return stream.times_s, zero_phase_high_pass(values, high_pass_hz, rate_hz), False


def moving_rms(values: Samples, samples: int) -> Samples:
    """The RMS of each whole window, by its first sample; NaN where it holds a missing one."""
    missing = np.isnan(values)
    sums = np.cumsum(np.append(0.0, np.where(missing, 0.0, values) ** 2))
    gaps = np.cumsum(np.append(0, missing))
    rms = np.sqrt(np.maximum(sums[samples:] - sums[:-samples], 0) / samples)
    return np.where(gaps[samples:] > gaps[:-samples], np.nan, rms)
