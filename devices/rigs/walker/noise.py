"""Seeded Gaussian noise that costs little per sample."""

from collections.abc import Callable, Iterator

import numpy as np

Noise = Callable[[], float]
_BATCH = 256  # small enough that a refill does not show in a tick


def gaussian_noise(seed: int, purpose: str) -> Noise:
    """Unit-variance draws. Each purpose has its own sequence, so a sensor never alters the gait."""
    generator = np.random.default_rng([abs(seed), *purpose.encode()])

    def draws() -> Iterator[float]:
        while True:
            yield from generator.standard_normal(_BATCH).tolist()

    return draws().__next__
