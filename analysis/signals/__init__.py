"""Filters, resampling and derivatives, in numpy alone: importing scipy.signal takes a second."""

from analysis.signals.causal import CausalFilter, Derivative, low_pass
from analysis.signals.sampling import derivative, fill_gaps, resample, runs
from analysis.signals.zero_phase import zero_phase_high_pass, zero_phase_low_pass

__all__ = [
    "CausalFilter",
    "Derivative",
    "derivative",
    "fill_gaps",
    "low_pass",
    "resample",
    "runs",
    "zero_phase_high_pass",
    "zero_phase_low_pass",
]
