"""Write CSV in which users' text stays text when a spreadsheet opens it, and read it back."""

import csv
import math
import re
from collections.abc import Iterable
from typing import TextIO

# Apostrophes already in front count too, so that unguarding is exact.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])")


def guard_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguard_text(cell: str) -> str:
    """The text that `guard_text` was given."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def write_rows(file: TextIO, rows: Iterable[Iterable[object]], delimiter: str = ",") -> None:
    """Strings are guarded, numbers are written as they are, None and NaN are empty cells."""
    # The csv module quotes only the line breaks that are in its terminator.
    writer = csv.writer(_LineFeeds(file), delimiter=delimiter, lineterminator="\r\n")
    writer.writerows([_cell(value) for value in row] for row in rows)


class _LineFeeds:
    def __init__(self, file: TextIO) -> None:
        self._file = file

    def write(self, line: str) -> int:
        return self._file.write(line.removesuffix("\r\n") + "\n")


def _cell(value: object) -> object:
    if isinstance(value, str):
        return guard_text(value)
    if isinstance(value, float) and math.isnan(value):
        return None
    return value
