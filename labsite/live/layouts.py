"""What the console shows of each rig. A rig without an entry gets a strip for each unit."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from analysis.recording import SIDES, Side
from devices.rig import Rig, Signal


@dataclass(frozen=True)
class Strip:
    """Channels of one unit. `guides` are drawn dotted; `{side}` stands for both sides."""

    title: str
    lines: tuple[str, ...]
    guides: tuple[str, ...] = ()
    guides_are: str = "Command"


@dataclass(frozen=True)
class Layout:
    """`main` settings are always in view, each with the step of its + and − buttons, or None.

    `fallbacks` names the preset to offer when another cannot run with the calibration at hand.
    """

    strips: tuple[Strip, ...]
    main: Mapping[str, float | None] = field(default_factory=dict)
    hidden: tuple[str, ...] = ()
    fallbacks: Mapping[str, str] = field(default_factory=dict)
    muscle_diagram: bool = False
    hand_switch: bool = False


def _current_strip(side: str) -> Strip:
    title = f"{side.capitalize()} motor current"
    return Strip(title, (f"{side}_belt_current",), (f"{side}_belt_threshold",), "Stance threshold")


def _muscle_strip(muscle: str) -> Strip:
    title = f"{muscle.replace('_', ' ').capitalize()} muscles"
    return Strip(title, (f"{{side}}_{muscle}_pressure",), (f"{{side}}_{muscle}_reference",))


_LAYOUTS = {
    "treadmill": Layout(
        strips=(
            *map(_current_strip, SIDES),
            Strip("Belt speeds", ("{side}_belt_speed",), ("{side}_belt_command",)),
        ),
        main={"left_speed_kmh": 0.1, "right_speed_kmh": 0.1, "affected_side": None},
    ),
    "suit": Layout(
        strips=(
            Strip("Sensing muscles, at the back of the calf", ("{side}_calf_pressure",)),
            *map(_muscle_strip, ("thigh_front", "thigh_back", "calf_front")),
        ),
        main={"assist_pressure_kpa": 20, "speed_kmh": 0.5},
        hidden=("contracted_muscle",),
        muscle_diagram=True,
    ),
    "cable": Layout(
        strips=(
            Strip("Cable tension", ("cable_tension",), ("cable_reference",)),
            Strip("Knee flexion", ("{side}_knee_flexion",)),
            Strip("Toe height", ("{side}_toe_height",)),
            Strip("Cable wound in", ("cable_position",), ("cable_wind",)),
        ),
        main={"side": None, "tension_n": 1, "speed_kmh": 0.5},
        fallbacks={"predicted-mtc": "every-1"},
    ),
    "stimulator": Layout(
        strips=(
            Strip("Stimulation", ("stimulation_amplitude",)),
            Strip("Shank rotation", ("{side}_shank_gyro_y",)),
            Strip("Shank acceleration, forward", ("{side}_shank_acc_x",)),
            Strip("Ankle dorsiflexion", ("{side}_ankle_dorsiflexion",)),
        ),
        main={"side": None, "amplitude_ma": 1, "speed_kmh": 0.5},
        hand_switch=True,
    ),
}


def layout_of(rig: Rig) -> Layout:
    if rig.name in _LAYOUTS:
        return _LAYOUTS[rig.name]
    by_unit: dict[str, list[str]] = {}
    for signal in (*rig.sensors, *rig.outputs):
        by_unit.setdefault(signal.unit, []).append(signal.name)
    return Layout(tuple(Strip("Signals", tuple(names)) for names in by_unit.values()))


def describe_strips(rig: Rig) -> list[dict[str, Any]]:
    """The strips as the page draws them."""
    signals = {s.name: s for s in (*rig.sensors, *rig.outputs, *rig.references, *rig.traces)}
    return [_describe(strip, signals) for strip in layout_of(rig).strips]


def _describe(strip: Strip, signals: Mapping[str, Signal]) -> dict[str, Any]:
    lines, guides = _expand(strip.lines), _expand(strip.guides)
    keys = []
    if len(lines) > 1:
        one_quantity = len(strip.lines) == 1
        keys = [
            {"label": (side if one_quantity else signals[name].label) or name, "side": side}
            for name, side in lines.items()
        ]
    return {
        "title": strip.title,
        "unit": signals[next(iter(lines))].unit.replace("^2", "²"),
        "keys": keys,
        "guides_are": strip.guides_are if guides else "",
        "lines": [
            {"name": signals[name].name, "side": side, "guide": name in guides}
            for name, side in (lines | guides).items()
        ],
    }


def _expand(patterns: Iterable[str]) -> dict[str, Side | None]:
    """Channel names, each with its side."""
    names = [pattern.format(side=side) for pattern in patterns for side in SIDES]
    return {name: next((s for s in SIDES if name.startswith(f"{s}_")), None) for name in names}
