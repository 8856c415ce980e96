"""The projected subgradient method."""

from collections.abc import Iterator
from itertools import count

import numpy as np

import lrbench
from lrbench.support.arrays import Array, Rng, norm
from lrbench.tasks.mixing import FastestMixing
from lrbench_algorithms.mixing.weights import SUBLINEAR, Projection, Start, initial_weights


@lrbench.algorithm(
    solves=FastestMixing,
    tune={"step": [0.05, 0.1, 0.2, 0.5, 1.0, 2.0]},
    reference="Boyd, Diaconis and Xiao 2004; Zheng 2017, section 5.5",
    promise=SUBLINEAR,
)
def fmmc_subgradient(
    task: FastestMixing, rng: Rng, *, step: float = 0.2, start: Start = "metropolis"
) -> Iterator[Array]:
    """Projected subgradient descent on the second largest eigenvalue modulus.

    w ← project(w − (step/√t)·g/‖g‖), where g = ∓(uᵢ − uⱼ)² on the edge (i, j) for the eigenvector u
    of the largest modulus, and the projection is the approximate one. The method is no descent, so
    it gives the best chain so far.

    An iteration costs the two extreme eigenpairs. Do not expect more than two or three digits.
    """
    project, weights = Projection(task), initial_weights(task, rng, start)
    yield weights
    values, vectors = task.spectrum(weights)
    best, least = weights, np.abs(values).max()
    for t in count(1):
        k = np.argmax(np.abs(values))
        slope = -np.sign(values[k]) * task.differences(vectors[:, k]) ** 2
        if norm(slope) < 1e-20:
            return
        weights = project(weights - step / t**0.5 * slope / norm(slope))
        values, vectors = task.spectrum(weights)
        if (slem := np.abs(values).max()) < least:
            best, least = weights, slem
        yield best
