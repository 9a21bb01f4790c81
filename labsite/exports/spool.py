"""A table whose rows wait on disk until all of its columns are known."""

import json
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from itertools import count

from analysis.findings import Cell, Column


class SpooledTable:
    """Trials bring different columns, such as lengths only where there are markers."""

    def __init__(self) -> None:
        self.columns: list[Column] = []
        self._places: dict[tuple[str, str, int], int] = {}
        self._rows = tempfile.TemporaryFile("w+", encoding="ascii")  # noqa: SIM115

    def add(self, columns: Sequence[Column], rows: Iterable[Sequence[Cell]]) -> None:
        keys = [column.key for column in columns]
        places = [self._place(c, keys[:index].count(c.key)) for index, c in enumerate(columns)]
        for row in rows:
            cells: list[Cell] = [None] * len(self.columns)
            for place, cell in zip(places, row, strict=True):
                cells[place] = ("yes" if cell else "no") if isinstance(cell, bool) else cell
            self._rows.write(json.dumps(cells) + "\n")

    def rows(self) -> Iterator[list[Cell]]:
        """With the header first."""
        yield [column.key for column in self.columns]
        self._rows.seek(0)
        for cells in map(json.loads, self._rows):
            yield cells + [None] * (len(self.columns) - len(cells))

    def close(self) -> None:
        self._rows.close()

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
