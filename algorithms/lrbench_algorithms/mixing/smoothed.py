"""Quasi-Newton descent on a smoothed second largest eigenvalue modulus."""

from collections.abc import Generator, Iterator

import numpy as np

import lrbench
from lrbench.errors import require
from lrbench.linalg.lbfgs import Memory
from lrbench.support.arrays import Array, Rng, inner, norm
from lrbench.tasks.mixing import FastestMixing

_CUTOFF = 25.0  # an eigenvalue this many temperatures below the largest has no weight
_PAIRS = 100  # asked for at each end of the spectrum of a large graph


class _Smoothed:
    """T·log Σ(exp(λᵢ/T) + exp(−λᵢ/T)), plus an augmented Lagrangian for loads ≤ 1."""

    def __init__(self, task: FastestMixing, temperature: float) -> None:
        self.task, self.temperature, self.prices = task, temperature, np.zeros(task.n)

    def updated_prices(self, weights: Array) -> Array:
        excess = self.task.loads(weights) - 1
        return np.asarray(np.maximum(self.prices + self.stiffness * excess, 0))

    @property
    def stiffness(self) -> float:
        return 3 / (self.task.n**2 * self.temperature)

    def __call__(self, weights: Array) -> tuple[float, Array]:
        values, vectors = self.task.spectrum(weights, _PAIRS)
        slem = float(np.abs(values).max())
        up, down = (np.exp((sign * values - slem) / self.temperature) for sign in (1, -1))
        total, near = (up + down).sum(), np.abs(values) > slem - _CUTOFF * self.temperature
        slope = self.task.differences(vectors[:, near]) ** 2 @ (down - up)[near] / total
        prices = self.updated_prices(weights)
        value = slem + self.temperature * np.log(total) + prices @ prices / (2 * self.stiffness)
        return value, slope + self.task.at_ends(prices)


def _descend(
    smoothed: _Smoothed, weights: Array, history: Memory, steps: int
) -> Generator[Array, None, Array]:
    """L-BFGS on the weights that are not held at 0, with a projected backtracking search."""
    value, gradient = smoothed(weights)
    reach = smoothed.temperature  # the fall that a step aims at while no curvature is known
    for _ in range(steps):
        free = (weights > 0) | (gradient < 0)
        direction: Array = free * history.direction(free * gradient)
        if not history.pairs:
            direction *= reach / (inner(direction, direction) or 1.0)
        for _ in range(15):
            moved = np.maximum(weights + direction, 0)
            reached, slope = smoothed(moved)
            if reached < value + 1e-4 * min(inner(gradient, moved - weights), 0):
                break
            direction *= 0.3
        else:
            history.pairs.clear()
            break
        # Far from a kink the function is linear, and a change of gradient is rounding error.
        if norm(change := free * (slope - gradient)) > 1e-4 * norm(free * gradient):
            history.remember(moved - weights, change)
        reach = max(2 * (value - reached), smoothed.temperature)
        weights, gradient, value, gain = moved, slope, reached, value - reached
        yield weights
        if gain < 1e-5 * smoothed.temperature:
            break
    return weights


@lrbench.algorithm(
    solves=FastestMixing,
    tune={"cooling": [0.3, 0.5, 0.7], "steps": [30, 60, 120]},
    reference="the smoothing is that of Nesterov 2007",
)
def fmmc_smoothed(
    task: FastestMixing, rng: Rng, *, cooling: float = 0.5, steps: int = 60
) -> Iterator[Array]:
    """L-BFGS on a log-sum-exp of the eigenvalues, sharpened in stages.

    A stage minimises T·log Σ exp(±λᵢ/T) over w ≥ 0, with an augmented Lagrangian for the nodes'
    sums: twice, up to `steps` steps and then an update of the multipliers. Then the temperature T,
    which starts at a tenth of the Metropolis–Hastings chain's spectral gap, falls by `cooling`.

    An iteration costs about one full eigendecomposition; past 4000 nodes, the 100 eigenpairs at
    each end. Each further digit takes more iterations than the last.
    """
    require(0 < cooling < 1, f"cooling={cooling:g} is outside (0, 1).")
    weights = task.metropolis()
    yield weights
    gap = max(1 - task.objective(weights), 1 / task.n**2)
    smoothed, history = _Smoothed(task, 0.1 * gap), Memory(30)
    while smoothed.temperature > 1e-9 * gap:
        for _ in range(2):
            weights = yield from _descend(smoothed, weights, history, steps)
            smoothed.prices = smoothed.updated_prices(weights)
        smoothed.temperature *= cooling
