"""Noraxon MR CSV: keys and values down the first rows, or across the first two."""

from dataclasses import replace

from analysis.formats.privacy import is_personal_field
from analysis.formats.source import Source
from analysis.formats.table import read_table, remember_names
from analysis.formats.text.header import find_header
from analysis.formats.text.numbers import positive_number
from analysis.formats.text.rows import Row
from analysis.recording import Recording


def recognises(source: Source) -> bool:
    head = source.text.head[:20]
    return any(
        row.key.startswith(("mr32", "mr3 ", "mr4 ", "myoresearch"))
        or row.key.replace(" ", "") == "time,s"
        or _is_keys(row)
        for row in head
    ) and any("frequency" in row.words for row in head)


def read(source: Source) -> Recording:
    text = source.text
    keys = next((row for row in text.head[:20] if _is_keys(row)), None)
    values = next(text.rows(keys.end), None) if keys else None
    header = find_header(text, values.end if values else None)
    if keys and values:
        fields = dict(zip(keys.words, values.cells, strict=False))
        for key, value in fields.items():
            if key != "name" and is_personal_field(key):
                source.private.add(value)
    else:
        fields = {row.key: row.cell(1) for row in header.titles}
        # `Name` is the recording's, which labs often call after the muscles in it.
        remember_names(source, [row for row in header.titles if row.key != "name"])
    names, units = list(header.names), list(header.units)
    signal = fields.get("name", "") if fields.get("type", "").startswith("signal") else ""
    for column, name in enumerate(header.names):
        if name.casefold() == "time":
            units[column] = units[column] or fields.get("time_units", "s")
        elif "," in name and not units[column]:
            names[column], _, units[column] = name.rpartition(",")
        elif name.casefold() in ("value", "x", "y", "z"):
            units[column] = units[column] or fields.get("units", "")
            names[column] = f"{signal}.{name}".removesuffix(".value") if signal else name
    rate_hz = positive_number(fields.get("frequency", ""))
    activities = {column for column, name in enumerate(names) if name.casefold() == "activity"}
    header = replace(header, names=names, units=units, notes=header.notes | activities)
    recording = read_table(source, header, rate_hz, "noraxon")
    declared = positive_number(fields.get("count", ""))
    source.check_length("samples", declared, recording.streams[0].samples)
    return recording


def _is_keys(row: Row) -> bool:
    """One signal's file has `time_units`; a whole record's has only `begin_time`."""
    return "frequency" in row.words and bool({"time_units", "begin_time"} & set(row.words))
