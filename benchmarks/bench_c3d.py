"""C3D against ezc3d, the memory of a one-hour C3D, and how the text readers grow."""

import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import ezc3d
import numpy as np

from analysis.formats import read
from benchmarks.harness import Row, best_seconds
from tests.support import format_samples
from tests.support.c3d_builder import treadmill_walk_c3d
from tests.support.shared_data import DATA, REPOSITORY

GROWTH = 8
PEAK_OF_READING = """
import sys
from analysis.formats import read
from benchmarks.harness import peak_memory_bytes
recording = read(sys.argv[1])
assert recording.streams[0].samples == 360_000 and len(recording.plates) == 2
print(peak_memory_bytes())
"""


def run() -> Iterable[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        walk = folder / "walk.c3d"
        walk.write_bytes(treadmill_walk_c3d(60))
        yield against_ezc3d("C3D: a 60 s treadmill walk", [walk], "simulated")
        public = sorted([*DATA.glob("originals/*/*.c3d"), *DATA.glob("formats/c3d/*")])
        # ezc3d cannot read the files from MIPS machines.
        if public := [path for path in public if "sgi" not in path.name]:
            yield against_ezc3d(f"C3D: {len(public)} public files", public, "measured")
        yield one_hour_memory(folder / "hour.c3d")
        yield from text_growth(folder / "text.dat")


def against_ezc3d(what: str, paths: list[Path], data: str) -> Row:
    """Ours includes the plates' forces and centres of pressure; ezc3d is spared those."""
    ours_s = sum(best_seconds(partial(read, path)) for path in paths)
    theirs_s = sum(best_seconds(partial(ezc3d.c3d, str(path)), 2) for path in paths)
    ratio = theirs_s / ours_s
    figure, baseline = f"{1000 * ours_s:.0f} ms", f"ezc3d {1000 * theirs_s:.0f} ms"
    return Row(what, figure, baseline, ratio, "at least 5 times as fast", ratio >= 5, data)


def one_hour_memory(path: Path) -> Row:
    """The whole process's peak, with the interpreter and the plates."""
    path.write_bytes(treadmill_walk_c3d(60, repeats=60))
    command = [sys.executable, "-c", PEAK_OF_READING, str(path)]
    peak_mb = int(subprocess.check_output(command, cwd=REPOSITORY)) / 2**20
    file_mb = path.stat().st_size / 2**20
    ratio = peak_mb / file_mb
    figure, baseline = f"{peak_mb:.0f} MB", f"file {file_mb:.0f} MB"
    what = "C3D: peak memory, one hour of floats"
    return Row(what, figure, baseline, ratio, "under 4 times", ratio < 4, "simulated")


def text_growth(path: Path) -> Iterable[Row]:
    """The cost of each byte in a file 8 times as long, against that in the short one."""
    signal = [f"{value:.4f}" for value in np.random.default_rng(0).normal(0, 100, 6)]
    commas, tabs = ",".join(signal), "\t".join(signal)
    names = "a [N],b [N],c [N],d [N],e [N],f [N]"
    layouts: dict[str, tuple[str, Callable[[int], str], int]] = {
        "plain table": (f"time [s],{names}\n", lambda row: f"{row / 1000},{commas}", 80_000),
        "table with text and decimal commas": (
            f"time [ms],{names},note\n".replace(",", ";"),
            lambda row: f"{row},{commas},ok".replace(",", ";").replace(".", ","),
            20_000,
        ),
        "Vicon CSV": (
            "Trajectories\n100\n,,A,,,B\nFrame,Sub Frame,X,Y,Z,X,Y,Z\n,,mm,mm,mm,mm,mm,mm\n",
            lambda row: f"{row + 1},0,{commas}",
            80_000,
        ),
        ".trc": (
            format_samples.TRC.partition("\n\n")[0] + "\n",
            lambda row: f"{row + 1}\t{row / 60:.3f}\t{tabs}",
            80_000,
        ),
    }
    for name, (head, line, rows) in layouts.items():
        costs = []
        for count in (rows, GROWTH * rows):
            path.write_text(head + "".join(f"{line(row)}\n" for row in range(count)))
            costs.append(best_seconds(partial(read, path), 2) / (path.stat().st_size / 2**20))
        ratio = costs[1] / costs[0]
        figure, baseline = (f"{1000 * cost:.0f} ms a MB" for cost in reversed(costs))
        what = f"Text: time, {name}, {GROWTH} times as long"
        yield Row(what, figure, baseline, ratio, "under 1.5 times", ratio < 1.5, "simulated")
    head, line, rows = layouts["plain table"]
    peaks = []
    for count in (rows, GROWTH * rows):
        path.write_text(head + "".join(f"{line(row)}\n" for row in range(count)))
        peaks.append(traced_peak_bytes(path) / path.stat().st_size)
    figure, baseline = (f"{peak:.1f} times the file" for peak in reversed(peaks))
    what, ratio = f"Text: memory, plain table, {GROWTH} times as long", peaks[1] / peaks[0]
    yield Row(what, figure, baseline, ratio, "under 1.5 times", ratio < 1.5, "simulated")


def traced_peak_bytes(path: Path) -> int:
    tracemalloc.start()
    read(path)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak_bytes
