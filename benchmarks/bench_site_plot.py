"""The signal plot of a one-hour, 32-channel, 1 kHz trial in Chromium, against a one-minute one."""

from collections.abc import Iterable
from statistics import median
from typing import Any, NamedTuple

from benchmarks.harness import Row
from benchmarks.live_lab import open_lab
from tests.support.browser import chromium, log_in, new_page

PEAK = 50.0

# Noise, in which one sample of each channel stands out.
_TRIAL = """
import numpy as np
from analysis.recording import Channel, Recording, Stream
from labsite.studies.models import Subject
from labsite.trials.services import store_recording

subject, answer = Subject.objects.get(code="N001"), []
for seconds in (60, 3600):
    values = np.random.default_rng(0).standard_normal((32, 1000 * seconds), np.float32)
    values[:, 500 * seconds + 123] = {peak}
    channels = tuple(Channel(f"sensor_{{n}}", "V", row) for n, row in enumerate(values))
    recording = Recording((Stream("analog", 1000.0, channels),), simulated=True)
    stored = store_recording(subject, recording)
    answer.append(subject.trials.create(visit=subject.visits.get(), status="ready", **stored).pk)
"""

# Resolves in the frame after the plot is drawn, with the page's own clock.
_DRAWN = """new Promise((resolve) => {
  const plot = document.querySelector(".signal-plot");
  const look = () =>
    plot.dataset.drawn === "true" ? resolve(performance.now()) : requestAnimationFrame(look);
  look();
})"""
_ZOOM = f"""async ([start, end]) => {{
  const form = document.querySelector("#signals form"), began = performance.now();
  [form.elements.start_s.value, form.elements.end_s.value] = [start, end];
  form.requestSubmit();
  const drawn = await {_DRAWN};
  const lines = document.querySelector(".signal-plot").data;
  return [(drawn - began) / 1000, Math.min(...lines.map((line) => Math.max(...line.y)))];
}}"""


class Views(NamedTuple):
    open_s: float
    zoom_s: float
    lowest_peak: float
    most_bytes: int


def run() -> Iterable[Row]:
    with open_lab() as lab, chromium() as browser:
        lab.kill(lab.worker)
        minute_id, hour_id = lab.shell(_TRIAL.format(peak=PEAK))
        page = new_page(browser)
        log_in(page, lab.url)
        minute = _views(page, f"{lab.url}/trials/{minute_id}/", 60)
        hour = _views(page, f"{lab.url}/trials/{hour_id}/", 3600)
    what = "Plot of a one-hour, 32-channel, 1 kHz trial in Chromium"
    for label, long_s, short_s in (
        (f"{what}: opening", hour.open_s, minute.open_s),
        ("The same: the slowest zoom, from the hour to 1 s", hour.zoom_s, minute.zoom_s),
    ):
        baseline = f"{short_s:.2f} s for a one-minute trial"
        yield Row(
            label,
            f"{long_s:.2f} s",
            baseline,
            long_s / short_s,
            "under 1 s",
            long_s < 1,
            "simulated",
        )
    kept = abs(hour.lowest_peak - PEAK) < 0.01
    yield Row(
        "The same: the largest view, with all 32 channels shown",
        f"{hour.most_bytes / 1e6:.2f} MB, one-sample peaks {'kept' if kept else 'lost'}",
        f"{minute.most_bytes / 1e6:.2f} MB for a one-minute trial",
        hour.most_bytes / minute.most_bytes,
        "under 1 MB, peaks kept",
        kept and hour.most_bytes < 1e6,
        "simulated",
    )


def _views(page: Any, url: str, seconds: float) -> Views:
    """Times are of the three panels that a page opens with."""
    opens_s = []
    for _ in range(3):
        page.goto(url, wait_until="domcontentloaded")
        opens_s.append(page.evaluate(_DRAWN) / 1000)
    peak_s = seconds / 2 + 0.123
    widths_s = [width for width in (seconds, 600, 200, 30, 1) if width <= seconds]
    ranges = [[peak_s - width / 2, peak_s + width / 2] for width in widths_s]
    zooms = [page.evaluate(_ZOOM, each) for each in ranges]
    page.evaluate(
        "document.querySelectorAll('#signals [type=checkbox]').forEach((box) => box.checked = true)"
    )
    peaks = [peak for _, peak in zooms] + [page.evaluate(_ZOOM, each)[1] for each in ranges]
    sizes = page.evaluate(
        "performance.getEntriesByType('resource')"
        ".filter((each) => each.name.includes('/signals/')).map((each) => each.transferSize)"
    )
    return Views(median(opens_s), max(zoom_s for zoom_s, _ in zooms), min(peaks), max(sizes))
