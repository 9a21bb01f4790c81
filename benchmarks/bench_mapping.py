"""Standardising a treadmill trial, beside the time that the trial itself took."""

from collections.abc import Iterable

from analysis.mapping import standardize
from benchmarks.harness import Row, best_seconds
from tests.support.marker_walk import Y_UP, Walk

TRIAL_S, TARGET_RATIO = 60, 300


def run() -> Iterable[Row]:
    walk = Walk(seconds=TRIAL_S, rate_hz=200, treadmill=True)
    raw = walk.raw(Y_UP, plates=walk.belts(Y_UP))
    seconds = best_seconds(lambda: standardize(raw))
    yield Row(
        what="Mapping a treadmill trial: 14 markers and two plates at 200 Hz",
        figure=f"{1000 * seconds:.0f} ms",
        baseline=f"real time, {TRIAL_S} s",
        ratio=TRIAL_S / seconds,
        target=f"≥ {TARGET_RATIO} times",
        holds=TRIAL_S / seconds >= TARGET_RATIO,
        data="simulated",
    )
