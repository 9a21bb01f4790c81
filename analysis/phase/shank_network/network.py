"""A network with one tanh layer and linear outputs, trained by Levenberg-Marquardt."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from analysis.phase.base import Progress, ignore_progress
from analysis.recording import Samples

FIRST_DAMPING = 10.0
DAMPING_FACTOR = 4.0
# Damping this large means that no step lowers the cost any more.
LAST_DAMPING = 1e10


@dataclass(frozen=True, eq=False)
class Network:
    """Each matrix has a row a unit, whose last weight is the bias."""

    hidden: Samples
    output: Samples

    @classmethod
    def random(cls, inputs: int, units: int, outputs: int, rng: np.random.Generator) -> "Network":
        return cls(
            rng.normal(0, 0.5 / np.sqrt(inputs), (units, inputs + 1)),
            rng.normal(0, 0.5 / np.sqrt(units), (outputs, units + 1)),
        )

    @classmethod
    def mean_of(cls, networks: Sequence["Network"]) -> "Network":
        """One wider network whose output is the mean of theirs."""
        weights = np.hstack([network.output[:, :-1] for network in networks]) / len(networks)
        bias = np.mean([network.output[:, -1] for network in networks], axis=0)
        return cls(np.vstack([n.hidden for n in networks]), np.column_stack([weights, bias]))

    @property
    def weights(self) -> Samples:
        return np.concatenate([self.hidden.ravel(), self.output.ravel()])

    def with_weights(self, weights: Samples) -> "Network":
        hidden, output = np.split(weights, [self.hidden.size])
        return Network(hidden.reshape(self.hidden.shape), output.reshape(self.output.shape))

    def activations(self, inputs: Samples) -> Samples:
        return np.tanh(inputs @ self.hidden[:, :-1].T + self.hidden[:, -1])

    def __call__(self, inputs: Samples) -> Samples:
        return self.activations(inputs) @ self.output[:, :-1].T + self.output[:, -1]


def normal_equations(network: Network, inputs: Samples, errors: Samples) -> tuple[Samples, Samples]:
    """J'J and J'e, for the Jacobian J of the errors e with respect to `network.weights`.

    J is never built. Its rows for the different outputs differ only by the output weights, so
    one product over the samples serves them all.
    """
    samples, (outputs, _) = len(inputs), network.output.shape
    ones = np.ones((samples, 1))
    activations = network.activations(inputs)
    biased_inputs, biased_units = np.hstack([inputs, ones]), np.hstack([activations, ones])
    slopes = 1 - activations**2

    # Single precision halves the time; it only steers the step, and the cost stays exact.
    shared = np.einsum("nu,ni->nui", slopes.astype(np.float32), biased_inputs.astype(np.float32))
    shared = shared.reshape(samples, -1)
    gains = np.repeat(network.output[:, :-1], biased_inputs.shape[1], axis=1)
    hidden_block = (shared.T @ shared) * (gains.T @ gains)
    mixed = shared.T @ biased_units.astype(np.float32)
    mixed_block = np.hstack([gain[:, None] * mixed for gain in gains])
    output_block = np.kron(np.eye(outputs), biased_units.T @ biased_units)

    hidden_gradient = ((errors @ network.output[:, :-1]) * slopes).T @ biased_inputs
    return (
        np.block([[hidden_block, mixed_block], [mixed_block.T, output_block]]),
        np.concatenate([hidden_gradient.ravel(), (errors.T @ biased_units).ravel()]),
    )


def levenberg_marquardt(
    network: Network,
    inputs: Samples,
    targets: Samples,
    iterations: int,
    decay: float = 0.0,
    progress: Progress = ignore_progress,
    sure_from: float = np.inf,
) -> Network:
    """Lower the sum of squared errors plus `decay` times the sum of squared weights.

    A target beyond ±`sure_from` only says which side of zero is right, so overshooting it is no
    error. That leaves the units free to place the crossings.
    """
    sure_side = np.sign(targets) * (np.abs(targets) > sure_from)

    def assess(candidate: Network) -> tuple[float, Samples]:
        errors = candidate(inputs) - targets
        errors[errors * sure_side > 0] = 0
        return float(np.sum(errors**2) + decay * np.sum(candidate.weights**2)), errors

    (cost, errors), damping = assess(network), FIRST_DAMPING
    identity = np.eye(network.weights.size)
    for iteration in range(iterations):
        progress(iteration / iterations)
        weights = network.weights
        curvature, gradient = normal_equations(network, inputs, errors)
        while damping < LAST_DAMPING:
            try:
                factor = cho_factor(curvature + (damping + decay) * identity, check_finite=False)
            except LinAlgError:
                damping *= DAMPING_FACTOR
                continue
            step = cho_solve(factor, gradient + decay * weights, check_finite=False)
            candidate = network.with_weights(weights - step)
            new_cost, new_errors = assess(candidate)
            if new_cost < cost:
                network, cost, errors = candidate, new_cost, new_errors
                damping /= DAMPING_FACTOR
                break
            damping *= DAMPING_FACTOR
        else:
            break
    return network
