import math

import numpy as np
import pytest
from scipy.optimize import approx_fprime, least_squares

from analysis.phase.shank_network.decoding import (
    DefaultDecoder,
    PublishedDecoder,
    binary_code,
    gray_phase,
)
from analysis.phase.shank_network.network import Network, levenberg_marquardt, normal_equations
from analysis.phase.shank_network.parameters import Sensor, averaging_matrix, mounting_free_signals
from analysis.phase.shank_network.settings import (
    ALL_CHANNELS,
    PHASES,
    SAGITTAL_CHANNELS,
    ShankSettings,
)
from analysis.phase.shank_network.ticks import TickClock

RNG = np.random.default_rng(0)
INPUTS = RNG.normal(size=(40, 3))
TARGETS = np.column_stack([np.sin(INPUTS[:, 0]), INPUTS[:, 1] - INPUTS[:, 2]])
START = Network.random(3, 2, 2, RNG)
GRAY = {"loading": (1, -1), "foot_flat": (1, 1), "push_off": (-1, 1), "swing": (-1, -1)}


def errors_at(weights):
    return (START.with_weights(weights)(INPUTS) - TARGETS).ravel()


def test_the_network_is_a_tanh_layer_and_a_weighted_sum():
    network = Network(np.array([[1.0, -2.0, 0.5]]), np.array([[3.0, 1.0]]))
    assert network(np.array([[1.0, 0.25]]))[0, 0] == pytest.approx(3 * math.tanh(1.0) + 1)


def test_the_normal_equations_are_those_of_a_numerical_jacobian():
    jacobian, errors = approx_fprime(START.weights, errors_at), errors_at(START.weights)
    curvature, gradient = normal_equations(START, INPUTS, errors.reshape(-1, 2))
    assert curvature == pytest.approx(jacobian.T @ jacobian, abs=1e-4)
    assert gradient == pytest.approx(jacobian.T @ errors, abs=1e-4)


def test_training_ends_where_minpack_does():
    trained = levenberg_marquardt(START, INPUTS, TARGETS, iterations=200, decay=0.1)
    reference = least_squares(
        lambda w: np.concatenate([errors_at(w), 0.1**0.5 * w]), START.weights, method="lm"
    )
    assert trained(INPUTS) == pytest.approx(START.with_weights(reference.x)(INPUTS), abs=1e-3)


def test_overshooting_a_sure_target_is_no_error():
    network = Network(np.array([[5.0, 0.0]]), np.array([[3.0, 0.0]]))
    inputs = np.array([[-1.0], [1.0]])
    assert levenberg_marquardt(network, inputs, inputs, 5, sure_from=0.9) is network
    assert levenberg_marquardt(network, inputs, inputs, 20)(inputs) == pytest.approx(inputs)


def test_the_merged_network_gives_the_mean_of_its_members():
    other = Network.random(3, 4, 2, np.random.default_rng(1))
    merged = Network.mean_of([START, other])
    assert merged(INPUTS) == pytest.approx((START(INPUTS) + other(INPUTS)) / 2)


def test_the_published_code_is_the_papers_table():
    table = {"swing": (0, 0), "loading": (0, 1), "foot_flat": (1, 0), "push_off": (1, 1)}
    assert {name: binary_code(i) for i, name in enumerate(PHASES)} == table


def test_the_default_code_flips_one_output_an_event():
    assert [gray_phase(*GRAY[name]) for name in PHASES] == [0, 1, 2, 3]


def test_inputs_are_means_over_spans_of_ticks_ago():
    window = np.array([[1, 10], [2, 20], [3, 30], [4, 40]])
    matrix = averaging_matrix([(0, 0, 1), (0, 1, 4), (1, 0, 2)], history=4, signals=2)
    assert window.ravel() @ matrix == pytest.approx([4, 2, 35])


def test_the_defaults_signals_are_magnitudes_and_the_turn_about_the_knee():
    sample = np.array([2.0, 3.0, 6.0, 3.0, 2.0, 4.0])
    assert mounting_free_signals(sample, [0, -1, 0]) == pytest.approx([-2, -2, 7, 5])


@pytest.mark.parametrize("gyro_y", [-2.0, 2.0])
def test_a_live_tick_of_three_channels_is_scaled_as_the_training_data_is(gyro_y):
    sensor = Sensor(channels=SAGITTAL_CHANNELS, knee_axis=[-1], centre=[1, 2, 3], spread=[4, 5, 6])
    sample = [3.0, 4.0, gyro_y]
    signals, turn = sensor.signals_of(sample)
    assert signals == pytest.approx(sensor.scaled(sensor.unscaled(np.array(sample))))
    assert turn == -gyro_y


