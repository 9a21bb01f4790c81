import json
from dataclasses import replace
from urllib.parse import parse_qs, urlsplit

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse
from django.utils import timezone

from analysis import phase
from analysis.model import Model
from labsite.calibrations import services
from labsite.calibrations.models import Calibration
from tests.support.calibrating import approved, belts, station_of, trial_of, walk_trial
from tests.support.learning_walks import TRAINING, shank_model
from tests.support.world import logged_in, run_jobs


def url(name, *arguments):
    return reverse(f"calibrations:{name}", args=arguments)


def guide(world, method, data=None):
    """Opens the guided page and sends its form with these changes."""
    client, address = logged_in(world.clinician), url("guide", world.subject.pk, method)
    settings = client.get(address).context["settings"]
    usual = {field.html_name: field.value() for field in settings if field.value() is not None}
    return client.post(address, {**usual, **(data or {})})


def shank(world):
    trial = trial_of(world, replace(TRAINING.shank(), simulated=True))
    return services.from_model(world.clinician, world.subject, [trial], shank_model())


def test_the_guide_offers_only_trials_with_the_needed_channels(world):
    suitable, _ = walk_trial(world), trial_of(world, TRAINING.shank())
    page = logged_in(world.clinician).get(url("guide", world.subject.pk, "toe-clearance"))
    assert page.context["choice"].rows() == [(suitable, True)]


def test_a_training_that_ends_while_its_page_is_made_still_reloads_the_page(world, monkeypatch):
    calibration = services.start(
        world.clinician, world.subject, "joint-planes", [walk_trial(world)]
    )
    job_of = services.job_of
    monkeypatch.setattr(services, "job_of", lambda found: run_jobs() or job_of(found))
    client = logged_in(world.clinician)
    page = client.get(calibration.get_absolute_url())
    progress = reverse("job-progress", args=[job_of(calibration).pk])
    assert f'hx-get="{progress}"' in page.text
    assert client.get(progress)["HX-Refresh"] == "true"


def test_ticked_trials_start_a_training_with_the_chosen_settings(world):
    trial = walk_trial(world)
    answer = guide(world, "toe-clearance", {"trials": trial.pk, "side": "right", "fit-inputs": 18})
    calibration = Calibration.objects.get()
    assert answer.url == calibration.get_absolute_url()
    assert (calibration.side, calibration.settings["inputs"]) == ("right", 18)


def test_a_station_leads_to_its_console_with_the_routine_and_the_settings(world):
    station = station_of(world, "stimulator")
    chosen = {"routine": f"{station.pk} training-walk", "fit-labels": "hand-switch"}
    address = urlsplit(guide(world, "shank-network", chosen).url)
    query = {name: values[0] for name, values in parse_qs(address.query).items()}
    assert (address.path, query["protocol"]) == (station.get_absolute_url(), "training-walk")
    assert json.loads(query["fit"]) == {"shank-network": {"labels": "hand-switch"}}


def test_slips_on_the_guide_are_named_and_start_nothing(world):
    own, foreign = walk_trial(world), trial_of(world, TRAINING.leg(), world.south_subject)
    for data, message in [
        ({}, "Tick at least one trial"),
        ({"trials": foreign.pk}, "can no longer be used"),
        ({"trials": own.pk, "fit-inputs": 12}, "must be 9 or 18"),
    ]:
        assert message in guide(world, "toe-clearance", data).text
    assert not Calibration.objects.exists()


def test_the_second_of_two_who_approve_is_told_on_the_page(world):
    address = url("approve", belts(world).pk)
    logged_in(world.colleague).post(address)
    page = logged_in(world.clinician).post(address, follow=True).text
    assert "colleague has already approved" in page


def test_a_failed_calibration_shows_why_and_offers_no_approval(world):
    calibration = belts(world, verdict="failed", reasons=["A <b>foot</b> was on the belt."])
    page = logged_in(world.clinician).get(calibration.get_absolute_url()).text
    assert "A &lt;b&gt;foot&lt;/b&gt; was on the belt." in page
    assert "/approve/" not in page


def test_a_toe_model_that_does_not_beat_the_mean_offers_the_fixed_schedule(world):
    station_of(world, "cable")
    walk = TRAINING.leg(coupling_mm=0)
    model = phase.fit("toe-clearance", [walk])
    calibration = services.from_model(
        world.clinician, world.subject, [trial_of(world, walk)], model
    )
    page = logged_in(world.clinician).get(calibration.get_absolute_url()).text
    assert "Error of predicting the mean" in page
    assert "cannot drive assistance" in page
    assert "protocol=every-1" in page


def test_the_c_header_downloads_once_approved_and_says_that_it_is_simulated(world):
    calibration, client = shank(world), logged_in(world.clinician)
    assert client.get(url("header", calibration.pk)).status_code == 400
    header = client.get(url("header", approved(world, calibration).pk))
    assert "stridelab_shank_step" in header.text
    assert "Simulated" in header.text
    assert "-simulated.h" in header["Content-Disposition"]


def test_the_model_and_its_tables_download(world):
    calibration, client = shank(world), logged_in(world.researcher)
    assert Model.from_json(client.get(url("model", calibration.pk)).content) == calibration.load()
    assert "Heel-off" in client.get(url("table", calibration.pk, "events")).text
    assert client.get(url("table", calibration.pk, "none")).status_code == 404


@pytest.mark.parametrize(
    ("who", "reading", "changing"),
    [("researcher", 200, 403), ("south_clinician", 404, 404), ("outsider", 404, 404)],
)
def test_others_cannot_calibrate_or_decide(world, who, reading, changing):
    calibration, client = belts(world), logged_in(getattr(world, who))
    for address in (
        url("history", world.subject.pk),
        url("calibration", calibration.pk),
        url("model", calibration.pk),
    ):
        assert client.get(address).status_code == reading
    for decision in ("approve", "discard", "withdraw", "cancel"):
        assert client.post(url(decision, calibration.pk)).status_code == changing
    assert client.post(url("guide", world.subject.pk, "mvc")).status_code == changing
    assert Calibration.objects.get().status == "awaiting"


def test_a_researcher_sees_no_date(world):
    calibration, month = approved(world, belts(world)), f"{timezone.localdate():%b %Y}"
    for address in (calibration.get_absolute_url(), url("history", world.subject.pk)):
        assert month in logged_in(world.clinician).get(address).text
        assert month not in logged_in(world.researcher).get(address).text


def test_the_home_page_lists_what_awaits_approval_until_it_is_overtaken(world):
    waiting, client = belts(world), logged_in(world.clinician)
    assert waiting.get_absolute_url() in client.get("/").text
    assert waiting.get_absolute_url() not in logged_in(world.researcher).get("/").text
    approved(world, belts(world))
    assert waiting.get_absolute_url() not in client.get("/").text


def test_lists_take_no_more_queries_as_they_grow(world):
    client, station = logged_in(world.clinician), station_of(world, "treadmill")

    def queries():
        approved(world, belts(world, station))
        belts(world, station)
        with CaptureQueriesContext(connection) as made:
            for address in (
                "/",
                world.subject.get_absolute_url(),
                url("history", world.subject.pk),
            ):
                assert client.get(address).status_code == 200
        return len(made)

    assert queries() >= queries()
