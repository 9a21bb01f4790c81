import csv
import io
from contextlib import closing

from analysis.measures.reporting import column
from labsite.exports.spool import SpooledTable


def test_columns_are_joined_by_key_and_never_across_units():
    side, peak = column("side", "Side"), column("peak", "Peak", "uV")
    text = io.StringIO(newline="")
    with closing(SpooledTable()) as table:
        table.add([side, peak], [['=a "b"\r\nc\rd', -1.5], ["left", 1]])
        table.add([column("peak", "Peak", "a.u."), side, side], [[0.2, "right", True]])
        table.add([peak], [[2.5]])
        table.write_to(text)
    text.seek(0)
    assert list(csv.reader(text)) == [
        ["side", "peak", "peak_2", "side_2"],
        ['\'=a "b"\r\nc\rd', "-1.5", "", ""],
        ["left", "1", "", ""],
        ["right", "", "0.2", "yes"],
        ["", "2.5", "", ""],
    ]
