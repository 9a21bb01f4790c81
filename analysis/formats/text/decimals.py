"""Tell the decimal mark of a block of rows from its thousands separator."""

import re
from collections import defaultdict
from collections.abc import Callable

from analysis.errors import FormatError
from analysis.formats.text.delimiters import split

_SAMPLE_BYTES = 2**16
# Numbers whose mark M cannot be a thousands separator; O is the other mark.
_ONLY_DECIMAL = (
    rb"(?<![\w.,:/])(?:0?[M]\d+|\d{4,20}[M]\d+|\d{1,3}[M](?:\d\d?|\d{4,}|\d+[eE][-+]?\d+)"
    rb"|[\dO]{1,20}[O]\d{3}[M]\d+)(?![\d.,:/])"
)
_DECIMAL_COMMA = _ONLY_DECIMAL.replace(b"M", b",").replace(b"O", b".")
_DECIMAL_POINT = _ONLY_DECIMAL.replace(b"M", b".").replace(b"O", b",")
# Between commas, only a quoted cell can hold one.
_QUOTED_COMMA = rb'(?m)(?:^|,) ?"[-+\xe2\x88\x92]*[\d. \xc2\xa0]+,\d'
_QUOTED_DECIMAL_COMMA = rb'(?m)(?:^|,) ?"[-+]?(?:0,\d+|\d{4,},\d+|[\d.]+,(?:\d\d?|\d{4,}))["eE]'
_BARE_DECIMAL_POINT = rb'(?m)(?:^|,)"?[-+]?(?:0\.\d+|\d+\.(?:\d\d?|\d{4,}))"?(?:,|$)'


def decimal_mark(data: bytes, span: slice, delimiter: str, warn: Callable[[str], None]) -> str:
    """The decimal mark of the rows in `span`; empty if they use both."""

    def holds(mark: bytes) -> bool:
        return data.find(mark, span.start, span.stop) >= 0

    def has(pattern: bytes) -> bool:
        return re.compile(pattern).search(data, span.start, span.stop) is not None

    if delimiter == ",":
        if not holds(b'"') or not has(_QUOTED_COMMA) or has(rb'"[-+]?\d+,\d{3}\.\d'):
            return "."
        comma, point = has(_QUOTED_DECIMAL_COMMA), has(_BARE_DECIMAL_POINT)
    else:
        comma, point = holds(b",") and has(_DECIMAL_COMMA), holds(b".") and has(_DECIMAL_POINT)
    if comma and point:
        warn("The file has both decimal points and decimal commas; each was read as decimal.")
        return ""
    if comma or point:
        return "," if comma else "."
    marks = [m for m in ".," if holds(m.encode()) and has(rb"\d[%s]\d{3}" % m.encode())]
    if len(marks) > 1:
        raise FormatError(
            "The file has numbers like both 1.234 and 1,234, so its decimal mark cannot be told. "
            "Save it without thousands separators."
        )
    if not marks:
        return "."
    (mark,) = marks
    is_grouping = delimiter == "," or _groups_thousands(data, span, delimiter, mark)
    if is_grouping or mark == ",":
        meaning = "1234" if is_grouping else "1.234"
        warn(f"Numbers like 1{mark}234 could be read in two ways; they were read like {meaning}.")
    return ".,".replace(mark, "") if is_grouping else mark


def _groups_thousands(data: bytes, span: slice, delimiter: str, mark: str) -> bool:
    """Whether a column has both 950 and 1.020: fixed decimals would have made that 950.000."""
    start, stop = span.start, span.stop
    sample = data[start : min(stop, start + _SAMPLE_BYTES)].split(b"\n")[:-1]
    sample += data[max(start, stop - _SAMPLE_BYTES) : stop].split(b"\n")[1:]
    whole: defaultdict[int, set[str]] = defaultdict(set)
    marked: set[int] = set()
    for line in sample:
        for column, cell in enumerate(split(line.decode(errors="replace"), delimiter)):
            digits = cell.strip(" -+")
            if digits.isdigit() and len(digits) == 3:
                whole[column].add(digits)
            elif re.fullmatch(rf"\d[{mark}]\d{{3}}", digits):
                marked.add(column)
    return any(len(whole[column]) > 1 for column in marked)
