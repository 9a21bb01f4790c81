"""The agent's timing, in real processes, on simulated rigs. It takes about six minutes."""

import contextlib
import json
import multiprocessing
import os
import select
import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Row
from devices import wire
from devices.link.spool import Spool
from devices.rigs import RIG_NAMES, get_rig
from devices.selftest import self_test_models, self_test_start
from tests.support.agent_server import AgentProcess, LabServer
from tests.support.command import stridelab
from tests.support.servers import wait_until

RUN_S = 60
BACKLOG_CHUNKS = 6000  # twenty minutes of the suit
CHUNK_BYTES = 30_000
STOPS = 5


def run() -> Iterable[Row]:
    yield from _tick_rows()
    with tempfile.TemporaryDirectory() as folder:
        yield from _suit_rows(Path(folder))


def _tick_rows() -> Iterator[Row]:
    for rig in RIG_NAMES:
        done = stridelab("agent", "--rig", rig, "--self-test", RUN_S, "--json")
        figures = json.loads(done.stdout)
        tick_us, period_us = figures["tick_p99_us"], 1e6 / figures["rate_hz"]
        what = f"Agent, {rig}: a tick's p99 compute over a minute"
        yield _row(
            what, f"{tick_us:.0f} µs", f"period, {period_us:.0f} µs", tick_us / period_us, 0.1
        )


def _suit_rows(folder: Path) -> Iterator[Row]:
    rig = get_rig("suit")
    start = self_test_start(rig, RUN_S, self_test_models(rig))
    with contextlib.closing(Spool(folder / "spool")) as spool:
        last = BACKLOG_CHUNKS - 1
        spool.append(
            wire.Chunk(run="old", number=n, last=n == last, payload=bytes(CHUNK_BYTES))
            for n in range(BACKLOG_CHUNKS)
        )
    server = LabServer(folder / "server")
    acknowledge, server.answer = server.answer, lambda chunk: None
    agent = AgentProcess(folder, server.port, rig="suit")
    calibrations = [c.model_copy(update={"subject": "S1"}) for c in start.calibrations]

    def begin(run: str) -> None:
        server.start(start.protocol, run, calibrations=calibrations)
        server.frame(lambda frame: frame.state == "running")

    def let_backlog_flow(flowing: bool) -> None:
        server.answer = acknowledge if flowing else lambda chunk: None
        if flowing:  # what went unanswered is sent again on a new connection
            hellos = len(server.hellos)
            server.socket.close()
            wait_until(lambda: len(server.hellos) > hellos and server.socket)

    try:
        stops_s = []
        for index in range(STOPS):
            begin(f"stop-{index}")
            let_backlog_flow(True)
            server.frame(lambda frame: True)
            stops_s.append(time.monotonic())
            server.command(wire.Stop)
            let_backlog_flow(False)
            server.frame(lambda frame: frame.state == "idle")
        # A session of its own, as the agent has: Linux shares out the cores by session.
        with multiprocessing.get_context("spawn").Pool(1, os.setsid) as pool:
            pool.apply(_empty_loop, (rig.rate_hz, 0.1))  # so that its imports are over
            begin("minute")
            used_s = sum(agent.loop.cpu_times()[:2])
            empty = pool.apply_async(_empty_loop, (rig.rate_hz, RUN_S))
            let_backlog_flow(True)
            flowing_s = time.monotonic()
            empty_clock_s = empty.get()
        wait_until(lambda: server.frames[-1].health.backlog_chunks == 0, "the backlog", 600)
        drained_s = next(f.clock_s for f in server.frames if f.health.backlog_chunks < 10)
        clock_s = server.record("minute").recording["agent_clock"].values
        used_s = sum(agent.loop.cpu_times()[:2]) - used_s
        # The last row of a stopped suit is the tick that wrote the safe state.
        safe_s = [
            server.record(f"stop-{i}").recording["agent_clock"].values[-1] for i in range(STOPS)
        ]
        begin("killed")
        server.frame(lambda frame: frame.time_s > 1)
        agent.kill()
        killed_s = time.monotonic()
        agent = AgentProcess(folder, server.port, rig="suit")
        lost_s = killed_s - server.record("killed").recording["agent_clock"].values[-1]
    finally:
        agent.kill()
        server.close()

    rate_hz = (len(clock_s) - 1) / (clock_s[-1] - clock_s[0])
    error = abs(rate_hz / rig.rate_hz - 1)
    yield _row(
        "Agent, suit: error of the rate over a minute", f"{rate_hz:.3f} Hz", "500 Hz", error, 0.001
    )
    spans_s = {
        f"working off a backlog for {drained_s - flowing_s:.0f} s": (flowing_s, drained_s),
        "with no backlog": (drained_s, np.inf),
    }
    for label, span_s in spans_s.items():
        if span_s[0] > clock_s[-1] - 1:
            continue  # the backlog outlasted the run
        ours_us, empty_us = (_late_p99_us(c, rig.rate_hz, span_s) for c in (clock_s, empty_clock_s))
        baseline = f"an empty loop meanwhile, {empty_us:.0f} µs"
        yield _row(
            f"Agent, suit: p99 lateness {label}",
            f"{ours_us:.0f} µs",
            baseline,
            ours_us / empty_us,
            1.5,
        )
    what = "Agent, suit: the loop process's CPU time, with the plant and reports"
    yield _row(what, f"{used_s:.1f} s", f"the run, {RUN_S} s", used_s / RUN_S, 0.5)
    stop_ms = 1e3 * float(np.max(np.subtract(safe_s, stops_s)))
    what = f"Agent, suit: from the server's stop to the safe command in a backlog, worst of {STOPS}"
    yield _row(what, f"{stop_ms:.1f} ms", "100 ms", stop_ms / 100, 1)
    yield _row(
        "Agent, suit: record lost when it is killed", f"{lost_s:.2f} s", "0.5 s", lost_s / 0.5, 1
    )


def _row(what: str, figure: str, baseline: str, ratio: float, most: float) -> Row:
    return Row(what, figure, baseline, ratio, f"≤ {most:g}", ratio <= most, "simulated")


def _empty_loop(rate_hz: float, seconds: float) -> np.ndarray:
    clock_s, origin_s = np.empty(round(seconds * rate_hz)), time.monotonic()
    for tick in range(len(clock_s)):
        select.select([], [], [], max(0.0, origin_s + tick / rate_hz - time.monotonic()))
        clock_s[tick] = time.monotonic()
    return clock_s


def _late_p99_us(clock_s: np.ndarray, rate_hz: float, span_s: tuple[float, float]) -> float:
    """Measured from each loop's most punctual tick, as the record holds no deadlines."""
    late_s = clock_s - np.arange(len(clock_s)) / rate_hz
    within = (span_s[0] <= clock_s) & (clock_s < span_s[1])
    return 1e6 * float(np.percentile(late_s[within] - late_s.min(), 99))
