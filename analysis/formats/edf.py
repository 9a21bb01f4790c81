"""EDF, EDF+, BDF and BDF+, read with edfio."""

import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from analysis.errors import FormatError
from analysis.formats.bids import described_channels
from analysis.formats.clock import streams_by_rate, timed_stream
from analysis.formats.events import labelled_event
from analysis.formats.source import Source
from analysis.formats.text.numbers import positive_number
from analysis.recording import Channel, Recording, Samples, Stream

_BDF = b"\xffBIOSEMI"
_EDF = re.compile(rb"0 {7}.{160}.{16}\d[\d ]{7}", re.DOTALL)
_HEADER_BYTES = 256
_PATIENT, _VARIANT, _RECORDS, _SIGNALS = (
    slice(8, 88),
    slice(192, 197),
    slice(236, 244),
    slice(252, 256),
)
_SAMPLES_FIELD = 216  # bytes a signal that come before the counts of samples


def recognises(source: Source) -> bool:
    return source.head.startswith(_BDF) or bool(
        _EDF.match(source.head) and b"\n" not in source.head[:_HEADER_BYTES]
    )


def read(source: Source) -> Recording:
    import edfio

    head, is_bdf = source.head, source.head.startswith(_BDF)
    source.limits.check_channels(int(positive_number(head[_SIGNALS].decode("latin-1")) or 0))
    source.private.add(head[_PATIENT].decode("latin-1"))
    try:
        with warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("always")
            read_file = edfio.read_bdf if is_bdf else edfio.read_edf
            edf = read_file(source.path, header_encoding="latin-1")
            streams = [_stream(source, signal) for signal in edf.signals]
            events = [labelled_event(note.onset, note.text) for note in edf.annotations]
        has_breaks = head[_VARIANT].endswith(b"+D") and edf.num_data_records > 1
        onsets_s = _record_onsets_s(source, edf.num_data_records, is_bdf) if has_breaks else None
    except Exception as error:  # the library raises whatever a damaged header leads to
        raise FormatError(
            "The EDF or BDF file is damaged or cut short within its header. Export it again."
        ) from error
    declared = positive_number(head[_RECORDS].decode("latin-1"))
    if declared and declared > edf.num_data_records:
        source.warn(
            f"The file is cut short: it declares {declared:.0f} records but ends after "
            f"{edf.num_data_records}, at {edf.duration:g} s."
        )
    elif any("Incomplete" in str(remark.message) for remark in remarks):
        source.warn(f"The file is cut short within the record that starts at {edf.duration:g} s.")
    else:
        source.check_count("records", declared, edf.num_data_records)
    grouped = streams_by_rate(_with_bids_names(source, streams))
    if onsets_s is not None:
        grouped = tuple(_with_breaks(source, stream, onsets_s) for stream in grouped)
    return Recording(grouped, tuple(events), format="bdf" if is_bdf else "edf")


def _stream(source: Source, signal: Any) -> Stream:
    label, unit = _as_text(signal.label), _as_text(signal.physical_dimension)
    if signal.physical_min == signal.physical_max or signal.digital_min == signal.digital_max:
        source.warn(f"The range of {label} is empty, so it is in raw counts, without a unit.")
        unit = ""
    if not 0 < signal.sampling_frequency < 1e9:
        raise ValueError("no usable rate")
    channel = Channel(label, unit, np.where(np.isinf(signal.data), np.nan, signal.data))
    return Stream("", round(signal.sampling_frequency, 9), (channel,))


def _as_text(field: str) -> str:
    """The format allows only ASCII, but units such as µV come in Latin-1 or UTF-8."""
    try:
        return field.encode("latin-1").decode().strip("\0 ")
    except UnicodeError:
        return field.strip("\0 ")


def _with_bids_names(source: Source, streams: list[Stream]) -> list[Stream]:
    """A label holds 16 letters; `channels.tsv` may have the whole name."""
    described = described_channels(source)
    if len(described) != len(streams):
        return streams
    return [
        replace(stream, channels=(replace(channel, name=row.name, unit=channel.unit or row.unit),))
        for stream, row in zip(streams, described, strict=True)
        for channel in stream.channels
    ]


def _record_onsets_s(source: Source, records: int, is_bdf: bool) -> Samples:
    """When each record starts, which edfio does not tell: its first annotation says so."""
    count = int(source.head[_SIGNALS])
    with source.path.open("rb") as file:
        fields = file.read(_HEADER_BYTES * (count + 1))[_HEADER_BYTES:]
        labels = [fields[16 * index : 16 * index + 16] for index in range(count)]
        starts = range(_SAMPLES_FIELD * count, (_SAMPLES_FIELD + 8) * count, 8)
        sizes = [int(fields[start : start + 8]) * (3 if is_bdf else 2) for start in starts]
        notes = next(index for index, label in enumerate(labels) if b"Annotations" in label)
        first, step = file.tell() + sum(sizes[:notes]), sum(sizes)
        onsets_s = np.empty(records)
        for record in range(records):
            file.seek(first + record * step)
            onsets_s[record] = float(file.read(min(40, sizes[notes])).partition(b"\x14")[0])
    return onsets_s - onsets_s[0]


def _with_breaks(source: Source, stream: Stream, onsets_s: Samples) -> Stream:
    within_s = stream.times_s[: stream.samples // len(onsets_s)]
    times_s = (onsets_s[:, None] + within_s).ravel()
    return timed_stream(source, stream.name, stream.channels, times_s, stream.rate_hz)
