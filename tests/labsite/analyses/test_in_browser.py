import pytest
from playwright.sync_api import expect

from tests.support.browser import check_page, log_in

pytestmark = [pytest.mark.browser, pytest.mark.processes]

SEED = """
from labsite.accounts.models import User
from labsite.studies.models import Subject, Visit
from labsite.trials import services
from tests.support.exact_walk import plate_walk
user, subject = User.objects.get(username="clinician"), Subject.objects.get(code="N001")
answer = {"subject": subject.get_absolute_url(), "study": subject.study.get_absolute_url()}
for label, left_s in (("baseline", 0.8), ("week 6", 0.76)):
    visit, _ = Visit.objects.get_or_create(subject=subject, label=label)
    stored = services.store_recording(subject, plate_walk(16, simulated=True, left=left_s))
    trial = services.create_recorded_trial(user, subject, stored, visit=visit, condition="shoes")
    answer[label], answer["visit"] = trial.get_absolute_url(), visit.get_absolute_url()
"""


@pytest.fixture(scope="module")
def urls(lab):
    return {name: lab.url + path for name, path in lab.shell(SEED).items()}


def click_plot(page, row, time_s):
    """The correction page's plot shows 8 s, here from 0."""
    page.locator(".gait-plot[data-drawn=true]").wait_for()
    boxes = sorted(
        (panel.bounding_box() for panel in page.locator(".nsewdrag").all()),
        key=lambda box: box["y"],
    )
    box = boxes[row]
    page.mouse.click(box["x"] + box["width"] * time_s / 8, box["y"] + box["height"] / 2)


def test_events_are_corrected_on_the_plot_and_by_keyboard(page, lab, urls):
    log_in(page, lab.url)
    page.goto(urls["baseline"])
    page.get_by_role("link", name="Correct events").click()
    click_plot(page, 1, 2.82)
    expect(page.locator("#which option:checked")).to_have_text("Right toe-off at 2.82 s")
    click_plot(page, 1, 2.92)
    page.get_by_label("Reason").fill("late on the video")
    check_page(page, "correct")
    page.get_by_role("button", name="Save and analyse again").click()
    expect(page.get_by_text("Moved the right toe-off from 2.82")).to_contain_text("to 2.9")

    page.get_by_role("link", name="Correct events").press("Enter")
    page.locator(".gait-plot[data-drawn=true]").wait_for()
    page.get_by_label("What to do").focus()
    for key in ("Tab", "ArrowDown", "Tab"):
        page.keyboard.press(key)
    page.keyboard.type("held the rail\n")
    expect(page.get_by_text("Left out the left stride at 0.30 s")).to_be_visible()
    expect(page.locator("[data-figure=stance_s]")).to_contain_text("n = 12")
    check_page(page, "result")

    page.reload()  # the plots may still be moving back from the tablet's width
    point = page.locator("[data-key=stance_s] .trace").first.locator(".point").nth(3)
    point.scroll_into_view_if_needed()
    point.hover(force=True)
    page.locator("[data-key=stance_s] .hovertext").wait_for()
    point.click(force=True)
    expect(page.locator("#which option:checked")).to_have_text("Left stride at 5.10 s")


def test_a_rerun_a_comparison_progress_the_pool_and_the_report(page, lab, urls):
    log_in(page, lab.url)
    for trial in ("baseline", "week 6"):
        page.goto(urls[trial])
        page.locator("[data-analysis=strides]").wait_for()
    page.get_by_role("link", name="Plots and detail: Strides").click()
    page.get_by_role("link", name="Other settings").click()
    page.get_by_label("Force-plate threshold").fill("120")
    check_page(page, "rerun")
    page.get_by_role("button", name="Analyse").click()
    expect(page.locator("[data-figure=stance_s]")).to_contain_text("0.720")
    page.get_by_role("link", name="Compare with another trial").click()
    page.get_by_role("button", name="Compare").click()
    expect(page.locator("[data-table=comparisons]")).to_contain_text("-0.080")
    check_page(page, "compare")

    page.goto(urls["subject"])
    expect(page.locator("#progress [data-key=stance_s]")).to_contain_text("week 6")
    page.goto(urls["study"])
    page.get_by_label("Measure").select_option(label="Cadence (steps/min)")
    expect(page.locator("[data-table=pooled]")).to_contain_text("100.0")
    check_page(page, "pooled")
    page.goto(urls["visit"])
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the report").click()
    assert download.value.path().read_bytes().startswith(b"%PDF")
