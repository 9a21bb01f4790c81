from itertools import accumulate

import pytest

from analysis.phase.shank_network.rhythm import Rhythm
from analysis.phase.shank_network.settings import FOOT_FLAT, LOADING, PUSH_OFF, SWING

USUAL_S = (0.1, 0.3, 0.2, 0.4)


def after(*lengths_s):
    """A rhythm that saw a heel contact at 0 s, then phases of these lengths."""
    rhythm = Rhythm(USUAL_S, lag_s=0.03)
    for index, time_s in enumerate(accumulate(lengths_s, initial=0.0)):
        rhythm.enter(index % 4, time_s)
    return rhythm


def test_any_first_event_gives_a_percent_from_the_usual_cycle():
    rhythm = Rhythm(USUAL_S, lag_s=0.03)
    assert rhythm.percent(5.0) is None
    rhythm.enter(SWING, 5.0)
    assert rhythm.percent(5.1) == pytest.approx(70)


def test_a_phase_that_overruns_lengthens_the_cycle():
    # Foot flat has lasted at least until 0.6 s, and 0.6 s of the cycle are still to come.
    assert after(0.1).percent(0.63) == pytest.approx(100 * 0.63 / 1.2)


def test_there_is_no_percent_once_the_events_stop_or_the_place_is_lost():
    rhythm = after(0.1)
    assert rhythm.percent(1.7) is None
    rhythm.lose()
    assert rhythm.percent(0.2) is None


@pytest.mark.parametrize("pace", [0.7, 1.5])
def test_a_new_speed_is_followed_after_two_strides(pace):
    rhythm = after(*[pace * length_s for length_s in USUAL_S * 2 + USUAL_S[:2]])
    assert rhythm.percent(2.5 * pace) == pytest.approx(50, abs=2)
    rhythm.enter(SWING, 2.6 * pace)
    assert rhythm.percent(2.9 * pace) == pytest.approx(90, abs=3)


@pytest.mark.parametrize(
    ("found_s", "best_s"), [(0.4, 0.4), (0.44, 0.43), (0.2, 0.225), (1, 0.975)]
)
def test_heel_off_moves_a_bounded_part_of_the_way_to_when_it_was_due(found_s, best_s):
    assert after(0.1).refined_s(PUSH_OFF, found_s) == pytest.approx(best_s)


def test_slower_walking_does_not_pull_heel_off_back_to_the_usual_time():
    rhythm = after(*[1.3 * length_s for length_s in USUAL_S + USUAL_S[:1]])
    assert rhythm.refined_s(PUSH_OFF, 1.3 * 1.4) == pytest.approx(1.3 * 1.4, abs=0.004)


def test_other_events_and_a_heel_off_from_standing_keep_their_times():
    assert after().refined_s(FOOT_FLAT, 0.2) == 0.2
    assert after(0.1, 0.3, 0.2).refined_s(LOADING, 1.2) == 1.2
    standing = after(0.1)
    standing.lose()
    assert standing.refined_s(PUSH_OFF, 9.0) == 9.0
