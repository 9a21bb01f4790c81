"""A frame's way from agent to viewer, beside a bare `websockets` relay in a process of its own."""

import asyncio
import logging
import multiprocessing
import statistics
import time
from collections.abc import Iterable
from contextlib import AsyncExitStack
from typing import Any

from websockets.asyncio.client import ClientConnection
from websockets.asyncio.server import ServerConnection, serve

from benchmarks.harness import Row
from benchmarks.live_lab import dial, open_lab, real_frame, scripted_stations, stamped
from tests.support.servers import free_port, listens, own_redis, wait_until

FRAMES = 400
FRAME_PERIOD_S = 0.04
TARGET = 2.5
BARE = "bare"

Ends = tuple[ClientConnection, ClientConnection]


def run() -> Iterable[Row]:
    port = free_port()
    relay = multiprocessing.get_context("spawn").Process(target=_relay, args=[port], daemon=True)
    relay.start()
    try:
        with own_redis() as url, open_lab() as embedded, open_lab({"REDIS_URL": url}) as on_redis:
            second_port = free_port()
            on_redis.start_web(second_port)
            wait_until(lambda: listens(port), "the relay")
            ways = {
                "embedded": (embedded, embedded.port),
                "on Redis, one web process": (on_redis, on_redis.port),
                "on Redis, across two web processes": (on_redis, second_port),
            }
            medians_s = asyncio.run(_race(ways, port, real_frame(embedded)))
    finally:
        relay.kill()
    bare_s = medians_s.pop(BARE)
    for name, median_s in medians_s.items():
        yield Row(
            f"Agent to viewer, median latency, {name}",
            f"{1e3 * median_s:.2f} ms",
            f"bare relay, {1e3 * bare_s:.2f} ms",
            median_s / bare_s,
            f"≤ {TARGET}",
            median_s <= TARGET * bare_s,
            "simulated",
        )


async def _race(
    ways: dict[str, tuple[Any, int]], relay_port: int, frame: dict[str, Any]
) -> dict[str, float]:
    stations = {name: scripted_stations(lab, 1)[0] for name, (lab, _) in ways.items()}
    async with AsyncExitStack() as stack:
        enter = stack.enter_async_context
        viewer = await enter(dial(relay_port, "/viewer", "-"))
        ends: dict[str, Ends] = {BARE: (await enter(dial(relay_port, "/agent", "-")), viewer)}
        for name, (lab, viewer_port) in ways.items():
            agent = await enter(stations[name].connected(lab.port))
            ends[name] = agent, await enter(stations[name].viewer(lab, viewer_port))
        await asyncio.sleep(1)
        latencies_s: dict[str, list[float]] = {name: [] for name in ends}
        # In turn, each at an agent's own rate, so that all meet the same state of the machine.
        for _ in range(FRAMES):
            for name, pair in ends.items():
                latencies_s[name].append(await _one_way_s(pair, stamped(frame)))
                await asyncio.sleep(FRAME_PERIOD_S / len(ends))
    return {name: statistics.median(values) for name, values in latencies_s.items()}


async def _one_way_s(ends: Ends, data: bytes) -> float:
    agent, viewer = ends
    sent_s = time.perf_counter()
    await agent.send(data)
    while b"clock_s" not in await viewer.recv(decode=False):
        pass
    return time.perf_counter() - sent_s


def _relay(port: int) -> None:
    viewers: list[ServerConnection] = []

    async def handle(socket: ServerConnection) -> None:
        if socket.request and socket.request.path == "/viewer":
            viewers.append(socket)
        async for message in socket:
            for viewer in viewers:
                await viewer.send(message)

    async def main() -> None:
        async with serve(handle, "127.0.0.1", port, compression=None) as server:
            await server.serve_forever()

    logging.disable()  # the probe for its port is no handshake
    asyncio.run(main())
