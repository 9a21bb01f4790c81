"""What the benchmarks share. Each `bench_*.py` defines `run() -> Iterable[Row]`."""

import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Row:
    """One line of the table. `data` is measured, modelled or simulated."""

    what: str
    figure: str
    baseline: str
    ratio: float
    target: str
    holds: bool
    data: str


def best_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The quickest of several runs, which is the one least disturbed by other processes."""
    durations_s = []
    for _ in range(repeats):
        started_s = time.perf_counter()
        work()
        durations_s.append(time.perf_counter() - started_s)
    return min(durations_s)


def peak_memory_bytes() -> int:
    """Of this process alone. `getrusage` would give that of its parent, if that was higher."""
    (kilobytes,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return 1024 * int(kilobytes)
