"""The approximate projection onto chains, and the starts that are made with it."""

from typing import Literal, TypeAlias

import numpy as np

from lrbench import Promise
from lrbench.kernels.jit import kernel
from lrbench.support.arrays import Array, Rng
from lrbench.tasks.mixing import FastestMixing

Start: TypeAlias = Literal["metropolis", "uniform", "random", "max-degree"]

SUBLINEAR = Promise(because="steps of 1/√t on a nonsmooth function converge slowly", error=0.02)


@kernel
def _trim(starts: Array, incident: Array, weights: Array) -> None:
    for node in range(len(starts) - 1):
        while True:
            total, least, count = 0.0, np.inf, 0
            for p in range(starts[node], starts[node + 1]):
                weight = weights[incident[p]]
                if weight > 0:
                    total += weight
                    least = min(least, weight)
                    count += 1
            if total <= 1 + 1e-13 or total == np.inf:
                break
            cut = min(least, (total - 1) / count)
            for p in range(starts[node], starts[node + 1]):
                weights[incident[p]] = max(weights[incident[p]] - cut, 0.0)


class Projection:
    """Zheng's Algorithm 3: clip at 0, then at each node lower its positive weights alike."""

    def __init__(self, task: FastestMixing) -> None:
        ends = task.edges.ravel()
        order = np.argsort(ends, kind="stable")
        self._starts = np.searchsorted(ends[order], np.arange(task.n + 1))
        self._incident = order // 2

    def __call__(self, weights: Array) -> Array:
        projected: Array = np.maximum(weights, 0)
        _trim(self._starts, self._incident, projected)
        return projected


def initial_weights(task: FastestMixing, rng: Rng, start: Start) -> Array:
    """Metropolis–Hastings weights, equal ones, or the projection of ones or of Gaussians."""
    if start == "metropolis":
        return task.metropolis()
    m = len(task.edges)
    if start == "max-degree":
        return np.full(m, 1 / task.loads(np.ones(m)).max())
    return Projection(task)(np.ones(m) if start == "uniform" else rng.standard_normal(m))
