"""Stations with real simulated agents in a test lab, and a console without a browser."""

import html
import itertools
import json
import re
import socket
import threading
import time
import uuid
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import httpx
import numpy as np
from websockets.exceptions import ConnectionClosed, InvalidHandshake
from websockets.sync.client import connect

from devices.protocols import Protocol, ProtocolStage
from devices.rigs import get_rig
from devices.simulate import simulate
from tests.support.lab import PASSWORD
from tests.support.servers import wait_until

# A loaded machine must not trip the safety timeouts, which have tests of their own.
PATIENT_SAFETY = {"heartbeat_s": 60, "overrun_s": 30, "link_timeout_s": 30}


@dataclass
class LabStation:
    id: int
    token: str
    rig: str
    config: str
    folder: Path


def log_in_by_http(lab, who="clinician"):
    """An HTTP client with the user's cookies, whose posts carry the CSRF token."""
    client = httpx.Client(base_url=lab.url, timeout=90, trust_env=False)
    client.get("/accounts/login/")
    client.headers["X-CSRFToken"] = client.cookies["csrftoken"]
    assert client.post("/accounts/login/", data={"login": who, "password": PASSWORD}).is_redirect
    client.headers["X-CSRFToken"] = client.cookies["csrftoken"]
    return client


def enrol_station(lab, rig="treadmill", name=None, client=None):
    """On the page, at the clinician's site."""
    client = client or log_in_by_http(lab)
    site = re.search(r'name="site".*?value="(\d+)"', client.get("/stations/enrol/").text, re.S)[1]
    fields = {"name": name or f"{rig.capitalize()} room", "rig": rig, "site": site}
    page = client.post("/stations/enrol/", data=fields).text
    id = int(re.search(r'href="/stations/(\d+)/"', page)[1])
    token = re.search(r'id="station-token">([^<]+)', page)[1]
    config = html.unescape(re.search(r'id="agent-config">([^<]+)', page)[1])
    return LabStation(id, token, rig, config, lab.folder / f"station-{id}")


def start_agent(lab, station, port=None, **safety):
    """From the configuration that the page gave. `port` is another way to the lab."""
    config = station.config.replace(lab.url, f"http://127.0.0.1:{port or lab.port}")
    timeouts = "".join(f"{name} = {s}\n" for name, s in {**PATIENT_SAFETY, **safety}.items())
    station.folder.mkdir(exist_ok=True)
    path = station.folder / "station.toml"
    path.write_text(f"{config}\n[safety]\n{timeouts}")
    return lab.start("agent", path, env={"STRIDELAB_STATION_TOKEN": station.token})


def dial_station(lab, station, client, port=None, page="", **options):
    """A viewer's websocket, as the page of the logged-in client would open it."""
    host = f"127.0.0.1:{port or lab.port}"
    return connect(
        f"ws://{host}/ws/stations/{station.id}/?page={page}",
        origin=f"http://{host}",
        additional_headers={"Cookie": f"sessionid={client.cookies['sessionid']}"},
        **{"proxy": None, "open_timeout": 60, "ping_interval": None, "close_timeout": 1, **options},
    )


