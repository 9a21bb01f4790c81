"""Stance and swing from the motor current of a split-belt treadmill.

Ohki, Nakashima, Ando and Fujie, "An Algorithm of Walk Phase Estimation with Only Treadmill
Motor Current".
"""

from analysis.phase.base import Method
from analysis.phase.belt_current.calibration import fit
from analysis.phase.belt_current.detector import live
from analysis.phase.belt_current.parameters import NAME, QUANTITIES, BeltSettings, threshold_a
from analysis.phase.belt_current.report import drift
from analysis.phase.legwise import inputs_of

__all__ = ["METHOD", "BeltSettings", "drift", "threshold_a"]

METHOD = Method(
    name=NAME,
    title="Belt motor current",
    source="Ohki et al., An Algorithm of Walk Phase Estimation with Only Treadmill Motor Current",
    settings=BeltSettings,
    events=("heel_contact", "toe_off"),
    needs=QUANTITIES,
    fit=fit,
    live=live,
    inputs=inputs_of(QUANTITIES),
)
