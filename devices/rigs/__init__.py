"""The rigs by name. Each package defines `RIG`."""

import importlib

from analysis.errors import SettingsError
from devices.rig import Rig

RIG_NAMES = ("treadmill", "suit", "cable", "stimulator")


def get_rig(name: str) -> Rig:
    if name not in RIG_NAMES:
        raise SettingsError(f"There is no rig '{name}'. Choose from {', '.join(RIG_NAMES)}.")
    rig: Rig = importlib.import_module(f"{__name__}.{name}").RIG
    return rig