class Console:
    """Does what the page does: follows the station, reconnects, and sends the heartbeat."""

    def __init__(self, lab, station, who="clinician", port=None, client=None):
        client, page = client or log_in_by_http(lab, who), uuid.uuid4().hex
        self._dial = lambda: dial_station(lab, station, client, port, page)
        self.lab, self.client = lab, client
        self.frames = deque(maxlen=2000)
        self.status, self.close_codes = {}, set()
        self._replies, self._ids, self._closed = {}, itertools.count(), False
        self._socket = None
        self._thread = threading.Thread(target=self._follow, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._closed = True
        if self._socket is not None:
            self._socket.close()

    def frame(self, condition=lambda frame: True, what="a frame"):
        """The next frame that meets the condition."""
        self.frames.clear()
        return wait_until(lambda: next(filter(condition, list(self.frames)), None), what)

    def send(self, type, **fields):
        """Returns the command's id."""
        id = str(next(self._ids))
        seen_s = self.frames[-1]["clock_s"] if self.frames else 0
        self._socket.send(json.dumps({"type": type, "id": id, "seen_s": seen_s, **fields}))
        return id

    def reply(self, id):
        return wait_until(lambda: self._replies.get(id), "a reply")

    def command(self, type, **fields):
        self.frame()
        return self.reply(self.send(type, **fields))

    def start(self, protocol="walk", **fields):
        """Returns the run's id, once it is under way."""
        self.frame(lambda frame: frame["state"] == "idle", "the station to be ready")
        wait_until(lambda: (self.status["run"] or {}).get("status") not in ("starting", "running"))
        reply = self.command("start", subject=self.lab.subject_id, protocol=protocol, **fields)
        assert reply["accepted"], reply["reason"]
        return self.frame(lambda frame: frame["run"], "the run to start")["run"]

    def saved(self, run):
        """The run as the status describes it, once it has become a trial."""

        def is_saved():
            latest = self.status.get("run")
            return latest and (latest["id"], latest["status"]) == (run, "saved") and latest

        return wait_until(is_saved, "the run to be saved")

    def _follow(self):
        while not self._closed:
            with (
                suppress(OSError, ConnectionClosed, InvalidHandshake),
                self._dial() as self._socket,
            ):
                for text in self._socket:
                    self._take(json.loads(text))
            if self._socket is not None:
                self.close_codes.add(self._socket.close_code)
            time.sleep(0.2)

    def _take(self, message):
        if message["type"] == "station":
            self.status = message
        elif message["type"] != "frame":
            self._replies[message["id"]] = message
        else:
            self.frames.append(message)
            if message["operator"] == self.status["you"]:
                self._socket.send(json.dumps({"type": "heartbeat", "seen_s": message["clock_s"]}))


class Cable:
    """A TCP relay to the lab that a test can cut, and that can delay each direction."""

    def __init__(self, lab, delay_s=0):
        self.delay_s = delay_s
        self._lab_port, self._ends, self._whole = lab.port, [], True
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        self._whole = False
        while self._ends:
            with suppress(OSError), self._ends.pop() as end:
                end.shutdown(socket.SHUT_RDWR)

    def mend(self):
        self._whole = True

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        self.cut()

    def _accept(self):
        with suppress(OSError):
            while True:
                near = self._listener.accept()[0]
                if not self._whole:
                    near.close()
                    continue
                far = socket.create_connection(("127.0.0.1", self._lab_port))
                self._ends += [near, far]
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._relay, args=ends, daemon=True).start()

    def _relay(self, source, sink):
        def pass_on(data, due_s):
            time.sleep(max(0, due_s - time.monotonic()))
            sink.sendall(data)

        with ThreadPoolExecutor(1) as in_order, suppress(OSError):
            while data := source.recv(65536):
                in_order.submit(pass_on, data, time.monotonic() + self.delay_s)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)


def assert_true_samples(lab, trial_id, seconds, at_least_s=None):
    """The trial holds the seeded treadmill walk of an agent's first run, each sample once.

    Returns the trial's warnings.
    """
    path = lab.folder / f"trial-{trial_id}.npz"
    warnings = lab.shell(f"""
        import numpy
        from labsite.trials.models import Trial
        from labsite.trials.recordings import load_recording
        trial = Trial.objects.get(pk={trial_id})
        assert trial.run.station.runs.count() == 1
        kept = load_recording(trial)
        numpy.savez({str(path)!r}, **{{name: kept[name].values for name in kept.channel_names()}})
        answer = kept.warnings
    """)
    rig, kept = get_rig("treadmill"), np.load(path)
    truth = simulate(
        rig, Protocol(name="walk", stages=(ProtocolStage(name="walk", duration_s=seconds),))
    )
    count = None if at_least_s is None else round(at_least_s * rig.rate_hz)
    for name in set(truth.channel_names()) - {"agent_clock"}:
        np.testing.assert_array_equal(kept[name][:count], truth[name].values[:count])
    assert np.all(np.diff(kept["agent_clock"]) > 0)
    return " ".join(warnings)
