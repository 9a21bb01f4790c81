"""From a file to its page, a longer file, a second worker, and the start of the command."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path
from statistics import fmean, median
from typing import Any

from analysis.mapping import load
from analysis.measures import analyze, applicable
from benchmarks.harness import Row, best_seconds
from benchmarks.live_lab import open_lab
from tests.support.browser import chromium, log_in, new_page
from tests.support.c3d_builder import treadmill_walk_c3d
from tests.support.command import STRIDELAB

# 55 strides of it last 60.5 s, and copies of those join without a break.
WALK_S = 60.5
BATCH, ROUNDS = 48, 3

_BATCH = """
import time
from django.db import transaction
from django.db.models import Max, Min
from labsite.accounts.models import User
from labsite.jobs.models import Job
from labsite.studies.models import Site, Subject
from labsite.trials import services
from labsite.trials.models import Trial

def seconds_for(count):
    user, site = User.objects.get(username="clinician"), Site.objects.get(code="north")
    first = Subject.objects.count()
    people = [Subject.objects.create(site=site, code=f"B{{first + n}}") for n in range(count)]
    with open({path!r}, "rb") as file:
        stored = [services.store_original(person, "walk.c3d", file) for person in people]
    with transaction.atomic():
        for person, file in zip(people, stored):
            services.create_uploaded_trial(user, person, [file])
    trials = Trial.objects.filter(subject__in=people)
    while trials.filter(status__in=["queued", "analysing"]).exists():
        time.sleep(0.25)
    assert not trials.exclude(status="ready").exists()
    jobs = Job.objects.filter(subject__in=people)
    span = jobs.aggregate(start=Min("started_at"), end=Max("finished_at"))
    return (span["end"] - span["start"]).total_seconds()

seconds_for(6)  # so that every process has done each kind of job
answer = seconds_for({count})
"""


def run() -> Iterable[Row]:
    yield _help()
    with tempfile.TemporaryDirectory() as folder, open_lab() as lab:
        usual = [_walk(Path(folder), seed) for seed in range(4)]
        longer = [_walk(Path(folder), seed, repeats=10) for seed in range(2)]
        science_s = best_seconds(lambda: _read_and_analyse(usual[0]), 2)
        with chromium() as browser:
            page = new_page(browser)
            log_in(page, lab.url)
            _, *usual_s = (_upload_s(lab, page, path) for path in usual)
            longer_s = min(_upload_s(lab, page, path) for path in longer)
        yield Row(
            "Upload of a 60 s treadmill C3D to its finished page in Chromium, warm worker",
            f"{median(usual_s):.2f} s",
            f"{science_s:.2f} s to read and analyse it without the site",
            median(usual_s) / science_s,
            "under 2 s",
            median(usual_s) < 2,
            "simulated",
        )
        yield Row(
            "The same for a trial ten times as long",
            f"{longer_s:.2f} s",
            f"{min(usual_s):.2f} s for 60 s",
            longer_s / min(usual_s),
            "at most 12 times",
            longer_s <= 12 * min(usual_s),
            "simulated",
        )
        yield _two_workers(lab, usual[0])


def _help() -> Row:
    def start_s(*command: str) -> float:
        return best_seconds(lambda: subprocess.run(command, check=True, capture_output=True))

    help_s, bare_s = start_s(*STRIDELAB, "--help"), start_s(sys.executable, "-c", "import typer")
    baseline = f"{bare_s:.2f} s for Python to import Typer"
    figure, holds = f"{help_s:.2f} s", help_s < 0.3
    return Row("`stridelab --help`", figure, baseline, help_s / bare_s, "under 0.3 s", holds, "")


def _walk(folder: Path, seed: int, repeats: int = 1) -> Path:
    path = folder / f"walk-{seed}-{repeats}.c3d"
    path.write_bytes(treadmill_walk_c3d(WALK_S, seed=seed, repeats=repeats))
    return path


def _read_and_analyse(path: Path) -> None:
    recording = load(path)
    for analysis in applicable(recording):
        analyze(analysis.name, recording)


def _upload_s(lab: Any, page: Any, path: Path) -> float:
    """From the press of the button until the stride figures show."""
    page.goto(f"{lab.url}/subjects/{lab.subject_id}/upload/")
    page.set_input_files("#files", path)
    started_s = time.time()
    page.get_by_role("button", name="Upload", exact=True).press("Enter")
    page.locator("[data-figure=stance_s]").first.wait_for()
    # By the page's own clock, as Playwright looks for an element only every 500 ms.
    painted = "performance.getEntriesByName('first-contentful-paint')[0]?.startTime"
    page.wait_for_function(painted)
    return page.evaluate(f"performance.timeOrigin + {painted}") / 1000 - started_s


def _two_workers(lab: Any, path: Path) -> Row:
    batch = _BATCH.format(path=str(path), count=BATCH)
    seconds: dict[int, list[float]] = {1: [], 2: []}
    for processes in ROUNDS * [*seconds]:  # in turn, as the machine's speed drifts
        lab.kill(lab.worker)
        lab.worker = lab.start("worker", "--processes", processes)
        seconds[processes].append(lab.shell(batch))
    one_s, two_s = map(fmean, seconds.values())
    return Row(
        f"Two worker processes on {ROUNDS} batches of {BATCH} such trials",
        f"{60 * BATCH / two_s:.0f} trials a minute",
        f"{60 * BATCH / one_s:.0f} with one",
        one_s / two_s,
        "1.7 times",
        one_s / two_s >= 1.7,
        "simulated",
    )
