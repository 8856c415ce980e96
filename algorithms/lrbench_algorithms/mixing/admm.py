"""ADMM on the Laplacian."""

from collections.abc import Iterator

import numpy as np

import lrbench
from lrbench.linalg.spectrum import both_ends
from lrbench.operators.counter import tally
from lrbench.support.arrays import Array, Rng
from lrbench.tasks.mixing import FastestMixing
from lrbench_algorithms.mixing.splitting import admm
from lrbench_algorithms.mixing.weights import SUBLINEAR, Start, initial_weights


class _Laplacian:
    """A full symmetric matrix."""

    def __init__(self, task: FastestMixing, weights: Array) -> None:
        self.full, n = task.laplacian(weights), task.n
        self.diagonal = np.arange(n) * (n + 1)
        self.links = np.array([task.edges @ [n, 1], task.edges @ [1, n]])

    def matrix(self) -> Array:
        return self.full.flatten()

    def descend(self, length: float, pull: Array) -> None:
        def times(block: Array) -> Array:
            """L − I on the vectors that sum to 0, whose norm there is the SLEM."""
            centred = block - block.mean(axis=0)
            image = self.full @ centred - centred
            return np.asarray(image - image.mean(axis=0))

        tally()
        values, vectors = both_ends(times, len(self.full), 1)
        k = np.argmax(np.abs(values))
        slope = np.outer(np.sign(values[k]) * vectors[:, k], vectors[:, k])
        self.full -= length * (slope + pull.reshape(self.full.shape))


@lrbench.algorithm(
    solves=FastestMixing,
    tune={"step": [0.2, 0.5, 0.8, 1.2], "rho": [0.3, 1.0, 3.0]},
    reference="Zheng 2017, section 5.5",
    promise=SUBLINEAR,
)
def fmmc_admm(
    task: FastestMixing,
    rng: Rng,
    *,
    step: float = 0.8,
    rho: float = 1.0,
    start: Start = "metropolis",
) -> Iterator[Array]:
    """Convex ADMM that ties a full matrix L to the Laplacian of the weights.

    As `fmmc-cholesky-admm`, with L ← L − (step/√t)·(g + M + ρ(L − L(w))) in place of the factor's
    step, for a subgradient g of the second largest eigenvalue modulus. The thesis uses `step=0.2`
    for both, but a step on the factor moves L about four times as far, so the default here matches
    that.

    An iteration costs two extreme eigenpairs and O(n²). Do not expect more than two digits.
    """
    weights = initial_weights(task, rng, start)
    yield weights
    yield from admm(task, weights, _Laplacian(task, weights), step, rho)
