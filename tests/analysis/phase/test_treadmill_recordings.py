"""The belt, calf and angle defaults against their targets, as the validation scores them."""

import pytest

from benchmarks.validation import rows_belt, rows_calf, rows_planes
from benchmarks.validation.table import Row, render, with_table
from tests.support.shared_data import DATA, needs_recordings


@needs_recordings
@pytest.mark.parametrize(("module", "targets"), [(rows_belt, 4), (rows_calf, 1), (rows_planes, 4)])
def test_the_defaults_meet_their_event_targets(module, targets, monkeypatch):
    # The continuous phase takes most of the time, and `make validate` reports it.
    monkeypatch.setattr(module.treadmill, "phase_row", lambda runs, data: Row("", ""))
    judged = [row for row in module.rows(DATA) if row.target]
    assert len(judged) == targets
    assert [row for row in judged if not row.holds] == []


def test_rebuilding_the_table_replaces_it_and_keeps_the_rest_of_the_page():
    page = "Before\n<!-- table: made by `make validate` -->\nold\n<!-- end of table -->\nAfter\n"
    rows = [Row("`zmp-fuzzy`", "a | b", holds=False), Row("`markers`", "contact", holds=True)]
    rebuilt = with_table(page, render(rows)).splitlines()
    assert (rebuilt[0], rebuilt[-1], "old" in rebuilt) == ("Before", "After", False)
    assert rebuilt[4].startswith("| `markers` | contact |  | yes |")
    assert rebuilt[5].startswith(r"| `zmp-fuzzy` | a \| b |  | **no** |")
