import numpy as np
import pytest

from analysis.errors import SettingsError
from devices.simulate import local_start, run_virtually
from devices.wire import Simulation
from devices.wire.record import assemble
from tests.support.agent_server import walk

REPLAY = """name = "replay"
file = "walk.csv"
[inputs]
right_belt_current = { channel = "Motor 2", scale = 2 }
left_belt_speed.constant = 1
right_belt_speed.constant = 1
"""
PLUGIN = """
import itertools
from devices.drivers import Driver, Reading

class Counter(Driver):
    simulated = True
    counts = itertools.count()

    def read(self):
        return Reading(dict.fromkeys(self.inputs, next(self.counts)))

    def write(self, outputs):
        pass
"""


def record(station, seconds):
    chunks = run_virtually(station, local_start(walk(seconds)))
    return assemble((chunk.number, chunk.payload) for chunk in chunks)


def write_walk(folder, gap=False):
    rows = [f"{i / 50},{'' if gap and i == 50 else i / 50},{i / 100}" for i in range(101)]
    (folder / "walk.csv").write_text(
        "\n".join(["time [s],left_belt_current [A],Motor 2 [V]", *rows])
    )


def test_a_recording_is_replayed_at_the_rigs_rate_from_its_start_in_every_run(tmp_path, configure):
    write_walk(tmp_path)
    station = configure(REPLAY).station
    for _ in range(2):
        replayed = record(station, 60)
        for name in ("left_belt_current", "right_belt_current"):
            np.testing.assert_allclose(replayed.recording[name].values[:201], np.arange(201) / 100)
        assert replayed.recording.stages[0].end_s == pytest.approx(2.01)
        assert replayed.closing.outcome == "completed"
        assert replayed.recording.simulated


def test_a_gap_in_the_recording_is_a_sensor_fault(tmp_path, configure):
    write_walk(tmp_path, gap=True)
    assert record(configure(REPLAY).station, 60).closing.fault.code == "sensor_nan"


def test_a_missing_channel_is_named_with_those_that_the_file_has(tmp_path, configure):
    write_walk(tmp_path)
    with pytest.raises(SettingsError, match=r"no channel 'Motor 3'.*Motor 2"):
        configure(REPLAY.replace("Motor 2", "Motor 3"))


def test_a_third_party_driver_is_found_by_its_entry_point(tmp_path, monkeypatch, configure):
    (tmp_path / "counter_driver.py").write_text(PLUGIN)
    package = tmp_path / "counter_driver-1.0.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Name: counter-driver\nVersion: 1.0\n")
    (package / "entry_points.txt").write_text(
        "[stridelab.drivers]\ncounter = counter_driver:Counter\nbroken = counter_driver:Absent\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    names = [f"{side}_belt_{what}" for side in ("left", "right") for what in ("speed", "current")]
    wiring = "\n".join(f"{name} = {{ channel = 0, scale = 0.001 }}" for name in names)
    station = configure(f'name = "counter"\n[inputs]\n{wiring}').station
    np.testing.assert_allclose(np.diff(record(station, 1).recording[names[0]].values), 0.001)
    with pytest.raises(SettingsError, match="no simulator"):
        station.driver.begin(Simulation(time_scale=10))
    with pytest.raises(SettingsError, match="'broken' cannot be loaded"):
        configure('name = "broken"')
