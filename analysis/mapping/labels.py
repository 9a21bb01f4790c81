"""Take a channel's label apart into words, a side and an axis."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from analysis.recording import Side

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")
_SIDE_WORDS: dict[str, Side] = {
    **dict.fromkeys(("l", "left", "lt", "lft", "links", "gauche", "izq", "sx"), "left"),
    **dict.fromkeys(("r", "right", "rt", "rgt", "rechts", "droit", "droite", "der", "dx"), "right"),
}
_AXIS_AT_END = re.compile(r"(.+?)[ ._/:-]*(?:(?<=[ ._/:-])pos(?:ition)?[ ._]?)?([xyz])", re.I)


class Reading(NamedTuple):
    """One way to read a label: its side, and the rest run together in lower case."""

    side: Side | None
    rest: str


def words(label: str) -> list[str]:
    """`LKneeAngles.x` gives l, knee, angles, x."""
    return [word.lower() for word in _WORD.findall(label)]


def side_in(label_words: Sequence[str]) -> Side | None:
    """The side that is named by a word of its own, unless both are."""
    sides = {_SIDE_WORDS[word] for word in label_words if word in _SIDE_WORDS}
    return sides.pop() if len(sides) == 1 else None


def readings(label_words: Sequence[str]) -> Iterator[Reading]:
    """The likelier reading first: `LHEE` may be the left `hee`, or `lhee` without a side."""
    side = side_in(label_words)
    rest = "".join(word for word in label_words if side is None or word not in _SIDE_WORDS)
    yield Reading(side, rest)
    if side is None:
        for prefix in ("left", "right", "l", "r"):
            if rest.startswith(prefix):
                yield Reading(_SIDE_WORDS[prefix], rest.removeprefix(prefix))
        for suffix in ("left", "right"):
            if rest.endswith(suffix):
                yield Reading(_SIDE_WORDS[suffix], rest.removesuffix(suffix))


def own_part(label: str) -> str:
    """The label without the subject or device that some systems put before it."""
    return re.split(r"[:/]", label)[-1] or label


def split_axis(label: str) -> tuple[str, str] | None:
    """`LHEE.x`, `LHEE X` and `LHEE.PosX` all give LHEE and x."""
    match = _AXIS_AT_END.fullmatch(label.strip())
    return (match[1], match[2].lower()) if match else None
