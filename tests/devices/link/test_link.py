"""A real agent process against a real websocket server."""

import contextlib
import shutil
import ssl
import subprocess
import sys
import time

import msgpack
import psutil
import pytest

from devices import wire
from tests.support.agent_server import TOKEN, LabServer, has_ended, walk
from tests.support.command import STRIDELAB, stridelab
from tests.support.servers import wait_until

pytestmark = pytest.mark.processes


def test_frames_show_the_run_and_the_keyboard_stops_it(server, start_agent):
    agent = start_agent(server.port)
    server.start(walk(600), settings={"left_speed_kmh": 1.0})
    hello = server.hellos[0]
    assert (hello.rig, hello.simulated, hello.state) == ("treadmill", True, "idle")
    frame = server.frame(lambda frame: frame.outputs["left_belt_command"] > 0.3 and frame.times_s)
    assert (frame.state, frame.run, frame.stage.name) == ("running", "run-1", "walk")
    assert frame.stage.remaining_s == pytest.approx(600 - frame.time_s)
    assert set(frame.samples) == {channel.name for channel in hello.channels}
    assert frame.samples["left_belt_command"][-1] == frame.outputs["left_belt_command"]
    assert frame.health.tick_p99_us > 0

    agent.type("asdf")
    assert server.frame(lambda frame: frame.state == "fault").fault.code == "bedside_stop"
    assert server.record().recording["left_belt_command"].values[-1] == 0
    agent.type("reset")
    server.frame(lambda frame: frame.state == "idle")


def test_bad_messages_are_refused_but_a_malformed_stop_still_stops(server, start_agent):
    start_agent(server.port)
    server.start(walk(600))
    for data in [
        "text",
        b"\xc1",
        msgpack.packb([1]),
        msgpack.packb({"type": "dance", "id": "new"}),
    ]:
        server.socket.send(data)
    assert not wait_until(lambda: server.replies.get("new")).accepted
    assert "expired" in server.command(wire.Mark, expires_s=time.monotonic() - 1).reason
    sent_s = time.monotonic()
    server.send(wire.Ping(id="ping", sent_s=7.0))
    pong = wait_until(lambda: server.replies.get("ping"))
    assert pong.sent_s == 7.0
    assert sent_s <= pong.clock_s <= time.monotonic()
    server.socket.send(msgpack.packb({"type": "stop", "id": 5, "operator": None}))
    assert server.record().closing.outcome == "stopped"


def test_a_revoked_token_stops_the_run_and_ends_the_agent(server, start_agent):
    agent = start_agent(server.port)
    server.start(walk(600), settings={"left_speed_kmh": 1.0})
    server.frame(lambda frame: frame.outputs["left_belt_command"] > 0.3)
    server.socket.close(wire.CloseCode.REVOKED)
    assert agent.process.wait(60) == 1
    assert "wrong or revoked" in agent.log
    assert len(server.dialled_s) == 1
    start_agent(server.port)
    record = server.record()
    assert "revoked" in record.closing.message
    assert record.recording["left_belt_command"].values[-1] == 0
    assert server.hellos[-1].fault == record.closing.fault


def test_a_wrong_token_ends_the_agent_with_the_reason(server, start_agent):
    agent = start_agent(server.port, token="not-the-token")
    assert agent.process.wait(60) == 1
    assert "wrong or revoked" in agent.log
    assert "Traceback" not in agent.log
    assert "not-the-token" not in agent.log


def test_another_protocol_version_ends_the_agent_with_the_reason(server, start_agent):
    server.welcome = wire.Welcome(version=99, station="station-1")
    agent = start_agent(server.port)
    assert agent.process.wait(60) == 1
    assert "protocol version 99" in agent.log


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl for a certificate")
def test_tls_is_spoken_only_to_a_server_that_is_trusted(tmp_path, start_agent):
    subprocess.run(
        [
            "openssl",
            "req",
            "-x509",
            "-newkey",
            "ec",
            "-pkeyopt",
            "ec_paramgen_curve:P-256",
            "-nodes",
            "-subj",
            "/CN=test",
            "-addext",
            "subjectAltName=IP:127.0.0.1",
            "-keyout",
            "key.pem",
            "-out",
            "ca.pem",
        ],
        cwd=tmp_path,
        check=True,
        capture_output=True,
    )
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "ca.pem", tmp_path / "key.pem")
    with contextlib.closing(LabServer(tmp_path / "server", tls=tls)) as server:
        address = f'url = "https://127.0.0.1:{server.port}"'
        agent = start_agent(server.port, server=address)
        wait_until(lambda: "certificate verify failed" in agent.log)
        assert not server.dialled_s
        agent.kill()
        start_agent(server.port, server=f'{address}\nca_file = "ca.pem"')
        wait_until(lambda: server.frames)


def test_a_second_agent_on_one_spool_is_refused(tmp_path, server, start_agent):
    start_agent(server.port)
    wait_until(lambda: server.hellos)
    second = stridelab("agent", tmp_path / "agent.toml", env={"STRIDELAB_STATION_TOKEN": TOKEN})
    assert second.returncode == 1
    assert "Another agent is using the spool" in second.stderr


def test_the_agent_can_end_with_the_program_that_started_it(tmp_path, server):
    (tmp_path / "token").write_text(TOKEN + "\n")
    config = tmp_path / "agent.toml"
    config.write_text(
        f'rig = "cable"\ndriver.name = "simulator"\n'
        f'[server]\nurl = "http://localhost:{server.port}/"\ntoken_file = "token"\n'
    )
    launch = "import subprocess, sys; subprocess.run(sys.argv[1:])"
    command = [sys.executable, "-c", launch, *STRIDELAB, "agent", config, "--exit-with-parent"]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL) as parent:
        try:
            wait_until(lambda: server.frames)
        finally:
            family = psutil.Process(parent.pid).children(recursive=True)
            parent.kill()
    assert len(family) == 2
    wait_until(lambda: all(map(has_ended, family)), "the agent's processes to end")
