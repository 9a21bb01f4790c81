"""Cuts what the loop reports into numbered chunks."""

import math

from analysis.recording import Event
from devices.control.reports import Batch, Closed, Opened
from devices.wire import Chunk, encode
from devices.wire.record import Closing, Note, Part, Rows

MAX_ROW_BYTES = 256 << 10
MAX_NOTES = 100


def finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def make_chunk(run: str, number: int, part: Part) -> Chunk:
    return Chunk(run=run, number=number, last=isinstance(part, Closing), payload=encode(part))


class Recorder:
    def __init__(self) -> None:
        self.run: str | None = None
        self._number = 0
        self._row_bytes = 1
        self._rows = bytearray()
        self._notes: list[Note] = []

    def take(self, report: Opened | Batch | Closed) -> list[Chunk]:
        """The chunks that this report completes. Rows wait for `flush`."""
        if isinstance(report, Opened):
            self.run, self._number = report.run, 0
            self._row_bytes = 8 * (2 + len(report.opening.channels))
            return [self._chunk(report.opening)]
        if isinstance(report, Batch):
            self._rows += report.rows
            self._notes += [*map(_event_note, report.events), *report.notes]
            return []
        chunks = [*self.flush(), self._chunk(report.closing)]
        self.run = None
        return chunks

    def note(self, note: Note) -> None:
        if self.run is not None:
            self._notes.append(note)

    def flush(self) -> list[Chunk]:
        chunks = []
        size = MAX_ROW_BYTES - MAX_ROW_BYTES % self._row_bytes
        while self._rows or self._notes:
            chunks.append(
                self._chunk(Rows(values=bytes(self._rows[:size]), notes=self._notes[:MAX_NOTES]))
            )
            del self._rows[:size], self._notes[:MAX_NOTES]
        return chunks

    def _chunk(self, part: Part) -> Chunk:
        assert self.run is not None
        self._number += 1
        return make_chunk(self.run, self._number - 1, part)


def _event_note(event: Event) -> Note:
    return Note(
        kind="event",
        time_s=finite(event.time_s) or 0.0,
        name=event.name,
        side=event.side,
        known_at_s=finite(event.known_at_s),
        value=finite(event.value),
        flag=event.flag,
    )
