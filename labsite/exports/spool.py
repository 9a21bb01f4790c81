"""A CSV table whose rows wait on disk until all of its columns are known."""

import tempfile
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import count
from typing import TextIO

from analysis.findings import Cell, Column
from analysis.formats.cells import write_rows


class SpooledTable:
    """Trials bring different columns, such as lengths only where there are markers."""

    def __init__(self) -> None:
        self.columns: list[Column] = []
        self._places: dict[tuple[str, str, int], int] = {}
        # Columns are only ever added at the end, so the widths rise from row to row.
        self._rows_by_width: Counter[int] = Counter()
        self._text = tempfile.TemporaryFile("w+", encoding="utf-8", newline="")  # noqa: SIM115

    def add(self, columns: Sequence[Column], rows: Iterable[Sequence[Cell]]) -> None:
        keys = [column.key for column in columns]
        places = [self._place(c, keys[:index].count(c.key)) for index, c in enumerate(columns)]
        width, placed = len(self.columns), []
        for row in rows:
            cells: list[Cell] = [None] * width
            for place, cell in zip(places, row, strict=True):
                cells[place] = "yes" if cell is True else "no" if cell is False else cell
            placed.append(cells)
        write_rows(self._text, placed)
        self._rows_by_width[width] += len(placed)

    def write_to(self, file: TextIO) -> None:
        write_rows(file, [[column.key for column in self.columns]])
        self._text.seek(0)
        for width, rows in self._rows_by_width.items():
            ending = "," * (len(self.columns) - width) + "\n"
            for _ in range(rows):
                record = next(self._text)
                while record.count('"') % 2:  # a quoted cell goes on in the next line
                    record += next(self._text)
                file.write(record[:-1] + ending)

    def close(self) -> None:
        self._text.close()

    def _place(self, column: Column, repeats: int) -> int:
        """The same key in another unit, or twice in a row, gets a column of its own."""
        identity = (column.key, column.unit, repeats)
        if identity not in self._places:
            taken = {known.key for known in self.columns}
            names = (f"{column.key}_{n}" if n > 1 else column.key for n in count(1))
            self._places[identity] = len(self.columns)
            key = next(name for name in names if name not in taken)
            self.columns.append(column.model_copy(update={"key": key}))
        return self._places[identity]
