"""Calibrating from recorded trials, with a real web process, worker and browser."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import check_page, log_in

pytestmark = [pytest.mark.browser, pytest.mark.processes]

SEED = """
from types import SimpleNamespace
from labsite.accounts.models import User
from labsite.studies.models import Subject
from tests.support.calibrating import approved, belts, station_of, trial_of
from tests.support.learning_walks import Gait, TRAINING

subject = Subject.objects.get(code="N001")
clinician = User.objects.get(username="clinician")
world = SimpleNamespace(subject=subject, north=subject.site, clinician=clinician)
station_of(world, "stimulator")
station_of(world, "cable")
for seed in range(3):
    trial_of(world, Gait((1.2,) * 5, seed=seed).shank())
trial_of(world, TRAINING.leg(coupling_mm=0))
treadmill = station_of(world, "treadmill")
sides = approved(world, belts(world, treadmill)).load().sides
sides["left"]["threshold_a"][0] += 0.2
belts(world, treadmill, sides=sides)
"""


@pytest.fixture(scope="module")
def seeded(lab):
    lab.shell(SEED)
    return lab


def open_guide(lab, page, title):
    log_in(page, lab.url)
    page.goto(f"{lab.url}/subjects/{lab.subject_id}/")
    page.get_by_role("link", name=f"Calibrate: {title}").press("Enter")


def press(page, name, role="button"):
    page.get_by_role(role, name=name).press("Enter")


def test_a_network_is_cancelled_fails_is_trained_and_approved_by_keyboard(seeded, page):
    open_guide(seeded, page, "Shank network")
    check_page(page, "calibration-guide")
    press(page, "Tick all")
    page.get_by_text("Settings (").press("Enter")
    page.get_by_label("Training iterations").fill("500")
    page.get_by_label("Networks").fill("10")
    page.keyboard.press("Enter")
    check_page(page, "calibration-settings")
    press(page, "Calibrate from the ticked trials")
    page.wait_for_function("() => document.querySelector('progress')?.value >= 10")
    check_page(page, "calibration-training")
    press(page, "Cancel the training")
    expect(page.locator("#verdict")).to_contain_text("Cancelled by clinician")

    press(page, "Calibrate again", "link")
    page.get_by_label("Training iterations").fill("12")
    page.get_by_label("Networks").fill("2")
    page.get_by_label("Learn from", exact=True).select_option(label="Hand switch")
    page.get_by_label("Leg", exact=True).select_option("left")
    press(page, "Calibrate from the ticked trials")
    expect(page.locator("#verdict")).to_contain_text("Choose the other leg")
    expect(page.get_by_role("button", name="Approve")).to_have_count(0)
    check_page(page, "calibration-failed")

    press(page, "Calibrate again", "link")
    page.get_by_label("Leg", exact=True).select_option("right")
    press(page, "Calibrate from the ticked trials")
    expect(page.locator("#verdict")).to_contain_text("from the hand switch")
    check_page(page, "calibration-shank")
    press(page, "Approve")
    with page.expect_download() as download:
        press(page, "C header", "link")
    assert "stridelab_right" in download.value.path().read_text()
    check_page(page, "calibration-approved")


def test_toe_clearance_stands_beside_the_mean_and_belts_beside_the_last(seeded, page):
    open_guide(seeded, page, "Toe clearance")
    press(page, "Calibrate from the ticked trials")
    expect(page.locator("[data-figure=mean_rmse_mm]")).to_contain_text("mm")
    expect(page.get_by_role("link", name="Use the fixed schedule instead")).to_be_visible()
    check_page(page, "calibration-toe")

    page.goto(seeded.url)
    check_page(page, "calibration-home")
    press(page, "Belt thresholds for N001", "link")
    expect(page.locator("[data-figure=drift_a]")).to_contain_text("0.20")
    expect(page.locator("[data-figure=r_squared]")).to_be_visible()
    check_page(page, "calibration-belts")
    press(page, "Calibrations", "link")
    expect(page.locator("tbody")).to_contain_text("Awaiting approval")
    check_page(page, "calibration-history")
    page.goto(f"{seeded.url}/subjects/{seeded.subject_id}/")
    check_page(page, "calibration-subject")
