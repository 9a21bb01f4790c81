"""Pre-swing from the pressure in a closed chamber on the calf.

Miyazaki et al., "A Motion Control of Soft Gait Assistive Suit by Gait Phase Detection Using
Pressure Information".
"""

from analysis.phase.base import Method
from analysis.phase.calf_pressure.calibration import fit
from analysis.phase.calf_pressure.detector import live
from analysis.phase.calf_pressure.parameters import NAME, QUANTITIES, CalfSettings
from analysis.phase.legwise import inputs_of

__all__ = ["METHOD", "CalfSettings"]

METHOD = Method(
    name=NAME,
    title="Calf pressure",
    source="Miyazaki et al., A Motion Control of Soft Gait Assistive Suit by Gait Phase Detection "
    "Using Pressure Information",
    settings=CalfSettings,
    events=("pre_swing",),
    needs=QUANTITIES,
    fit=fit,
    live=live,
    inputs=inputs_of(QUANTITIES),
)
