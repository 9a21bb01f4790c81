import csv
import io

import pytest
from django.db import IntegrityError, transaction

from labsite.audit import trail
from labsite.audit.models import Entry
from tests.support.tables import force_table
from tests.support.world import logged_in, uploaded_trial

pytestmark = pytest.mark.servers


def exported(world, **wanted):
    response = logged_in(world.coordinator).get(f"/studies/{world.study.pk}/audit.csv", wanted)
    return list(csv.DictReader(io.StringIO(response.getvalue().decode())))


def test_views_and_downloads_can_be_filtered_and_exported(world):
    trial = uploaded_trial(world.clinician, world.subject, {"walk.csv": force_table()})
    logged_in(world.researcher).get(trial.get_absolute_url())
    logged_in(world.colleague).get(f"/originals/{trial.originals.get().pk}/")
    logged_in(world.south_clinician).get(world.south_subject.get_absolute_url())
    seen = [
        (row["actor"], row["action"], row["object_type"]) for row in exported(world, subject="n001")
    ]
    assert seen[0] == ("clinician", "create", "trial")
    assert seen[-2:] == [("researcher", "view", "trial"), ("colleague", "download", "original")]
    assert [row["subject_code"] for row in exported(world, actor="south-clinician")] == ["S001"]
    assert exported(world, until="2001-01-01") == []


def test_a_cell_that_looks_like_a_formula_stays_text(world):
    trail.record(world.clinician, trail.Action.CHANGE, world.subject, "=1+1")
    assert exported(world, action="change")[0]["detail"] == "'=1+1"


def test_the_database_refuses_to_change_an_entry(world):
    trail.record(world.clinician, trail.Action.VIEW, world.subject)
    with pytest.raises(IntegrityError, match="append-only"), transaction.atomic():
        Entry.objects.update(actor="somebody else")


@pytest.mark.processes
def test_the_database_of_a_real_lab_refuses_to_delete_an_entry(new_lab):
    told = new_lab.seed().shell("""
        from labsite.audit.models import Entry
        Entry.objects.create(study_id=1, actor="a", action="view")
        try:
            Entry.objects.all().delete()
        except Exception as error:
            answer = str(error)
    """)
    assert "append-only" in told
