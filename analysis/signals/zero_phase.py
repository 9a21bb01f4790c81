"""Butterworth filters without delay, for whole recordings.

A pass forward and a pass back multiply the spectrum by the filter's squared gain, so that is how
they are computed. `order` is that of one pass. Each stretch between gaps is filtered alone.
"""

import numpy as np

from analysis.recording import Samples
from analysis.signals.causal import warped
from analysis.signals.sampling import runs

# The filter's ringing has died after this many periods of the cutoff, per order.
_PADDING_PERIODS = 2


def zero_phase_low_pass(
    values: Samples, cutoff_hz: float, rate_hz: float, order: int = 2
) -> Samples:
    """Filter along the first axis. A cutoff at or over half the rate has nothing to remove."""
    filtered = np.array(values, dtype=np.float64)
    filtered[np.isinf(filtered)] = np.nan
    if cutoff_hz >= rate_hz / 2:
        return filtered
    corner = warped(cutoff_hz, rate_hz)
    padding = int(_PADDING_PERIODS * order * rate_hz / cutoff_hz) + 8
    for index in np.ndindex(filtered.shape[1:]):
        signal = filtered[(slice(None), *index)]
        for start, stop in runs(np.isfinite(signal)):
            if stop - start > 2:
                signal[start:stop] = _smooth(signal[start:stop], corner, order, padding)
    return filtered


def zero_phase_high_pass(
    values: Samples, cutoff_hz: float, rate_hz: float, order: int = 2
) -> Samples:
    warped(cutoff_hz, rate_hz)
    # The squared gains of a Butterworth low-pass and high-pass sum to one.
    return values - zero_phase_low_pass(values, cutoff_hz, rate_hz, order)


def _smooth(signal: Samples, corner: float, order: int, padding: int) -> Samples:
    # A line passes unchanged. Without it both ends are zero, and can be mirrored without a jump.
    line = np.linspace(signal[0], signal[-1], len(signal))
    padded = np.pad(signal - line, padding, mode="reflect", reflect_type="odd")
    size = _quick_size(len(padded))
    gain = 1 / (1 + (np.tan(np.pi * np.fft.rfftfreq(size)[:-1]) / corner) ** (2 * order))
    spectrum = np.fft.rfft(padded, size) * np.append(gain, 0.0)
    return np.fft.irfft(spectrum, size)[padding : padding + len(signal)] + line


def _quick_size(samples: int) -> int:
    """An even length, at most an eighth longer, that has small factors only."""
    step = 1 << max(1, samples.bit_length() - 4)
    return -(-samples // step) * step
