"""Gait events and their sides, from the many ways in which labs label them."""

from functools import lru_cache

from analysis.formats.labels import words_of
from analysis.recording import Event, Side

_SIDES: dict[str, Side] = {
    **dict.fromkeys(("l", "lt", "left", "links", "gauche", "izquierda", "sinistra"), "left"),
    **dict.fromkeys(("r", "rt", "right", "rechts", "droite", "derecha", "destra"), "right"),
}
# "FC" is absent: it is foot contact in some labs and final contact in others.
_GAIT_NAMES = {
    **dict.fromkeys(
        ("hs", "fs", "ic", "hc", "td", "strike", "footstrike", "heelstrike", "heelcontact"),
        "heel_contact",
    ),
    **dict.fromkeys(("footcontact", "initialcontact", "touchdown", "footon"), "heel_contact"),
    **dict.fromkeys(("to", "fo", "toeoff", "footoff", "liftoff", "takeoff"), "toe_off"),
    **dict.fromkeys(("finalcontact", "terminalcontact"), "toe_off"),
    "heeloff": "heel_off",
    "footflat": "foot_flat",
}
# Visual3D's names for a foot loading and leaving a plate.
_PLATE_NAMES = {"on": "heel_contact", "off": "toe_off"}
_SAME_EVENT_S = 0.25


def side_named(word: str) -> Side | None:
    return _SIDES.get(word.strip().casefold())


def labelled_event(time_s: float, label: str, context: str = "") -> Event:
    """A gait event under its standard name, any other under its label; the side is kept."""
    label = label.strip() or context.strip()
    side, rest = _split_side(label)
    side = side_named(context) or side
    name = _GAIT_NAMES.get(rest) if side or len(rest) > 2 or label.isupper() else None
    return Event(float(time_s), side, name or label)


def with_plate_events(events: list[Event]) -> list[Event]:
    """Make gait events of `LON`, `ROFF` and the like.

    They are measured by a plate, so an estimate of the same event gives way to them and is kept
    as `heel_contact_estimate` or `toe_off_estimate`.
    """
    names = [_PLATE_NAMES.get(_split_side(e.name)[1]) if e.side else None for e in events]
    if not any(names):
        return events
    measured: dict[tuple[Side | None, str, int], float] = {}
    for event, name in zip(events, names, strict=True):
        if name:
            measured[event.side, name, round(event.time_s / _SAME_EVENT_S)] = event.time_s

    def renamed(event: Event) -> str:
        slot = round(event.time_s / _SAME_EVENT_S)
        near_s = (measured.get((event.side, event.name, slot + step)) for step in (-1, 0, 1))
        twin = any(t is not None and abs(t - event.time_s) <= _SAME_EVENT_S for t in near_s)
        return f"{event.name}_estimate" if twin else event.name

    return [
        Event(event.time_s, event.side, name or renamed(event))
        for event, name in zip(events, names, strict=True)
    ]


@lru_cache(maxsize=256)
def _split_side(label: str) -> tuple[Side | None, str]:
    """The side that a label names, and its other letters in lower case."""
    words = words_of(label)
    for word in words:
        if word in _SIDES:
            return _SIDES[word], "".join(other for other in words if other != word)
    letters = "".join(words)
    if letters not in _GAIT_NAMES:
        for word, side in _SIDES.items():
            for rest in (letters.removeprefix(word), letters.removesuffix(word)):
                if rest != letters and (rest in _GAIT_NAMES or rest in _PLATE_NAMES):
                    return side, rest
    return None, letters
