"""What Stridelab adds to the BIDS files that it exports, so that they read back as they were.

BIDS itself has no place for a file's start on the trial's clock, a simulator's mark, or a
missing sample of EMG.
"""

import json
import math
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, PositiveFloat, PositiveInt, ValidationError

from analysis.errors import FormatError
from analysis.formats.cells import unguard_text
from analysis.formats.events import side_named
from analysis.formats.sidecars import sidecar_of
from analysis.formats.source import Source
from analysis.formats.text.numbers import number
from analysis.recording import Event, Recording, Stage, Stream

EXPORTED_FORMAT = "stridelab-bids"
FACTS_KEY = "Stridelab"
TIME_DECIMALS = 9


class ExportFacts(BaseModel):
    """Under FACTS_KEY in `motion.json` and `emg.json`."""

    model_config = ConfigDict(allow_inf_nan=False)

    format_version: Literal[1] = 1
    subject: str
    visit: str
    condition: str
    simulated: bool
    stream: str
    start_s: float
    samples: PositiveInt
    rate_hz: PositiveFloat | None
    single_precision: bool = False
    # By channel: the first sample of each gap, and the first after it.
    gaps: dict[str, list[tuple[int, int]]] = {}


def export_facts(main: Path) -> ExportFacts | None:
    """None for a file that Stridelab did not export."""
    if not main.name.lower().endswith(("_motion.tsv", "_emg.bdf")):
        return None
    sidecar = sidecar_of(main, "motion.json") or sidecar_of(main, "emg.json")
    try:
        facts = json.loads(sidecar.read_bytes())[FACTS_KEY] if sidecar else None
    except (ValueError, RecursionError, LookupError, TypeError):
        return None
    try:
        return None if facts is None else ExportFacts.model_validate(facts)
    except ValidationError:
        raise FormatError(
            f"The '{FACTS_KEY}' part of the JSON sidecar is damaged, or is from a newer release. "
            "Export the recording again, or upgrade Stridelab."
        ) from None


def as_exported(recording: Recording, source: Source, facts: ExportFacts) -> Recording:
    events, stages = [], []
    for cells in _event_cells(source):
        onset_s, known_s = _number(cells, "onset"), _number(cells, "known_at")
        if onset_s is None:
            raise FormatError("A row of events.tsv has no onset. Export the recording again.")
        time_s = round(facts.start_s + onset_s, TIME_DECIMALS)
        name, kind = cells.get("trial_type", "event"), cells.get("source", "recording")
        if kind.endswith("stage"):
            end_s = round(time_s + (_number(cells, "duration") or 0), TIME_DECIMALS)
            stages.append(Stage(name, time_s, end_s, assisted=kind == "assisted_stage"))
        elif kind != "analysis":  # those are found again, and would otherwise count twice
            known_s = None if known_s is None else round(facts.start_s + known_s, TIME_DECIMALS)
            side, amount = side_named(cells.get("side", "")), _number(cells, "amount")
            events.append(Event(time_s, side, name, known_s, amount, cells.get("flag", "")))
    return replace(
        recording,
        streams=tuple(_restored(stream, source, facts) for stream in recording.streams),
        events=tuple(events),
        stages=tuple(stages),
        format=EXPORTED_FORMAT,
        simulated=facts.simulated,
    )


def _number(cells: dict[str, str], key: str) -> float | None:
    value = number(cells.get(key, ""))
    return value if value is not None and math.isfinite(value) else None


def _event_cells(source: Source) -> list[dict[str, str]]:
    path = sidecar_of(source.path, "events.tsv")
    rows = list(source.beside(path).text.rows()) if path else []
    return [
        {
            key: unguard_text(cell)
            for key, cell in zip(rows[0].words, row.cells, strict=False)
            if cell != "n/a"
        }
        for row in rows[1:]
    ]


def _restored(stream: Stream, source: Source, facts: ExportFacts) -> Stream:
    if source.path.suffix.lower() == ".bdf":
        stream = stream.section(0, facts.samples)  # the last record may be padded
    if stream.samples < facts.samples:
        source.check_count("samples", facts.samples, stream.samples)
    channels = []
    for channel in stream.channels:
        values = channel.values.astype(np.float32 if facts.single_precision else float)
        for first, stop in facts.gaps.get(channel.name, ()):
            values[first:stop] = np.nan
        channels.append(replace(channel, values=values))
    stamps_s = None if stream.stamps_s is None else stream.stamps_s + facts.start_s
    rate_hz = facts.rate_hz or stream.rate_hz
    return Stream(facts.stream, rate_hz, tuple(channels), facts.start_s, stamps_s)
