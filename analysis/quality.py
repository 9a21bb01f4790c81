"""What is wrong with a recording's samples: gaps, lost samples, clipped and flat channels."""

from collections.abc import Iterator
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from analysis.findings import Finding
from analysis.recording import Recording, Samples, Stream
from analysis.signals import runs
from analysis.standard import quantity_of

FaultKind: TypeAlias = Literal["lost", "gap", "empty", "flat", "clipped"]

MOST_SPANS = 20
# A real signal touches its extreme once; a saturated one stays there, again and again.
CLIPPED_RUN_SAMPLES = 3
CLIPPED_RUNS = 2
CLIPPED_OVER_NEIGHBOURS = 5
# With fewer levels than this, a channel is a switch or a setting, which rests at its extremes.
FEWEST_LEVELS = 16
# Missing by design while a foot is off the plate, or steady by design.
_MAY_BE_MISSING = ("cop_x", "cop_y")
_MAY_BE_STEADY = ("belt_speed", "calf_initial_pressure")


class Span(Finding):
    start_s: float
    end_s: float


class Fault(Finding):
    """`channel` is empty where the whole stream is meant. `spans` holds the longest only."""

    kind: FaultKind
    stream: str
    channel: str = ""
    standard: bool = False
    samples: int
    percent: float
    count: int = 1
    spans: list[Span] = []
    text: str


class Quality(Finding):
    format_version: int = 1
    faults: list[Fault] = []
    assumptions: list[str] = []


def assess(recording: Recording) -> Quality:
    """Every fault of the samples, those that analyses can meet first, and the warnings."""
    faults = [fault for stream in recording.streams for fault in _faults_of(stream)]
    faults.sort(key=lambda fault: bool(fault.channel) and not fault.standard)
    return Quality(faults=faults, assumptions=list(recording.warnings))


def _faults_of(stream: Stream) -> Iterator[Fault]:
    if not stream.samples:
        return
    lost = np.ones(stream.samples, dtype=bool)
    filled = [channel for channel in stream.channels if np.isfinite(channel.values).any()]
    for channel in filled:
        lost &= ~np.isfinite(channel.values)
    if filled and lost.any():
        yield _fault("lost", stream, "", lost, "Every channel lacks {samples} in {places}")
    yield from _jumps_in_time(stream)
    for channel in stream.channels:
        name, present = channel.name, np.isfinite(channel.values)
        if not present.any():
            yield _fault("empty", stream, name, ~present, "Has no values")
            continue
        missing = ~present & ~lost
        if missing.any() and quantity_of(name) not in _MAY_BE_MISSING:
            yield _fault("gap", stream, name, missing, "Lacks {samples} in {places}")
        values = channel.values[present]
        if values.min() == values.max():
            if len(values) > 1 and quantity_of(name) not in _MAY_BE_STEADY:
                yield _fault("flat", stream, name, present, f"Stays at {values[0]:g} throughout")
        elif quantity_of(name) not in _MAY_BE_STEADY:
            clipped = _clipped(channel.values, values.min()) | _clipped(
                channel.values, values.max()
            )
            if clipped.any():
                yield _fault(
                    "clipped", stream, name, clipped, "Is at its limit for {samples} in {places}"
                )


def _clipped(values: Samples, limit: float) -> NDArray[np.bool_]:
    at_limit = values == limit
    count = np.count_nonzero(at_limit)
    # Exactly zero is a sensor at rest, such as a force plate in swing.
    if limit != 0 and count >= CLIPPED_RUN_SAMPLES * CLIPPED_RUNS:
        held = sum(stop - start >= CLIPPED_RUN_SAMPLES for start, stop in runs(at_limit))
        levels, counts = np.unique(values[np.isfinite(values)], return_counts=True)
        # A coarsely rounded peak is held too, but then so are the levels beside it.
        beside = counts[1:6] if limit == levels[0] else counts[-6:-1]
        piled_up = count >= CLIPPED_OVER_NEIGHBOURS * beside.max()
        if held >= CLIPPED_RUNS and len(levels) >= FEWEST_LEVELS and piled_up:
            return np.asarray(at_limit)
    return np.zeros(len(values), dtype=bool)


def _jumps_in_time(stream: Stream) -> Iterator[Fault]:
    if stream.stamps_s is None or stream.samples < 3:
        return
    steps_s = np.diff(stream.stamps_s)
    usual_s = float(np.median(steps_s))
    jumps = np.flatnonzero(steps_s > 1.9 * usual_s)
    if usual_s > 0 and len(jumps):
        lost = int(np.round(steps_s[jumps] / usual_s).sum()) - len(jumps)
        yield Fault(
            kind="lost",
            stream=stream.name,
            samples=lost,
            percent=100 * lost / (lost + stream.samples),
            count=len(jumps),
            spans=_longest(stream.stamps_s[jumps], stream.stamps_s[jumps + 1]),
            text=f"The times skip {_counted(lost, 'sample')} in {_counted(len(jumps), 'place')}.",
        )


def _fault(
    kind: FaultKind, stream: Stream, channel: str, mask: NDArray[np.bool_], wording: str
) -> Fault:
    starts, ends = np.array(runs(mask)).T
    samples = int(np.count_nonzero(mask))
    spans = []
    if kind not in ("empty", "flat"):
        if stream.stamps_s is not None:
            spans = _longest(stream.stamps_s[starts], stream.stamps_s[ends - 1])
        elif stream.rate_hz:
            spans = _longest(*(stream.start_s + i / stream.rate_hz for i in (starts, ends)))
    text = wording.format(
        samples=_counted(samples, "sample"), places=_counted(len(starts), "place")
    )
    if spans:
        longest = max(spans, key=lambda span: span.end_s - span.start_s)
        text += f", the longest from {longest.start_s:.2f} to {longest.end_s:.2f} s"
    return Fault(
        kind=kind,
        stream=stream.name,
        channel=channel,
        standard=quantity_of(channel) is not None,
        samples=samples,
        percent=100 * samples / stream.samples,
        count=len(starts),
        spans=spans,
        text=f"{text}.",
    )


def _longest(starts_s: Samples, ends_s: Samples) -> list[Span]:
    known = np.flatnonzero(np.isfinite(ends_s - starts_s))
    kept = np.sort(known[np.argsort((starts_s - ends_s)[known], kind="stable")[:MOST_SPANS]])
    return [Span(start_s=float(starts_s[i]), end_s=float(ends_s[i])) for i in kept]


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