def test_a_live_tick_is_scaled_as_the_training_data_is():
    sensor = Sensor(channels=ALL_CHANNELS, knee_axis=[0.6, 0.8, 0], centre=[1] * 4, spread=[2] * 4)
    sample = [2.0, 3.0, 6.0, -3.0, -2.0, 4.0]
    signals, turn = sensor.signals_of(sample)
    assert signals == pytest.approx(sensor.scaled(sensor.unscaled(np.array(sample))))
    assert (signals[2], turn) == pytest.approx((math.asinh(6) / 1.5, -3.4))


@pytest.mark.parametrize("rate_hz", [60, 100, 1000])
def test_samples_pushed_one_by_one_give_the_same_ticks_as_a_block(rate_hz):
    rng = np.random.default_rng(0)
    times_s, values = (
        (np.arange(600) + rng.uniform(0, 0.5, 600)) / rate_hz,
        rng.normal(size=(600, 2)),
    )
    values[[50, 51, *range(200, 400)], 1] = np.nan
    clock, runs = TickClock(2, rate_hz), TickClock(2, rate_hz).step(times_s, values)
    pushed = [tick for sample in zip(times_s, values, strict=True) for tick in clock.push(*sample)]
    assert len(runs) == 2
    assert pushed == [tick for run in runs for tick in run.between(0, 1000)]


def test_published_outputs_are_corrected_by_order_and_foot_flat_is_held():
    decoder = PublishedDecoder(ShankSettings())
    codes = [(0, 0), (1, 1), (0, 1), (1, 0)] + [(1, 1)] * 40
    decisions = [decoder.push(tick, *code, 0.0) for tick, code in enumerate(codes)]
    assert list(filter(None, decisions)) == [(0, 2), (1, 3), (2, 33)]


def default_decisions(outputs, motions=None):
    decoder = DefaultDecoder(ShankSettings(), (0.15, 0.35, 0.25, 0.45))
    rows = zip(outputs, motions or [1.0] * len(outputs), strict=True)
    decisions = [(t, decoder.push(t, *output, motion)) for t, (output, motion) in enumerate(rows)]
    return [(tick, *decision) for tick, decision in decisions if decision]


def test_an_event_is_timed_where_its_output_crosses_zero():
    assert default_decisions([(-1, -1), (-0.9, -1), (0.3, -1)]) == [(2, 0, pytest.approx(1.75))]


def test_an_output_that_grazes_zero_and_turns_back_is_no_event():
    firsts = [-1, -0.1, 0.1, 0.15, -0.2, -0.1, 0.1, 0.4]
    assert default_decisions([(first, -1) for first in firsts]) == [(7, 0, pytest.approx(5.5))]


def test_an_output_that_stays_just_past_zero_is_an_event_after_a_tenth_of_a_second():
    assert default_decisions([(-0.1, -1)] + [(0.1, -1)] * 20) == [(10, 0, pytest.approx(0.5))]


def test_heel_off_is_given_as_soon_as_its_output_crosses_zero():
    assert default_decisions([(1, 1), (0.03, 1), (-0.01, 1)]) == [(2, 2, pytest.approx(1.75))]


def test_an_event_waits_until_the_shank_moves_and_keeps_its_time():
    outputs = [GRAY["foot_flat"]] * 5 + [GRAY["push_off"]] * 10
    assert default_decisions(outputs, [0.0] * 12 + [1.0] * 3) == [(12, 2, 4.5)]


def test_outputs_that_run_backwards_start_no_new_cycle():
    names = ["swing"] * 30 + ["push_off"] * 10 + ["foot_flat"] * 10 + ["push_off"] * 5
    assert default_decisions([GRAY[name] for name in names]) == []


def test_slow_samples_are_interpolated_and_known_at_the_sample_after():
    times_s = 2 + np.arange(4) / 60
    (run,) = TickClock(1, 60).step(times_s, 100 * (times_s[:, None] - 2))
    assert run.values[:, 0] == pytest.approx([0, 1, 2, 3, 4, 5])
    assert run.known_at_s == pytest.approx(times_s[[0, 1, 2, 2, 3, 3]])
