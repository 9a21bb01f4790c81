"""For tests of exports: a recording that is hard to write, and checks of what comes back."""

import json
import os
import subprocess
from dataclasses import astuple
from pathlib import Path

import numpy as np
import pytest

from analysis.recording import Channel, Event, Recording, Stage, Stream


def awkward_recording():
    """Simulated: three clocks, gaps, single precision, and names that could be formulas."""
    noise = np.random.default_rng(1).normal

    def channels(samples, units, dtype=float):
        made = [Channel(n, u, noise(0, 90, samples).astype(dtype)) for n, u in units.items()]
        made[0].values[:3] = made[0].values[40:55] = np.nan
        return tuple(made)

    body = {"left_heel_z": "m", "left_knee_flexion": "deg", "left_shank_gyro_y": "rad/s"}
    analog = {"left_emg_soleus": "uV", "left_force_vertical": "N", '=cmd|"x"': "", "Kraft ä": "µV"}
    return Recording(
        streams=(
            Stream("points", 100, channels(300, body, np.float32), 1.23),
            Stream("analog", 34000 / 27, channels(3001, analog), 1.5),
            Stream("Points", 59.94, channels(99, {"right_toe_height": "mm"}), 2.0),
        ),
        events=(
            Event(1.3, "left", "heel_contact", known_at_s=1.35),
            Event(1.7 + 1 / 3, "right", "plate_fault", value=0.6, flag="on the wrong belt"),
            Event(3.1, None, "@start"),
        ),
        stages=(Stage("before", 1.23, 2.0), Stage("with the suit", 2.0, 4.0, assisted=True)),
        simulated=True,
    )


def recordings_in(root):
    return sorted(p for p in root.rglob("*") if p.name.endswith(("_motion.tsv", "_emg.bdf")))


def assert_same_recording(found, sent):
    """Exactly, but for EMG, of which BDF keeps 24 bits."""
    assert sorted(found.channel_names()) == sorted(sent.channel_names())
    for name in sent.channel_names():
        values = sent[name].values
        assert found[name].unit == sent[name].unit, name
        times_s = found.stream_of(name).times_s
        np.testing.assert_allclose(times_s, sent.stream_of(name).times_s, rtol=0, atol=1e-9)
        slack = max(np.nanmax(np.abs(values)), 1e-3) / 2**23 if "_emg_" in name else 0
        np.testing.assert_allclose(found[name].values, values, rtol=0, atol=slack, err_msg=name)
    for theirs, ours in ((found.events, sent.events), (found.stages, sent.stages)):
        assert list(map(astuple, theirs)) == [pytest.approx(astuple(x), abs=1e-9) for x in ours]
    assert found.simulated == sent.simulated


def validator_errors(root):
    """From bids-validator-deno, which is given no right to use the network."""
    validator = pytest.importorskip("bids_validator_deno")
    from deno import find_deno_bin

    bundle = Path(validator.__file__).with_name("bids-validator.js")
    rights = ["--allow-read", "--allow-env", "--allow-write", "--allow-run=git", "--deny-net"]
    done = subprocess.run(
        [find_deno_bin(), "run", *rights, bundle, root, "--format", "json", "--max-rows", "-1"],
        env={**os.environ, "DENO_NO_UPDATE_CHECK": "1"},
        capture_output=True,
        text=True,
    )
    assert done.stdout.startswith("{"), done.stderr
    return [i for i in json.loads(done.stdout)["issues"]["issues"] if i["severity"] == "error"]
