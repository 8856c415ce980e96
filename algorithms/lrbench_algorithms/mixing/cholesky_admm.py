"""Nonconvex ADMM on a sparse Cholesky factor of the Laplacian."""

from collections.abc import Iterator

import numpy as np

import lrbench
from lrbench.linalg.spectrum import both_ends
from lrbench.operators.counter import tally
from lrbench.support.arrays import Array, Rng
from lrbench.tasks.mixing import FastestMixing
from lrbench_algorithms.mixing.cholesky import Pattern, minimum_degree
from lrbench_algorithms.mixing.splitting import admm
from lrbench_algorithms.mixing.weights import SUBLINEAR, Start, initial_weights


class _Factor:
    """ZZᵀ, for Z on the Cholesky pattern."""

    def __init__(self, task: FastestMixing, weights: Array, nudge: float) -> None:
        self.pattern = Pattern(task, minimum_degree(task))
        self.diagonal, self.links = self.pattern.diagonal, self.pattern.links[None]
        # Weights of 0 may part the graph, and no step could revive the zero columns that leaves.
        weights = np.maximum(weights, nudge * task.metropolis())
        self.z = self.pattern.factor(task.loads(weights), weights)

    def matrix(self) -> Array:
        return self.pattern.square(self.z)

    def descend(self, length: float, pull: Array) -> None:
        # The last column is zero and stays so. The others have the singular values σ₁ to σₙ₋₁.
        pattern, tall = self.pattern, self.pattern.sparse(self.z)[:, :-1]
        wide = tall.T
        tally()
        values, vectors = both_ends(lambda block: wide @ (tall @ block) - block, pattern.n - 1, 1)
        k = np.argmax(np.abs(values))
        left, right = tall @ vectors[:, k], np.append(vectors[:, k], 0.0)
        slope = np.sign(values[k]) * left[pattern.rows] * right[pattern.cols]
        self.z -= 2 * length * (slope + pattern.product(pull, self.z))


@lrbench.algorithm(
    solves=FastestMixing,
    tune={"step": [0.1, 0.2, 0.35], "rho": [0.3, 1.0], "start": ["metropolis", "uniform"]},
    reference="Zheng 2017, Algorithms 3 and 4",
    promise=SUBLINEAR,
)
def fmmc_cholesky_admm(
    task: FastestMixing,
    rng: Rng,
    *,
    step: float = 0.2,
    rho: float = 1.0,
    start: Start = "metropolis",
    nudge: float = 1e-3,
) -> Iterator[Array]:
    """Nonconvex ADMM that ties a sparse Cholesky factor Z to the weights, by ZZᵀ = L(w).

    The nodes are put in minimum degree order, and Z is kept to the pattern of the
    Metropolis–Hastings chain's factor, whatever the start. With R = ZZᵀ − L(w) and a subgradient g
    of max(σ₁² − 1, 1 − σₙ₋₁²):

        Z ← Z − (step/√t)·(g + 2(ρR + M)Z), on the pattern
        w ← argmin ‖ZZᵀ + M/ρ − L(w)‖, by gradient steps and the approximate projection
        M ← M + ρR

    Zero weights can make Z singular, a case that the thesis does not treat. So the first Z is that
    of weights no less than `nudge` times Metropolis–Hastings's, which is our addition.

    An iteration costs two extreme singular pairs of Z, and twice the work of a sparse Cholesky
    factorisation. Do not expect more than two digits.
    """
    weights = initial_weights(task, rng, start)
    yield weights
    yield from admm(task, weights, _Factor(task, weights, nudge), step, rho)
