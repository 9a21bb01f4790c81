"""Training: Levenberg-Marquardt against MINPACK's, and the sweep over the RBF network's sizes."""

from collections.abc import Iterable
from functools import partial

import numpy as np
from scipy.optimize import least_squares

from analysis.phase.shank_network.network import Network, levenberg_marquardt
from analysis.phase.toe_clearance import rbf
from analysis.recording import Samples
from benchmarks.harness import Row, best_seconds

# The paper's network on three channels and 20 earlier samples, which has 530 weights.
INPUTS, UNITS, OUTPUTS, SAMPLES = 63, 8, 2, 1500
EVALUATIONS = 6
STRIDES = 200


def run() -> Iterable[Row]:
    yield _shank_training()
    yield _rbf_sweep()


def _shank_training() -> Row:
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(SAMPLES, INPUTS))
    targets = (Network.random(INPUTS, UNITS, OUTPUTS, rng)(3 * inputs) > 0).astype(np.float64)
    start = Network.random(INPUTS, UNITS, OUTPUTS, rng)
    iterations = []

    def with_minpack() -> None:
        result = least_squares(
            lambda weights: (start.with_weights(weights)(inputs) - targets).ravel(),
            start.weights,
            lambda weights: _jacobian(start.with_weights(weights), inputs),
            method="lm",
            max_nfev=EVALUATIONS,
        )
        iterations.append(result.njev)

    theirs_s = best_seconds(with_minpack, repeats=2)
    ours_s = best_seconds(lambda: levenberg_marquardt(start, inputs, targets, iterations[0]))
    return Row(
        what=f"Shank network, {start.weights.size} weights, {iterations[0]} iterations",
        figure=f"{ours_s:.2f} s",
        baseline=f'least_squares(method="lm") with the exact Jacobian: {theirs_s:.2f} s',
        ratio=theirs_s / ours_s,
        target="5 times faster",
        holds=theirs_s >= 5 * ours_s,
        data="simulated",
    )


def _jacobian(network: Network, inputs: Samples) -> Samples:
    ones = np.ones((len(inputs), 1))
    units = network.activations(inputs)
    gains = (1 - units**2)[:, None, :] * network.output[:, :-1]
    hidden = gains[..., None] * np.hstack([inputs, ones])[:, None, None, :]
    output = np.eye(OUTPUTS)[None, :, :, None] * np.hstack([units, ones])[:, None, None, :]
    return np.hstack([part.reshape(len(inputs) * OUTPUTS, -1) for part in (hidden, output)])


def _rbf_sweep() -> Row:
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(STRIDES, 18)) * np.repeat([2.0, 20.0, 400.0], 6)
    heights_mm = 20 + 0.05 * inputs[:, 6] + rng.normal(0, 2, STRIDES)
    trainers: list[rbf.Trainer] = [
        rbf.train_default,
        partial(rbf.train_published, ranges=np.ptp(inputs, axis=0)),
    ]
    slower_s = max(
        best_seconds(partial(rbf.sweep, train, inputs, heights_mm, range(2, 21)))
        for train in trainers
    )
    return Row(
        what=f"RBF sweep over 2 to 20 units, {STRIDES} strides, {rbf.FOLDS} folds, slower variant",
        figure=f"{slower_s:.2f} s",
        baseline="the thesis's training time: 1 s",
        ratio=1 / slower_s,
        target="under 1 s",
        holds=slower_s < 1,
        data="simulated",
    )
