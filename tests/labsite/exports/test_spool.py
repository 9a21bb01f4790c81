from contextlib import closing

from analysis.measures.reporting import column
from labsite.exports.spool import SpooledTable


def test_columns_are_joined_by_key_and_never_across_units():
    side, peak = column("side", "Side"), column("peak", "Peak", "uV")
    with closing(SpooledTable()) as table:
        table.add([side, peak], [["left", 1.5]])
        table.add([column("peak", "Peak", "a.u."), side, side], [[0.2, "right", True]])
        table.add([peak], [[2.5]])
        assert list(table.rows()) == [
            ["side", "peak", "peak_2", "side_2"],
            ["left", 1.5, None, None],
            ["right", None, 0.2, "yes"],
            [None, 2.5, None, None],
        ]
