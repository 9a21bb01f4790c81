"""A switch's signal, be it 0 and 1, volts or a graded pressure, as pressed or not."""

import numpy as np

from analysis.recording import Samples

# Of a graded signal's range.
_PRESSED_SHARE = 0.2


def threshold_of(values: Samples) -> float:
    known = values[np.isfinite(values)]
    low, high = np.percentile(known, [2, 98]) if len(known) else (0, 0)
    # The noise of a switch that never changes has a range too, but jumps about within it.
    idle = high == low or np.median(np.abs(np.diff(known))) > 0.15 * (high - low)
    return 0.5 if idle else float(low + _PRESSED_SHARE * (high - low))


def pressed(values: Samples) -> Samples:
    """1 where pressed, 0 where not, NaN where missing."""
    return np.where(np.isfinite(values), values > threshold_of(values), np.nan)
