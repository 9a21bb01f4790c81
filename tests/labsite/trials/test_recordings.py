import numpy as np
import pytest

from analysis.recording import Channel, Event, Recording, Stage, Stream
from labsite.trials import recordings
from labsite.trials.recordings import load_recording
from tests.support.world import logged_in, recorded_trial


def noise(samples, dtype=np.float64):
    return np.random.default_rng(1).normal(size=samples).astype(dtype)


def test_a_recording_comes_back_whole_across_its_parts(world, monkeypatch):
    monkeypatch.setattr(recordings, "PART_SAMPLES", 300)
    gappy = noise(1000, np.float32)
    gappy[290:310] = np.nan
    stamps_s = np.cumsum(np.abs(noise(700)) + 0.01)
    given = Recording(
        streams=(
            Stream("even", 50.0, (Channel("a", "V", gappy), Channel("b", "", noise(1000))), 1.25),
            Stream("uneven", None, (Channel("c", "N", noise(700)),), stamps_s[0], stamps_s),
            Stream("empty", 10.0, (Channel("d", "m", noise(0)),)),
        ),
        events=(Event(2.0, "left", "toe_off", 2.03, 4.5, "wrong belt"),),
        stages=(Stage("during", 2.0, 9.0, assisted=True),),
        warnings=("An assumption.",),
        simulated=True,
    )
    trial = recorded_trial(world.clinician, world.subject, given)
    loaded = load_recording(trial)
    for name in given.channel_names():
        np.testing.assert_array_equal(loaded[name].values, given[name].values, strict=True)
        np.testing.assert_allclose(loaded.stream_of(name).times_s, given.stream_of(name).times_s)
        assert loaded[name].unit == given[name].unit
    assert (loaded.events, loaded.stages, loaded.warnings) == (
        given.events,
        given.stages,
        given.warnings,
    )
    assert loaded.simulated

    (part,) = load_recording(trial, ["b"], 7.0, 14.0).streams
    np.testing.assert_array_equal(part["b"].values, given["b"].values[288:638])
    assert part.start_s == pytest.approx(7.01)


@pytest.mark.parametrize("window", [{}, {"start_s": 300, "end_s": 340}])
def test_a_long_trial_is_thinned_and_keeps_its_peaks(world, window):
    values = noise(600_000, np.float32)
    values[[312_345, 333_333]] = 99, -77
    recording = Recording((Stream("emg", 1000.0, (Channel("raw", "uV", values),)),))
    trial = recorded_trial(world.clinician, world.subject, recording)
    view = logged_in(world.clinician).get(
        f"/trials/{trial.pk}/signals/", {"channel": "raw", **window}
    )
    (stream,) = view.json()["streams"]
    shown = stream["channels"]["raw"]
    assert 800 < len(shown) <= 1600
    assert (max(shown), min(shown)) == (99, -77)
    assert stream["times_s"][shown.index(99)] == pytest.approx(312.345, abs=1)


def test_a_marks_text_is_hidden_from_researchers(world):
    stream = Stream("s", 10.0, (Channel("a", "V", noise(50)),))
    recording = Recording((stream,), events=(Event(1.0, None, "mark: says the knee hurts"),))
    trial = recorded_trial(world.clinician, world.subject, recording)

    def marks(user):
        return logged_in(user).get(f"/trials/{trial.pk}/signals/").json()["events"]

    assert marks(world.clinician) == [[1.0, None, "mark: says the knee hurts"]]
    assert marks(world.researcher) == [[1.0, None, "mark"]]
