import numpy as np
import pytest
from scipy import signal

from analysis import signals
from analysis.errors import SettingsError, UnusableDataError
from analysis.recording import Channel, Stream
from analysis.signals.sampling import rate_of

NOISE = np.random.default_rng(0).normal(50, 10, 3000)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_a_causal_filter_is_scipys_butterworth_started_at_rest(order):
    sections = signal.butter(order, 10, fs=500, output="sos")
    expected, _ = signal.sosfilt(sections, NOISE, zi=signal.sosfilt_zi(sections) * NOISE[0])
    np.testing.assert_allclose(signals.low_pass(10, 500, order).step(NOISE), expected, atol=1e-9)


@pytest.mark.parametrize(
    "make", [lambda: signals.low_pass(6, 100, 3), lambda: signals.Derivative(100)]
)
def test_any_block_size_gives_the_same_bits(make):
    values = NOISE.astype(np.float32)
    values[[0, 100, 101, 777]] = np.nan
    whole = make().step(values)
    single = make()
    np.testing.assert_array_equal([single.push(value) for value in values], whole)
    for parts in (2, 37, 4000):
        stepped = make()
        blocks = [stepped.step(block) for block in np.array_split(values, parts)]
        np.testing.assert_array_equal(np.concatenate(blocks), whole)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_filter_starts_anew_after_a_missing_sample(bad):
    filtered = signals.low_pass(1.2, 500).step(np.array([5.0, 5.0, bad, 90.0, 90.0]))
    np.testing.assert_allclose(filtered, [5, 5, np.nan, 90, 90])


def test_reset_forgets_the_past():
    smooth, slope = signals.low_pass(6, 100), signals.Derivative(100)
    for each in (smooth, slope):
        each.step(NOISE)
        each.reset()
    assert smooth.push(3) == pytest.approx(3)
    assert [slope.push(3), slope.push(4)] == [0, 100]


@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize(
    ("apply", "kind"),
    [(signals.zero_phase_low_pass, "low"), (signals.zero_phase_high_pass, "high")],
)
def test_zero_phase_is_scipys_forward_and_back(apply, kind, order):
    sections = signal.butter(order, 20, kind, fs=1000, output="sos")
    expected = signal.sosfiltfilt(sections, NOISE, padlen=1000)
    np.testing.assert_allclose(apply(NOISE, 20, 1000, order), expected, atol=1e-5)


def test_a_gap_stays_a_gap_and_spoils_nothing_else():
    ramps = np.column_stack([np.arange(200.0), np.arange(200.0) * -2])
    ramps[50:60, 0] = ramps[61:70, 0] = np.nan
    np.testing.assert_allclose(signals.zero_phase_low_pass(ramps, 6, 100), ramps, atol=1e-9)


def test_a_cutoff_beyond_the_rate_passes_a_low_pass_and_refuses_a_high_pass():
    np.testing.assert_array_equal(signals.low_pass(60, 100).step(NOISE), NOISE)
    np.testing.assert_array_equal(signals.zero_phase_low_pass(NOISE, 60, 100), NOISE)
    with pytest.raises(SettingsError, match="between 0 and 20 Hz"):
        signals.zero_phase_high_pass(NOISE, 25, 40)


def test_only_short_inner_gaps_are_filled():
    nan = np.nan
    filled = signals.fill_gaps(np.array([nan, 1, nan, 3, nan, nan, 6, nan]), max_samples=1)
    np.testing.assert_array_equal(filled, [nan, 1, 2, 3, nan, nan, 6, nan])


def test_resampling_invents_nothing_outside_the_signal_or_in_a_gap():
    values = np.array([0, 10, np.nan, 30])
    resampled = signals.resample(np.arange(4.0), values, np.array([-1, 0.5, 1, 1.5, 3, 3.5]))
    np.testing.assert_array_equal(resampled, [np.nan, 5, 10, np.nan, 30, np.nan])


def test_the_derivative_is_per_second():
    np.testing.assert_allclose(
        signals.derivative((np.arange(5) / 10) ** 2, 10)[1:-1], [0.2, 0.4, 0.6]
    )


@pytest.mark.parametrize("stamps_s", [[], [3.0], [3.0, 3.0, 3.0], [3.0, 2.0, 1.0]])
def test_times_that_do_not_advance_give_no_rate(stamps_s):
    channel = Channel("left_toe_height", "mm", np.zeros(len(stamps_s)))
    with pytest.raises(UnusableDataError, match="do not show its sampling rate"):
        rate_of(Stream("walk", None, (channel,), stamps_s=np.array(stamps_s)))
