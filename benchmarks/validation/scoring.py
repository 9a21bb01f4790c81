"""Reference events, and the errors of events and of the continuous phase against them."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from analysis import phase
from analysis.model import Model
from analysis.recording import Event, Recording, Side

_PHASE_READINGS_HZ = 25
_WORST_PERCENT = 50.0


def read_reference(path: Path) -> list[Event]:
    """A data set's events. Those that it marks as not clean carry a flag, and are not scored."""
    with path.open(newline="") as file:
        return [
            Event(
                float(row["time"]),
                "left" if row["side"] == "left" else "right",
                row["event"],
                flag="not clean" if row.get("clean") == "0" else "",
            )
            for row in csv.DictReader(file)
        ]


def only(events: Iterable[Event], name: str, side: Side) -> list[Event]:
    return [event for event in events if (event.name, event.side) == (name, side)]


def first_seconds(recording: Recording, seconds: float) -> Recording:
    streams = (
        stream.section(0, int(np.searchsorted(stream.times_s, stream.times_s[0] + seconds)))
        for stream in recording.streams
    )
    return Recording(tuple(streams))


def rms(values: Sequence[float]) -> float:
    return float(np.sqrt(np.mean(np.square(values)))) if len(values) else float("nan")


def phase_errors_percent(
    method: str,
    model: Model | None,
    recording: Recording,
    contacts_s: Mapping[Side, Sequence[float]],
    from_s: float,
    settings: phase.Overrides = None,
) -> dict[Side, list[float]]:
    """The live phase less the true one, which runs evenly from contact to contact.

    A moment at which the method gives no phase counts as the worst error, half a cycle.
    """
    chosen = phase.get_method(method)
    assert chosen.inputs is not None
    names = chosen.inputs(model, phase.resolve_settings(chosen, model, settings), recording)
    (times_s, channels), rate_hz = phase.as_block(recording, names)
    detector = phase.make_detector(method, rate_hz, model, settings)
    errors: dict[Side, list[float]] = {side: [] for side in contacts_s}
    size = max(1, round(rate_hz / _PHASE_READINGS_HZ))
    for start in range(0, len(times_s), size):
        part = slice(start, start + size)
        detector.step(phase.Block(times_s[part], {n: v[part] for n, v in channels.items()}))
        now_s = times_s[part][-1]
        for side, marks_s in contacts_s.items():
            if len(marks_s) and max(from_s, marks_s[0]) <= now_s < marks_s[-1]:
                true = 100 * float(np.interp(now_s, marks_s, np.arange(len(marks_s))))
                live = detector.phase(side).percent
                errors[side].append(
                    _WORST_PERCENT if live is None else (live - true + 50) % 100 - 50
                )
    return errors
