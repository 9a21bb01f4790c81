"""LabVIEW measurement files: segments with a header each, and no, one or many time columns."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from analysis.errors import FormatError
from analysis.formats.clock import rated_stream, streams_by_rate, timed_stream, without_empty_end
from analysis.formats.source import Source
from analysis.formats.table import remember_names
from analysis.formats.text.block import read_block
from analysis.formats.text.numbers import clock_seconds, number, positive_number
from analysis.formats.text.rows import Row
from analysis.recording import Channel, Recording, Samples, Stream

_NAMES_LINE = re.compile(rb'\n[ "]*X_Value', re.IGNORECASE)
_HEADER_LINE = re.compile(rb'\n[ "]*(?:Channels|Notes|Test_|UUT_|\*\*\*)', re.IGNORECASE)


@dataclass
class _Signal:
    """One channel, gathered from every segment."""

    unit: str
    rate_hz: float | None
    first_clock_s: float | None
    times_s: list[Samples] = field(default_factory=list)
    values: list[Samples] = field(default_factory=list)


def recognises(source: Source) -> bool:
    return any(row.key.startswith("labview measurement") for row in source.text.head[:4])


def read(source: Source) -> Recording:
    remember_names(source, source.text.head[:15])
    signals: dict[tuple[int, str], _Signal] = {}
    for fields, names, stop in _segments(source):
        _add_segment(source, signals, fields, names, stop)
        source.limits.check_channels(len(signals))
    filled = [_stream(source, name, s) for (_, name), s in signals.items() if s.values]
    if not filled:
        raise FormatError("The LabVIEW file holds no samples; it may be cut short.")
    # A channel without samples has no clock of its own, and goes with the first that has.
    first, streams = filled[0], iter(filled)
    nothing = np.full(first.samples, np.nan)
    ordered = [
        next(streams)
        if signal.values
        else Stream(
            "", first.rate_hz, (Channel(name, signal.unit, nothing),), first.start_s, first.stamps_s
        )
        for (_, name), signal in signals.items()
    ]
    return Recording(streams_by_rate(ordered), format="lvm")


def _segments(source: Source) -> Iterator[tuple[dict[str, Row], Row, int]]:
    """Each segment's header rows by key, its row of names, and where its samples end."""
    text = source.text
    fields: dict[str, Row] = {}
    position = text.start
    while found := _NAMES_LINE.search(text.data, max(0, position - 1)):
        fields = fields | {row.key: row for row in text.rows(position, found.start() + 1)}
        names = text.row_at(found.start() + 1)
        following = _HEADER_LINE.search(text.data, names.end - 1)
        position = following.start() + 1 if following else len(text.data)
        yield fields, names, position


def _add_segment(
    source: Source,
    signals: dict[tuple[int, str], _Signal],
    fields: dict[str, Row],
    names: Row,
    stop: int,
) -> None:
    def fact(key: str, column: int) -> str:
        return fields[key].cell(column) if key in fields else ""

    width = len(names.cells) - (names.words[-1] == "comment")
    block = read_block(source, names.end, stop, width=width, notes=range(width, width + 20))
    for column, name in enumerate(names.cells[:width]):
        if name.casefold().startswith("x_value"):
            stamps_s = block.columns[column]
            continue
        if fact("x_dimension", column).casefold() not in ("time", ""):
            raise FormatError("The LabVIEW file's X axis is not time. Export the waveforms.")
        step_s = positive_number(fact("delta_x", column))
        clock_s = clock_seconds(re.sub(r"([.,]\d{6})\d+", r"\1", fact("time", column)))
        rate_hz = float(f"{1 / step_s:.9g}") if step_s else None
        signal = signals.setdefault(
            (column, name), _Signal(fact("y_unit_label", column), rate_hz, clock_s)
        )
        values = without_empty_end(block.columns[column])
        declared = positive_number(fact("samples", column))
        # With one header for the whole file, `Samples` counts a single write.
        if declared and (not len(values) or len(values) % declared):
            source.check_count("samples", declared, len(values))
        if not len(values):
            continue
        times_s = stamps_s[: len(values)]
        shares_x = "x_value" not in names.words[column - 1]
        is_other_rate = shares_x and step_s != positive_number(fact("delta_x", 1))
        if step_s and (np.isnan(times_s).all() or is_other_rate):
            times_s = (number(fact("x0", column) or "0") or 0) + step_s * np.arange(len(values))
        signal.times_s.append(_after_earlier_segments(source, signal, times_s, clock_s))
        signal.values.append(values)


def _after_earlier_segments(
    source: Source, signal: _Signal, times_s: Samples, clock_s: float | None
) -> Samples:
    """Segments whose X starts again are placed by the time of day in their headers."""
    if not signal.times_s or not times_s[0] <= signal.times_s[-1][-1] or not signal.rate_hz:
        return times_s
    step_s = 1 / signal.rate_hz
    start_s = signal.times_s[-1][-1] + step_s
    if clock_s is None or signal.first_clock_s is None or clock_s == signal.first_clock_s:
        source.warn("Segments without times of their own were taken to follow on without a gap.")
    else:
        stated_s = signal.times_s[0][0] + clock_s - signal.first_clock_s
        start_s += step_s * max(0, np.round((stated_s - start_s) / step_s))
    return times_s - times_s[0] + start_s


def _stream(source: Source, name: str, signal: _Signal) -> Stream:
    channels = [Channel(name, signal.unit, np.concatenate(signal.values))]
    times_s = np.concatenate(signal.times_s)
    if np.isnan(times_s).all():
        return rated_stream(source, "", channels, signal.rate_hz)
    return timed_stream(source, "", channels, times_s, signal.rate_hz)
