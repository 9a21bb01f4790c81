"""Real processes are killed and cut off. What arrives is compared with the same seeded walk."""

import resource
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from devices import wire
from devices.rigs import get_rig
from devices.simulate import simulate
from devices.wire.record import read_part
from tests.support.agent_server import LabServer, has_ended, walk
from tests.support.servers import wait_until

pytestmark = pytest.mark.processes
SPEEDS = {"left_speed_kmh": 1.0, "right_speed_kmh": 1.0}
DOOMED_SERVER = """
import pathlib, sys, time
from devices import wire
from tests.support.agent_server import LabServer, walk
server = LabServer(pathlib.Path(sys.argv[1]))
def store_without_answering(chunk):
    if chunk.number == 4:
        server._store(chunk)
        print("stored", flush=True)
        time.sleep(100)
    return wire.Stored(run=chunk.run, number=chunk.number)
server.answer = store_without_answering
print(server.port, flush=True)
server.start(walk(3), settings={"left_speed_kmh": 1.0, "right_speed_kmh": 1.0})
time.sleep(100)
"""


def assert_true_samples(record, seconds):
    """Each sample of the first `seconds` is there, once, in its place."""
    truth = simulate(get_rig("treadmill"), walk(seconds), settings=SPEEDS)
    count = round(100 * seconds)
    assert count > 0
    for channel in truth.streams[0].channels[:-1]:
        np.testing.assert_array_equal(
            record.recording[channel.name].values[:count], channel.values[:count]
        )
    assert np.all(np.diff(record.recording["agent_clock"].values) > 0)


def walking(server, seconds=0.8):
    server.start(walk(600), settings=SPEEDS)
    return server.frame(lambda frame: frame.time_s and frame.time_s > seconds)


def assert_belts_ramped_down(record):
    commands = record.recording["left_belt_command"].values
    assert commands.max() > 0.5
    assert commands[-1] == 0
    assert np.diff(commands).min() == pytest.approx(-0.02)


def test_a_killed_server_gets_every_sample_once_when_it_is_back(tmp_path, start_agent, request):
    command = [sys.executable, "-c", DOOMED_SERVER, tmp_path / "server"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=request.config.rootpath) as doomed:
        try:
            port = int(doomed.stdout.readline())
            start_agent(port)
            assert doomed.stdout.readline() == b"stored\n"
        finally:
            doomed.kill()
    server = LabServer(tmp_path / "server", port)
    request.addfinalizer(server.close)
    record = server.record()
    assert_true_samples(record, 3)
    assert record.closing.outcome == "completed"
    assert "link to the server was lost" in record.recording.warnings[0]
    assert server.hellos[0].runs == ["run-1"]
    assert server.deliveries["run-1", 4] == 1  # stored, but never acknowledged, so sent again
    server.frame(lambda frame: frame.health.backlog_chunks == 0)


def test_a_cut_link_stops_the_run_and_its_record_arrives_later(server, start_agent):
    agent = start_agent(server.port, safety="overrun_s = 30\nlink_timeout_s = 30")
    walking(server)
    server.cut()
    wait_until(lambda: "State: fault" in agent.log)
    server.reachable = True
    record = server.record()
    assert record.closing.fault.code == server.hellos[-1].fault.code == "heartbeat"
    assert "interrupted at" in record.recording.warnings[0]
    assert_true_samples(record, record.recording.stages[0].end_s)
    assert_belts_ramped_down(record)
    assert server.frame(lambda frame: True).state == "fault"
    waits_s = np.diff(server.dialled_s[1:])
    assert all(wait_s >= 0.75 * 0.5 * 2**index for index, wait_s in enumerate(waits_s))
    assert len(waits_s) >= 2


def test_a_killed_agent_loses_only_its_last_moment_and_comes_back_latched(server, start_agent):
    server.answer = lambda chunk: None  # so that all of it must come from the spool
    agent = start_agent(server.port)
    seen_s = walking(server).time_s
    # Counted by what is in the spool, since a loaded machine may stall the disk for any time.
    chunks = server.frame(lambda frame: True).health.backlog_chunks
    server.frame(lambda frame: frame.health.backlog_chunks >= chunks + 3)
    agent.kill()
    wait_until(lambda: server.socket is None)
    server.answer = lambda chunk: wire.Stored(run=chunk.run, number=chunk.number)
    start_agent(server.port)
    record = server.record()
    kept_s = record.recording.streams[0].samples / 100
    assert kept_s >= seen_s
    rows = [
        len(read_part(file.read_bytes()).values) for file in server.folder.glob("*.[2-4].chunk")
    ]
    assert 0 < np.median(rows) / (8 * (2 + len(record.opening.channels))) < 40  # 0.4 s unspooled
    assert_true_samples(record, kept_s)
    assert record.closing.outcome == "interrupted"
    assert "killed or lost power" in record.recording.warnings[0]
    assert (server.hellos[-1].state, server.hellos[-1].fault.code) == ("fault", "restart")
    assert server.command(wire.Reset).accepted


def test_a_full_disk_stops_the_run_and_loses_nothing(server, start_agent):
    agent = start_agent(server.port)
    walking(server)
    # From now on every write that would make a file longer fails, as on a full disk.
    agent.link.rlimit(resource.RLIMIT_FSIZE, (4096, resource.RLIM_INFINITY))
    record = server.record()
    assert record.closing.fault.code == "disk"
    assert_true_samples(record, record.recording.stages[0].end_s)
    assert_belts_ramped_down(record)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGTSTP], ids=str)
def test_a_signal_ramps_down_and_sends_the_record_before_the_agent_ends(
    server, start_agent, number
):
    agent = start_agent(server.port)
    walking(server)
    loop = agent.loop
    (loop if number == signal.SIGTSTP else agent.link).send_signal(number)
    assert agent.process.wait(60) == 0
    assert has_ended(loop)
    record = server.record()
    assert record.closing.fault.code == "signal"
    assert_belts_ramped_down(record)


def test_a_killed_loop_closes_the_record_and_ends_the_agent(server, start_agent):
    agent = start_agent(server.port)
    seen_s = walking(server).time_s
    agent.loop.kill()
    assert agent.process.wait(60) == 1
    assert "control loop died" in agent.log
    record = server.record()
    assert (record.closing.outcome, record.closing.fault.code) == ("interrupted", "loop_process")
    assert_true_samples(record, seen_s)
    assert set(server.deliveries.values()) == {1}


def test_repeated_overruns_reach_the_safe_state(server, start_agent):
    agent = start_agent(
        server.port, safety="overrun_s = 0.3\nheartbeat_s = 30\nlink_timeout_s = 30"
    )
    walking(server)
    agent.loop.suspend()
    time.sleep(1.6)  # the stall itself
    agent.loop.resume()
    record = server.record()
    assert record.closing.fault.code == "overrun"
    assert_belts_ramped_down(record)


def test_a_rejected_run_stays_in_the_spool_and_does_not_hold_up_the_next(server, start_agent):
    acknowledge = server.answer
    server.answer = lambda c: (
        wire.Rejected(run=c.run, number=c.number) if c.run == "run-1" else acknowledge(c)
    )
    start_agent(server.port, driver='name = "simulator"\ntime_scale = 20')
    for run in ("run-1", "run-2"):
        server.start(walk(5), run, settings=SPEEDS)
        server.frame(lambda frame: frame.state == "idle")
    assert server.record("run-2").closing.outcome == "completed"
    server.answer = acknowledge
    server.socket.close()
    assert_true_samples(server.record("run-1"), 5)
