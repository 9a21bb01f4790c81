"""What every variant of every live method promises."""

import functools
import itertools
import math
import pickle
import typing

import numpy as np
import pytest

from analysis import phase
from analysis.errors import SettingsError, UnusableDataError
from analysis.model import Model
from analysis.phase.base import Block
from analysis.recording import SIDES, Recording
from tests.support.phase_cases import all_cases

CASES = all_cases()
every_case = pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
every_fitted_case = pytest.mark.parametrize(
    "case", [case for case in CASES if phase.get_method(case.method).fit], ids=lambda c: c.name
)


@functools.cache
def expected(case):
    return case.detector().step(case.samples[0])


def part(block, start, stop=None):
    return Block(block.times_s[start:stop], {n: v[start:stop] for n, v in block.channels.items()})


def spoiled(block, where, value):
    return Block(block.times_s, {n: np.where(where, value, v) for n, v in block.channels.items()})


def feed(detector, block, sizes):
    events, start = [], 0
    while start < len(block.times_s):
        size = next(sizes)
        events += detector.step(part(block, start, start + size))
        start += size
    return events


def phases(detector):
    return [detector.phase(side) for side in SIDES]


def test_every_variant_of_every_live_method_has_a_case():
    methods = [method for method in map(phase.get_method, phase.METHOD_NAMES) if method.live]
    variants = {
        (method.name, variant)
        for method in methods
        for variant in typing.get_args(method.settings.model_fields["variant"].annotation)
    }
    assert {(method.name, "published") for method in methods} <= variants
    assert variants <= {(case.method, case.variant) for case in CASES}


@every_case
def test_events_are_declared_and_known_at_a_sample_no_earlier_than_they_happen(case):
    events, sample_times_s = expected(case), set(case.samples[0].times_s.tolist())
    assert len(events) >= 4
    assert {event.name for event in events} <= set(phase.get_method(case.method).events)
    assert all(e.known_at_s in sample_times_s and e.time_s <= e.known_at_s for e in events)
    order = [(event.known_at_s, event.side or "") for event in events]
    assert order == sorted(order)


@every_case
def test_a_sample_at_a_time_gives_the_same_events_each_as_soon_as_it_is_known(case):
    block, detector, events = case.samples[0], case.detector(), []
    columns = {name: values.tolist() for name, values in block.channels.items()}
    for index, time_s in enumerate(block.times_s.tolist()):
        if index // 7 % 2:  # both ways in, by turns
            found = detector.step(part(block, index, index + 1))
        else:
            found = detector.step_sample(time_s, {name: v[index] for name, v in columns.items()})
        assert all(event.known_at_s == time_s for event in found)
        events += found
    assert events == expected(case)


@every_case
def test_any_block_size_gives_the_same_events_and_phase_even_across_gaps(case):
    random = np.random.default_rng(1)
    block = case.samples[0]
    elapsed_s = block.times_s - block.times_s[0]
    lost = (random.random(len(elapsed_s)) < 0.005) | (abs(elapsed_s - 4) < 0.3)
    block = spoiled(block, lost, np.nan)
    whole, pieces = case.detector(), case.detector()
    events = whole.step(block)
    assert events
    assert feed(pieces, block, (int(random.integers(0, 90)) for _ in itertools.count())) == events
    assert phases(pieces) == phases(whole)


@every_case
def test_later_samples_never_change_an_earlier_event(case):
    block = case.samples[0]
    middle_s = expected(case)[len(expected(case)) // 2].known_at_s
    noise = np.random.default_rng(2).normal(0, 20, len(block.times_s))
    events = case.detector().step(spoiled(block, block.times_s > middle_s, noise))
    earlier = [event for event in expected(case) if event.known_at_s <= middle_s]
    assert [event for event in events if event.known_at_s <= middle_s] == earlier


@every_case
def test_reset_forgets_every_sample(case):
    block, detector = case.samples[0], case.detector()
    detector.step(part(block, len(block.times_s) // 3 + 1))
    detector.reset()
    assert phases(detector) == phases(case.detector())
    assert detector.step(block) == expected(case)


@every_case
def test_the_phase_is_unknown_at_first_and_then_a_percent(case):
    block, detector = case.samples[0], case.detector()
    assert [each.percent for each in phases(detector)] == [None, None]
    percents = []
    for start in range(0, len(block.times_s), 37):
        detector.step(part(block, start, start + 37))
        percents += [each.percent for each in phases(detector) if each.percent is not None]
    assert all(0 <= percent < 100 for percent in percents)
    assert min(percents) < 20
    assert max(percents) > 80


@every_case
def test_empty_input_gives_no_events_and_changes_nothing(case):
    block, detector = case.samples[0], case.detector()
    assert detector.step(part(block, 0, 0)) == []
    assert detector.step(block) == expected(case)


@every_case
@pytest.mark.parametrize("missing", [math.nan, math.inf])
def test_missing_samples_give_no_events_and_no_phase(case, missing):
    detector = case.detector()
    assert detector.step(spoiled(case.samples[0], True, missing)) == []
    assert [each.percent for each in phases(detector)] == [None, None]


@every_case
def test_a_recording_without_the_channels_is_refused(case):
    with pytest.raises(UnusableDataError):
        phase.detect(case.method, Recording(()), case.model, case.settings)


@every_case
def test_a_rate_too_low_to_time_events_is_refused(case):
    with pytest.raises(UnusableDataError, match="10 Hz cannot time gait events"):
        phase.make_detector(case.method, 10.0, case.model, case.settings)


class _Sizer(pickle.Pickler):
    """Measures what an object holds. Nothing is ever unpickled."""

    size = 0

    def __init__(self):
        super().__init__(self)

    def write(self, data):
        self.size += memoryview(data).nbytes

    def persistent_id(self, thing):
        return (
            "code"
            if callable(thing) and not isinstance(thing, type) and hasattr(thing, "__code__")
            else None
        )


@every_case
def test_the_state_does_not_grow_with_the_recording(case):
    (block, rate_hz), detector, sizes = case.samples, case.detector(), []
    for lap in range(4):
        detector.step(block._replace(times_s=block.times_s + lap * len(block.times_s) / rate_hz))
        sizer = _Sizer()
        sizer.dump(detector)
        sizes.append(sizer.size)
    assert sizes[3] <= 1.2 * sizes[1]


@every_fitted_case
def test_a_model_survives_json_and_remembers_its_variant(case):
    restored = Model.from_json(case.model.to_json())
    assert restored == case.model
    assert restored.variant == case.variant
    block, rate_hz = case.samples
    assert phase.make_detector(case.method, rate_hz, restored).step(block) == expected(case)


@every_fitted_case
def test_a_fit_reports_its_quality(case):
    assert case.model.quality.summary
    assert case.model.quality.figures
    assert case.model.verdict == "good" or case.model.reasons


@every_fitted_case
def test_a_damaged_model_is_refused(case):
    damaged = case.model.model_copy(update={"sides": {"left": {"stray": 1}}})
    with pytest.raises(SettingsError, match="Fit it again"):
        phase.make_detector(case.method, 100.0, damaged)


@every_fitted_case
def test_a_fit_on_nothing_is_refused(case):
    with pytest.raises(UnusableDataError):
        phase.fit(case.method, [Recording(())], case.settings)
