"""Heel contact and toe-off from hip, knee and ankle angles, fitted without labels.

Miyake, "Adaptive Assistance Method of Gait Training Robot for Improving Ability of Toe Control",
chapters 2 to 4.
"""

from analysis.phase.base import Method
from analysis.phase.joint_planes.calibration import fit
from analysis.phase.joint_planes.detector import JointPlanesDetector, live
from analysis.phase.joint_planes.parameters import NAME, QUANTITIES, PlanesSettings
from analysis.phase.legwise import inputs_of

__all__ = ["METHOD", "JointPlanesDetector", "PlanesSettings"]

METHOD = Method(
    name=NAME,
    title="Joint angles",
    source="Miyake, Adaptive Assistance Method of Gait Training Robot for Improving Ability of "
    "Toe Control",
    settings=PlanesSettings,
    events=("heel_contact", "toe_off"),
    needs=QUANTITIES,
    fit=fit,
    live=live,
    inputs=inputs_of(QUANTITIES),
)
