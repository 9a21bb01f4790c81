"""Small plain tables for tests that need a readable file and little else."""

import numpy as np


def force_table(seconds=12.0, stride_s=1.1, header=None):
    """A simulated split-belt walk at 100 Hz whose stance is 62% of the stride."""
    times_s = np.arange(0, seconds, 0.01)
    columns = [times_s]
    for lag in (0.0, 0.5):
        cycle = (times_s / stride_s + lag) % 1
        columns.append(np.where(cycle < 0.62, 750 * np.abs(np.sin(np.pi * cycle / 0.62)) ** 0.4, 0))
    header = header or "time [s],left_force_vertical [N],right_force_vertical [N]"
    rows = (",".join(f"{value:.3f}" for value in row) for row in zip(*columns, strict=True))
    return "\n".join([header, *rows, ""]).encode()


def without_times(table):
    return b"\n".join(line.partition(b",")[2] for line in table.splitlines())
