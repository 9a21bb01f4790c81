import numpy as np
import pytest

from analysis import phase
from analysis.measures import Correction
from analysis.measures.mvc import fit_mvc
from devices.rigs.walker import simulated_walk
from labsite.analyses import services
from labsite.calibrations import services as calibrations
from tests.support.exact_walk import clock, recording_of, true_events
from tests.support.world import recorded_trial, run_jobs


def emg(amplitude_uv, **fields):
    return recording_of(
        {"left_emg_soleus": amplitude_uv * np.sin(777 * clock(8, 1000))}, 1000, **fields
    )


def approve(world, recording, model):
    trial = recorded_trial(world.clinician, world.subject, recording)
    calibration = calibrations.from_model(world.clinician, world.subject, [trial], model)
    calibrations.approve(world.clinician, calibration)
    run_jobs()
    return trial, calibration


def approve_mvc(world, amplitude_uv):
    return approve(world, emg(amplitude_uv), fit_mvc([emg(amplitude_uv)]))[1]


def test_an_mvc_completes_the_visits_result_and_a_correction_keeps_that_mvc(world):
    walk = recorded_trial(world.clinician, world.subject, emg(100, events=true_events(8)))

    def current():
        result = services.current_result(walk, "emg")
        (figure,) = result.headline_figures
        return figure.key, figure.value, [each["id"] for each in result.calibrations]

    assert current() == ("rms_soleus", pytest.approx(70.7, abs=0.2), [])
    first = approve_mvc(world, 500)
    by_first = ("percent_mvc_soleus", pytest.approx(20, abs=0.1), [first.pk])
    assert current() == by_first
    second = approve_mvc(world, 1000)
    exclude = Correction(action="exclude", side="left", time_s=1.5, reason="stumbled")
    services.correct(world.clinician, services.current_result(walk, "emg"), exclude)
    run_jobs()
    assert current() == by_first
    services.run_analysis(world.clinician, walk, "emg")
    run_jobs()
    assert current() == ("percent_mvc_soleus", pytest.approx(10, abs=0.1), [second.pk])


def test_a_method_scored_on_the_trial_it_was_fitted_to_says_so(world):
    training = simulated_walk(14)
    fitted, _ = approve(world, training, phase.fit("joint-planes", [training]))
    other = recorded_trial(world.clinician, world.subject, simulated_walk(10, seed=1))
    warnings = [" ".join(services.current_result(t, "agreement").warnings) for t in (fitted, other)]
    assert ["fitted on this trial" in each for each in warnings] == [True, False]
