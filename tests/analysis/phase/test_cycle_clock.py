import pytest

from analysis.phase.cycle import CycleClock


def clock_after(*marks_s):
    clock = CycleClock()
    for time_s in marks_s:
        clock.mark(time_s)
    return clock


def test_the_phase_needs_a_mark_and_a_cycle_time():
    assert CycleClock(1.0).percent(0.5) is None
    assert clock_after(0.0).percent(0.5) is None
    assert clock_after(0.0, 2.0).percent(2.5) == pytest.approx(25)


def test_the_phase_runs_on_from_the_percent_of_the_mark_and_wraps():
    clock = CycleClock(2.0)
    clock.mark(10.0, percent=60)
    assert clock.percent(11.0) == pytest.approx(10)


def test_the_cycle_time_is_the_mean_of_the_last_four():
    assert clock_after(0, 1.1, 2.1, 3.15, 4.1, 5.2).cycle_s == pytest.approx(4.1 / 4)


def test_one_missed_event_or_pause_leaves_the_cycle_time():
    assert clock_after(0, 1, 2, 4).cycle_s == 1
    assert clock_after(0, 1, 60).cycle_s == 1


@pytest.mark.parametrize("new_s", [0.7, 1.6])
def test_a_new_speed_is_followed_after_two_strides(new_s):
    assert clock_after(0, 1, 2, 3, 3 + new_s, 3 + 2 * new_s).cycle_s == pytest.approx(new_s)


def test_the_phase_ends_when_the_walking_stops():
    assert clock_after(0, 1).percent(2.6) is None


def test_a_checkpoint_corrects_the_phase_once_its_place_is_learnt():
    clock = clock_after(0, 1)
    clock.checkpoint("toe_off", 1.6)
    clock.mark(2)
    clock.checkpoint("toe_off", 2.7)
    assert clock.percent(2.8) == pytest.approx(70)


def test_a_gap_loses_the_phase_but_not_the_cycle_time():
    clock = clock_after(0, 1)
    clock.lose()
    assert clock.percent(1.2) is None
    clock.mark(2.5)
    assert clock.percent(2.75) == pytest.approx(25)
