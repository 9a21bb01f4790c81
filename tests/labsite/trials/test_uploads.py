import hashlib

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client

from labsite.files import store
from labsite.files.models import StoredFile
from labsite.trials.models import Trial
from tests.support.tables import force_table
from tests.support.world import token_for

pytestmark = pytest.mark.servers

CONTENT = force_table()
WHOSE = {"study": "walk", "subject": "N001"}


@pytest.fixture
def api(world):
    return Client(headers={"Authorization": f"Bearer {token_for(world.clinician, 'upload')}"})


def begin(api, content=CONTENT):
    facts = {
        "name": "walk.csv",
        "size_bytes": len(content),
        "sha256": hashlib.sha256(content).hexdigest(),
    }
    return api.post("/api/v1/uploads/", WHOSE | facts, "application/json").json()


def send(api, upload, offset, part, **headers):
    path = f"/api/v1/uploads/{upload['id']}/parts/{offset}/"
    return api.put(path, part, "application/octet-stream", headers=headers)


def make_trial(api, upload):
    return api.post("/api/v1/trials/", WHOSE | {"uploads": [upload["id"]]}, "application/json")


def test_one_request_can_carry_the_file(api):
    body = WHOSE | {"file": SimpleUploadedFile("walk.csv", CONTENT), "visit_label": "week 6"}
    response = api.post("/api/v1/trials/", body)
    assert (response.status_code, response.json()["status"]) == (201, "queued")
    assert Trial.objects.get().visit.label == "week 6"


def test_a_file_sent_again_under_a_new_label_leaves_no_empty_visit(api):
    for label in ("week 6", "week 7"):
        body = WHOSE | {"file": SimpleUploadedFile("walk.csv", CONTENT), "visit_label": label}
        api.post("/api/v1/trials/", body)
    visits = Trial.objects.get().subject.visits.filter(label__startswith="week")
    assert [visit.label for visit in visits] == ["week 6"]


def test_an_upload_resumes_where_it_broke_and_leaves_no_parts(api):
    send(api, begin(api), 0, CONTENT[:5000])
    resumed = begin(api)
    assert resumed["received_bytes"] == 5000
    assert make_trial(api, resumed).status_code == 400
    assert send(api, resumed, 0, CONTENT[:5000]).status_code == 409
    send(api, resumed, 5000, CONTENT[5000:])
    assert make_trial(api, resumed).status_code == 201
    assert store.read(StoredFile.objects.get().key) == CONTENT


def test_a_file_that_is_here_already_needs_no_bytes(api):
    api.post("/api/v1/trials/", WHOSE | {"file": SimpleUploadedFile("first.csv", CONTENT)})
    again = begin(api)
    assert again["received_bytes"] == len(CONTENT)
    assert make_trial(api, again).json()["duplicate"] is True


def test_a_file_that_does_not_match_its_hash_is_refused_and_starts_afresh(api):
    upload = begin(api)
    send(api, upload, 0, CONTENT[::-1])
    assert "does not match its hash" in make_trial(api, upload).json()["error"]["message"]
    assert (Trial.objects.count(), begin(api)["received_bytes"]) == (0, 0)


def test_a_damaged_or_surplus_part_is_refused(api):
    upload = begin(api)
    assert send(api, upload, 0, b"abc", **{"X-Part-SHA256": "0" * 64}).status_code == 400
    assert send(api, upload, 0, CONTENT + b"x").status_code == 400
    assert begin(api)["received_bytes"] == 0
