import csv
import io
import json

import numpy as np
import pytest
from typer.testing import CliRunner

from analysis import phase
from analysis.errors import StridelabError
from analysis.formats.plain import write_table
from analysis.model import Model
from labsite.cli import build_app
from tests.support.command import stridelab
from tests.support.tables import force_table
from tests.support.treadmill_walk import TreadmillWalk, changed, keeping

WALK = TreadmillWalk()


def run(*arguments):
    return CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False).stdout


def saved(recording, path):
    write_table(recording.streams[0], path)
    return path


@pytest.fixture
def calf(tmp_path):
    return saved(WALK.calf(), tmp_path / "calf.csv")


@pytest.fixture
def model(calf, tmp_path):
    run("fit", "calf-pressure", calf, "--out", tmp_path / "model.json", "--variant", "published")
    return tmp_path / "model.json"


@pytest.mark.processes
def test_fit_then_detect_prints_the_events_of_the_library(tmp_path):
    sweep, walk = saved(WALK.sweep(), tmp_path / "a.csv"), saved(WALK.belts(), tmp_path / "b.csv")
    out = tmp_path / "models" / "belt.json"
    fitted = stridelab("fit", "belt-current", sweep, "--out", out)
    assert (fitted.returncode, fitted.stderr) == (0, "")
    header, *rows = csv.reader(
        io.StringIO(stridelab("detect", "belt-current", walk, "--model", out).stdout)
    )
    events = phase.detect("belt-current", WALK.belts(), Model.from_json(out.read_text()))
    assert header == ["time", "side", "event", "known_at", "value"]
    assert [(side, name, value) for _, side, name, _, value in rows] == [
        (e.side, e.name, "") for e in events
    ]
    times_s = np.array([(row[0], row[3]) for row in rows], dtype=float)
    assert times_s == pytest.approx(np.array([(e.time_s, e.known_at_s) for e in events]), abs=1e-3)


@pytest.mark.processes
def test_a_failed_fit_is_one_message_and_keeps_the_model_that_was_there(tmp_path):
    erratic = changed(WALK.sweep(), lambda n, t, v: 2 + t // 2 % 2 if "current" in n else v)
    out = tmp_path / "belt.json"
    out.write_text("earlier")
    result = stridelab("fit", "belt-current", saved(erratic, tmp_path / "a.csv"), "--out", out)
    assert (result.returncode, result.stdout, out.read_text()) == (1, "", "earlier")
    (message,) = result.stderr.splitlines()
    assert "does not follow its speed" in message


def test_a_model_remembers_its_variant(calf, model):
    remembered = run("detect", "calf-pressure", calf, "--model", model)
    assert remembered == run(
        "detect", "calf-pressure", calf, "--model", model, "--variant", "published"
    )
    run("fit", "calf-pressure", calf, "--out", model)
    default = run("detect", "calf-pressure", calf, "--model", model)
    assert default != remembered
    assert float(default.splitlines()[-1].split(",")[-1]) == pytest.approx(1.2, abs=0.02)


def test_each_side_may_come_from_its_own_file_and_settings_are_typed(tmp_path):
    files = [
        saved(keeping(WALK.calf(), side), tmp_path / f"{side}.csv") for side in ("left", "right")
    ]
    run("fit", "calf-pressure", *files, "--out", tmp_path / "m", "--set", "threshold_kpa=-31.5")
    sides = json.loads((tmp_path / "m").read_text())["sides"]
    assert {side: sides[side]["threshold_kpa"] for side in sides} == {"left": -31.5, "right": -31.5}


def test_an_offline_method_needs_no_model_and_leaves_known_at_empty(tmp_path):
    (tmp_path / "force.csv").write_bytes(force_table())
    rows = list(csv.DictReader(io.StringIO(run("detect", "force-plate", tmp_path / "force.csv"))))
    assert {(row["event"], row["known_at"]) for row in rows} == {
        ("heel_contact", ""),
        ("toe_off", ""),
    }


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("fit calf CALF --out OUT", "no method 'calf'. Choose from"),
        ("fit markers CALF --out OUT", "needs no model"),
        ("fit calf-pressure CALF --out CALF", "would overwrite the recording"),
        ("fit calf-pressure CALF --out OUT --variant best", "'default', 'published'"),
        ("fit calf-pressure CALF --out OUT --set blind", "NAME=VALUE"),
        ("fit calf-pressure CALF --out OUT --set blind=1", "no setting 'blind'.*blind_s"),
        ("fit calf-pressure CALF --out OUT --set blind_s=long", "blind_s.*number"),
        ("fit joint-planes CALF --out OUT", "left_hip_flexion"),
        ("detect calf-pressure CALF", "needs a model"),
        ("detect calf-pressure CALF --model CALF", "not JSON"),
        ("detect joint-planes CALF --model MODEL", "fitted for calf-pressure"),
        ("detect calf-pressure CALF --model MODEL --variant default", "as variant 'published'"),
    ],
)
def test_a_mistake_is_named(calf, model, tmp_path, command, cause):
    paths = {"CALF": calf, "MODEL": model, "OUT": tmp_path / "out.json"}
    with pytest.raises(StridelabError, match=cause):
        run(*(paths.get(word, word) for word in command.split()))
    assert not paths["OUT"].exists()


@pytest.mark.parametrize("method", phase.METHOD_NAMES)
def test_methods_lists_each_method_and_its_settings(method):
    assert method in run("methods")
    listed = [line.partition("=")[0] for line in run("methods", method).splitlines()]
    assert set(phase.get_method(method).settings.model_fields) <= set(listed)
