"""A switch's signal, be it 0 and 1, volts or a graded pressure, as pressed or not."""

import numpy as np

from analysis.recording import Samples

# Of a graded signal's range.
_PRESSED_SHARE = 0.2


def pressed(values: Samples) -> Samples:
    """1 where pressed, 0 where not, NaN where missing."""
    known = values[np.isfinite(values)]
    if not len(known):
        return values
    low, high = np.percentile(known, [2, 98])
    # The noise of a switch that never changes has a range too, but jumps about within it.
    idle = high == low or np.median(np.abs(np.diff(known))) > 0.15 * (high - low)
    threshold = 0.5 if idle else low + _PRESSED_SHARE * (high - low)
    return np.where(np.isnan(values), np.nan, values > threshold)
