"""The public trials that have markers, each with its reference events."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

from analysis import phase
from analysis.mapping import load
from analysis.recording import Event, Recording
from benchmarks.validation.scoring import read_reference

EDGE_S = 0.1
_TREADMILL = (
    "fukuchi/WBDS01walkT01.c3d",
    "fukuchi/fukuchi_WBDS19walkT01.c3d",
    "vanderzee/vanderzee_p10_trial3.c3d",
)
# Outside this stretch, that data set's plates have spikes.
_SOUND_S = {"vanderzee": (4.0, 54.0)}


class Trial(NamedTuple):
    """Only events within `span_s` are scored."""

    recording: Recording
    reference: list[Event]
    span_s: tuple[float, float]


class Group(NamedTuple):
    name: str
    data: str
    trials: list[Trial]


@cache
def groups(data: Path) -> tuple[Group, Group, Group]:
    overground = [
        _trial(path, load(path), read_reference(path.with_suffix(".reference.csv")))
        for path in sorted(data.glob("overground/*.c3d"))
    ]
    treadmill = [
        _trial(path, recording := load(path), phase.detect("force-plate", recording))
        for path in (data / "originals" / name for name in _TREADMILL)
    ]
    impaired = [
        _trial(path, recording := load(path), list(recording.events))
        for path in sorted(data.glob("originals/shida_pd/*.c3d"))
    ]
    return (
        Group(
            "overground",
            "measured: Schreiber, 26 trials of 13 people, the data set's events",
            overground,
        ),
        Group("treadmill", "measured: Fukuchi and van der Zee, 3 people, force plates", treadmill),
        Group("Parkinson's", "measured: Shida, 2 people, the data set's events", impaired),
    )


def _trial(path: Path, recording: Recording, events: list[Event]) -> Trial:
    times_s = recording.stream_of("left_heel_x").times_s
    start_s, end_s = _SOUND_S.get(path.parent.name, (times_s[0], times_s[-1]))
    reference = [event for event in events if event.name in ("heel_contact", "toe_off")]
    return Trial(recording, reference, (float(start_s + EDGE_S), float(end_s - EDGE_S)))
