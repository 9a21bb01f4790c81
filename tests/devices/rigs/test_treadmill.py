import numpy as np
import pytest

from analysis.phase import fit
from analysis.recording import SIDES, Event
from devices.rigs import get_rig
from devices.rigs.sensing import asymmetry_percent
from devices.rigs.treadmill.adaptation import BeltAdaptation
from devices.rigs.treadmill.settings import TreadmillSettings
from devices.simulate import simulate
from tests.support.rig_runs import between, bursts_s, protocol_of, spans_s, stage, times_of

RIG = get_rig("treadmill")
HEMIPLEGIC = {"hemiplegia": 0.6, "affected_side": "right"}


@pytest.fixture(scope="module")
def sweep():
    return simulate(RIG, RIG.self_test.routines[0])


@pytest.fixture(scope="module")
def model(sweep):
    return fit("belt-current", [sweep])


def true_stances_s(recording, side, start_s, end_s):
    spans = bursts_s(recording, f"{side}_force_vertical", 15)
    stances_s = np.diff(spans[(spans[:, 0] > start_s) & (spans[:, 1] < end_s)])
    return stances_s[stances_s > 0.2]


def true_asymmetry(recording, start_s, end_s):
    return asymmetry_percent(*(true_stances_s(recording, s, start_s, end_s).mean() for s in SIDES))


def test_the_sweep_has_the_papers_speeds_and_nobody_on_the_belts(sweep, model):
    stages = RIG.protocol("no-load-sweep").stages
    speeds_kmh = [stage.settings["left_speed_kmh"] for stage in stages]
    assert speeds_kmh == pytest.approx(np.linspace(0.1, 3.5, 16), abs=0.005)
    assert not sweep["left_force_vertical"].values.any()
    assert model.verdict == "good"


@pytest.mark.parametrize("variant", ["published", "default"])
def test_both_methods_time_stance_as_the_force_plate_does(sweep, variant):
    model = fit("belt-current", [sweep], {"variant": variant})
    run = simulate(RIG, protocol_of(stage("walk", 25)), calibrations=[model])
    for side in SIDES:
        stances_s = np.diff(spans_s(run.events, side, "heel_contact", "toe_off"))
        true_s = true_stances_s(run, side, 4, 25)
        assert np.median(stances_s[stances_s > 0.3]) == pytest.approx(true_s.mean(), abs=0.15)
        above = run[f"{side}_belt_current"].values > run[f"{side}_belt_threshold"].values
        assert 0.5 < above[400:].mean() < 0.8


def test_belts_ramp_to_the_speeds_set_by_hand_without_a_calibration():
    run = simulate(RIG, protocol_of(stage("walk", 5, left_speed_kmh=3, right_speed_kmh=1)))
    assert between(run, "left_belt_speed", 4, 5) == pytest.approx(3, abs=0.01)
    assert between(run, "right_belt_speed", 4, 5) == pytest.approx(1, abs=0.01)
    assert np.diff(run["left_belt_command"].values).max() <= 0.0101


def test_adaptation_slows_the_affected_side_and_reduces_the_true_asymmetry(model):
    protocol = protocol_of(stage("before", 15), stage("during", 60, True), stage("after", 4))
    run = simulate(RIG, protocol, calibrations=[model], walker=HEMIPLEGIC)
    assert abs(true_asymmetry(run, 55, 75)) < 0.7 * true_asymmetry(run, 4, 15)
    assert between(run, "left_belt_command", 4, 78) == pytest.approx(2)
    right_kmh = between(run, "right_belt_command", 4, 75)
    assert 1.2 - 1e-6 <= right_kmh.min() <= right_kmh[-1] < 1.8
    assert between(run, "right_belt_command", 77, 78) == pytest.approx(2)


def test_a_push_off_that_hides_the_sound_legs_stance_never_gets_that_belt_slowed(sweep):
    model = fit("belt-current", [sweep], {"variant": "published"})
    protocol = protocol_of(stage("during", 25, True))
    run = simulate(RIG, protocol, calibrations=[model], walker={**HEMIPLEGIC, "kick": 0.5})
    seen_s = [np.median(np.diff(spans_s(run.events, s, "heel_contact", "toe_off"))) for s in SIDES]
    assert asymmetry_percent(*seen_s) < 0 < true_asymmetry(run, 4, 25)
    assert between(run, "left_belt_command", 3, 24) == pytest.approx(2)


def test_observing_keeps_the_speeds_set_by_hand(model):
    protocol = protocol_of(stage("during", 20, True))
    run = simulate(RIG, protocol, calibrations=[model], walker=HEMIPLEGIC, observe=True)
    assert len(times_of(run.events, "heel_contact")) > 15
    assert len(times_of(run.events, "speed_change")) == 0
    assert between(run, "right_belt_command", 3, 19) == pytest.approx(2)


def test_a_person_who_stands_on_stopped_belts_is_left_alone(model):
    standing = stage("during", 8, True, left_speed_kmh=0, right_speed_kmh=0)
    run = simulate(RIG, protocol_of(standing), calibrations=[model])
    assert not run["left_belt_command"].values.any()
    assert len(times_of(run.events, "toe_off")) == 0


def right_speeds_kmh(left_s, right_s, hand_kmh=2.0, **settings):
    adaptation = BeltAdaptation(TreadmillSettings(**settings), dict.fromkeys(SIDES, hand_kmh))
    speeds_kmh = [hand_kmh]
    for stride in range(100):
        for side, stance_s in zip(SIDES, (left_s, right_s), strict=True):
            adaptation.note(Event(2.0 * stride, side, "heel_contact"))
            adaptation.note(Event(2.0 * stride + stance_s, side, "toe_off"))
        assert adaptation.speed_kmh("left") == hand_kmh
        speeds_kmh.append(adaptation.speed_kmh("right"))
    return np.array(speeds_kmh)


def test_an_asymmetry_that_never_yields_meets_the_bound_in_small_steps():
    speeds_kmh = right_speeds_kmh(1.2, 0.8)
    assert speeds_kmh.min() == speeds_kmh[-1] == pytest.approx(1.2)
    assert np.abs(np.diff(speeds_kmh)).max() == pytest.approx(0.1)
    assert right_speeds_kmh(1.2, 0.8, hand_kmh=0.6).min() == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("left_s", "right_s", "settings"),
    [(1.01, 1.0, {}), (1.2, 0.1, {}), (1.9, 0.4, {}), (1.2, 0.8, {"affected_side": "left"})],
    ids=["within tolerance", "false stances", "beyond belief", "the other belt"],
)
def test_adaptation_leaves_the_belts_alone(left_s, right_s, settings):
    assert right_speeds_kmh(left_s, right_s, **settings) == pytest.approx(2.0)
