import functools

import numpy as np
import pytest

from analysis import phase
from analysis.errors import UnusableDataError
from analysis.recording import SIDES
from tests.support.treadmill_walk import TreadmillWalk, changed

WALK = TreadmillWalk(seconds=12, rate_hz=500)


def fit(*recordings, **settings):
    return phase.fit("calf-pressure", recordings, settings)


@functools.cache
def model_of(variant):
    return fit(WALK.calf(), variant=variant)


def lines(*corners):
    """A left calf's pressure along straight lines through (time, kPa)."""
    times_s, pressures_kpa = zip(*corners, strict=True)
    at_s = np.arange(0, times_s[-1], 1 / 500)
    return WALK.recording({"left_calf_pressure": np.interp(at_s, times_s, pressures_kpa)})


def dips(times_s, depth_kpa=40):
    """Falls of 0.1 s that end at these times."""
    corners = [c for t in times_s for c in ((t - 0.1, 150), (t, 150 - depth_kpa), (t + 0.1, 150))]
    return lines((0, 150), *corners, (times_s[-1] + 1, 150))


def detect(recording, variant, **settings):
    return phase.detect("calf-pressure", recording, model_of(variant), settings)


def double_dip_walk():
    stride = ((0, 100), (0.35, 160), (0.45, 138), (0.85, 170))
    return lines(*((t + lap, kpa) for lap in range(12) for t, kpa in stride), (12, 100))


def test_jp_is_the_range_of_the_pressure_in_a_cycle():
    sine = WALK.recording({"left_calf_pressure": 150 + 20 * np.sin(2 * np.pi * WALK.times_s)})
    calf = fit(sine).sides["left"]
    assert (calf["jp_kpa"], calf["cycle_s"]) == pytest.approx((40, 1.0), rel=0.005)


def test_published_fires_at_the_end_of_a_fall_of_more_than_15_kpa():
    (event,) = detect(
        lines((0, 150), (1, 150), (1.5, 133), (2, 150), (2.5, 136), (3, 150)), "published"
    )
    assert 1.5 < event.time_s < 1.55


def test_the_published_cycle_time_is_the_mean_of_four_intervals_each_capped_at_five_seconds():
    events = detect(dips([1, 2, 4, 12, 13, 15]), "published")
    assert events[0].value is None
    expected_s = [1, 3 / 2, 8 / 3, 9 / 4, 10 / 4]
    assert [event.value for event in events[1:]] == pytest.approx(expected_s, abs=0.003)


def test_the_derivative_detector_needs_100_kpa_a_second():
    assert detect(lines((0, 150), (1, 150), (2, 55), (3, 55)), "derivative") == []
    assert len(detect(lines((0, 150), (1, 150), (1.5, 97), (3, 97)), "derivative")) == 1


def test_the_derivative_detector_is_blind_to_a_brisk_cadence_and_the_newer_one_is_not():
    brisk = dips(1 + 0.7 * np.arange(10))
    assert (len(detect(brisk, "derivative")), len(detect(brisk, "published"))) == (5, 10)


def test_the_default_passes_over_the_dip_after_heel_contact_that_published_counts():
    walk = double_dip_walk()
    default, published = (fit(walk, variant=variant) for variant in ("default", "published"))
    assert -60 < default.sides["left"]["threshold_kpa"] < -22
    assert (default.verdict, published.verdict) == ("good", "marginal")
    events = phase.detect("calf-pressure", walk, default)
    assert [event.value for event in events] == pytest.approx([1.0] * 12, abs=0.011)
    assert len(phase.detect("calf-pressure", walk, published)) == 23


def test_the_detection_phase_is_calibrated_for_the_default_and_55_for_published():
    event = [event for event in detect(WALK.calf(), "default") if event.side == "left"][3]
    true_percent = 100 * np.interp(event.time_s, WALK.times_s, WALK.cycles("left")) % 100
    assert model_of("default").sides["left"]["detection_percent"] == pytest.approx(
        true_percent, abs=3
    )
    assert model_of("published").sides["left"]["detection_percent"] == 55


@pytest.mark.parametrize("gain", [0.5, 2.0])
def test_the_threshold_follows_a_strap_that_is_looser_or_tighter(gain):
    events = detect(WALK.calf(gain), "default")
    late = [event for event in events if event.side == "left" and event.time_s > 4]
    assert len(late) == len([e for e in WALK.reference("toe_off", "left") if e.time_s > 4])


def test_a_leak_is_not_a_step():
    assert detect(lines((0, 150), (10, 0)), "default") == []


def test_the_sweep_picks_one_pressure_at_which_the_weaker_leg_is_best():
    walk = TreadmillWalk(seconds=40)
    level = (walk.times_s // 10).astype(int)
    initial_kpa = np.array([200.0, 0.0, 100.0, 300.0])[level]
    gains = {"left": [0.8, 0.0, 1.2, 0.5], "right": [0.9, 0.0, 0.6, 0.5]}
    channels = {}
    for side in SIDES:
        change_kpa = walk.calf()[f"{side}_calf_pressure"].values - 150
        channels[f"{side}_calf_pressure"] = initial_kpa + np.array(gains[side])[level] * change_kpa
        channels[f"{side}_calf_initial_pressure"] = initial_kpa
    model = fit(walk.recording(channels))
    assert [model.sides[side]["initial_pressure_kpa"] for side in SIDES] == [200, 200]
    assert model.quality.summary.startswith("Fill the calf chambers to 200 kPa.")
    left, _ = model.quality.plots[0].series
    full_kpa = model_of("default").sides["left"]["jp_kpa"]
    assert left.x == [0, 100, 200, 300]
    assert left.y == pytest.approx([0, 1.2 * full_kpa, 0.8 * full_kpa, 0.5 * full_kpa], rel=0.03)


def test_strides_are_pooled_over_recordings_and_only_later_ones_are_scored():
    short = TreadmillWalk(seconds=3.5).calf()
    assert fit(short, short, short).quality.figure("detected_once_percent", "left").n == 2


def test_a_threshold_that_fires_twice_a_stride_is_a_failed_fit():
    stride = ((0, 100), (0.3, 165), (0.4, 108), (0.85, 170))
    walk = lines(*((t + lap, kpa) for lap in range(12) for t, kpa in stride), (12, 100))
    model = fit(walk, threshold_kpa=-20)
    assert model.verdict == "failed"
    assert "were missed or detected twice" in model.reasons[0]


@pytest.mark.parametrize(
    ("recording", "settings", "cause"),
    [
        (TreadmillWalk(seconds=3).calf(), {}, "too short"),
        (TreadmillWalk(pace=((0, 0),)).calf(gain=0.2), {}, "stood still"),
        (
            changed(WALK.calf(), lambda n, t, v: np.random.default_rng(0).normal(150, 20, len(v))),
            {},
            "does not follow the leg",
        ),
        (WALK.calf(gain=0.2), {"variant": "published"}, "-15 kPa would never be reached"),
    ],
)
def test_unusable_pressure_is_refused_with_the_cause(recording, settings, cause):
    with pytest.raises(UnusableDataError, match=cause):
        fit(recording, **settings)
