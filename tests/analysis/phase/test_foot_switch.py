import numpy as np
import pytest

from analysis.errors import UnusableDataError
from analysis.phase import detect
from tests.support.exact_walk import clock, recording_of, since_contact_s

TIMES_S = clock(5, 1000)
SINCE_S = since_contact_s(TIMES_S, "left")
EDGES_S = [0.3, 1.06, 1.5, 2.26, 2.7, 3.46, 3.9, 4.66]


def edges_s(heel, toe, **settings):
    channels = {"left_heel_switch": heel * 1.0, "left_toe_switch": toe * 1.0}
    return [
        e.time_s for e in detect("foot-switch", recording_of(channels, 1000), settings=settings)
    ]


def test_stance_lasts_while_either_switch_is_pressed():
    found_s = edges_s(SINCE_S < 0.4, (SINCE_S > 0.2) & (SINCE_S < 0.76))
    assert found_s == pytest.approx(EDGES_S, abs=0.001)


def test_a_bounce_and_the_roll_to_the_toe_make_events_only_as_published():
    heel = (SINCE_S < 0.3) | (np.abs(SINCE_S - 0.98) < 0.01)
    toe = (SINCE_S > 0.35) & (SINCE_S < 0.76)
    assert edges_s(heel, toe) == pytest.approx(EDGES_S, abs=0.001)
    assert len(edges_s(heel, toe, variant="published")) == 26


def test_a_sensor_in_volts_works_beside_one_that_gives_only_noise():
    noise = np.random.default_rng(0).normal(0, 0.02, (2, len(TIMES_S)))
    found_s = edges_s(noise[0], 0.8 + 3 * (SINCE_S < 0.76) + noise[1])
    assert found_s == pytest.approx(EDGES_S, abs=0.002)


def test_one_switch_alone_is_refused():
    with pytest.raises(UnusableDataError, match="both switches"):
        detect("foot-switch", recording_of({"left_heel_switch": np.zeros(9)}))
