import pytest

from analysis.measures import analyze, applicable
from devices.rigs.examples import example_calibrations, example_run
from tests.support.rig_runs import times_of


@pytest.mark.parametrize(
    ("name", "walker", "actuation", "analysis"),
    [
        ("treadmill", {"hemiplegia": 0.6}, "speed_change", "td"),
        ("suit", {}, "inflate", "emg"),
        ("cable", {}, "pull", "mtc"),
        ("stimulator", {}, "stimulation", "shank"),
    ],
)
def test_an_example_visit_assists_the_affected_side_and_can_be_analysed(
    name, walker, actuation, analysis
):
    walker = {**walker, "affected_side": "left"}
    calibrations = example_calibrations(name, walker)
    models = [model for done in calibrations for model in done.models]
    assert "failed" not in {model.verdict for model in models}
    protocol, run = example_run(name, calibrations, walker)
    assert [stage.name for stage in run.stages] == [stage.name for stage in protocol.stages]
    assert len(times_of(run.events, actuation, "left")) >= 3
    assert analysis in {found.name for found in applicable(run, models)}
    assert any(figure.value for figure in analyze(analysis, run, models).findings.figures)
