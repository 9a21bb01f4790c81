"""How fast each live method gets through a whole recording, and through one sample."""

from collections.abc import Iterable

import numpy as np

from analysis.phase.base import Block
from benchmarks.harness import Row, best_seconds
from tests.support.phase_cases import Case, all_cases

TIMES_REAL_TIME = 300
# The walk is repeated, so that fixed costs weigh as they do in a trial of minutes.
_LAPS = 6
# A method may take this share of the time between samples; the rest is the control loop's.
_TICK_SHARE = 0.25


def run() -> Iterable[Row]:
    for case in all_cases():
        yield _whole_recording(case)
        if case.variant == "default":
            yield _one_sample(case)


def _whole_recording(case: Case) -> Row:
    (times_s, channels), rate_hz = case.samples
    samples = _LAPS * len(times_s)
    block = Block(np.arange(samples) / rate_hz, {n: np.tile(v, _LAPS) for n, v in channels.items()})
    taken_s, recorded_s = best_seconds(lambda: case.detector().step(block)), samples / rate_hz
    return Row(
        what=f"{case.method} ({case.variant}), a whole recording at {rate_hz:g} Hz",
        figure=f"{1000 * taken_s:.0f} ms",
        baseline=f"real time, {recorded_s:.0f} s",
        ratio=recorded_s / taken_s,
        target=f"≥ {TIMES_REAL_TIME}",
        holds=recorded_s / taken_s >= TIMES_REAL_TIME,
        data="simulated",
    )


def _one_sample(case: Case) -> Row:
    (times_s, channels), rate_hz = case.samples
    ticks_s = times_s.tolist()
    samples = [{n: float(v[tick]) for n, v in channels.items()} for tick in range(len(ticks_s))]
    whole_s = best_seconds(lambda: list(map(case.detector().step_sample, ticks_s, samples)), 3)
    mean_s = whole_s / len(samples)
    return Row(
        what=f"{case.method}, one sample a step",
        figure=f"{1e6 * mean_s:.0f} µs",
        baseline=f"a tick at {rate_hz:g} Hz",
        ratio=mean_s * rate_hz,
        target=f"≤ {_TICK_SHARE}",
        holds=mean_s * rate_hz <= _TICK_SHARE,
        data="simulated",
    )
