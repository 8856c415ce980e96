"""The loop that the convex and the Cholesky ADMM share."""

from collections.abc import Iterator
from itertools import count
from typing import Protocol

import numpy as np

from lrbench.errors import require
from lrbench.support.arrays import Array, norm
from lrbench.tasks.mixing import FastestMixing
from lrbench_algorithms.mixing.weights import Projection

_FITTING_STEPS = 10


class Copy(Protocol):
    """The variable that stands for L(w). Its matrices are flat arrays in a layout of its own.

    Attributes:
        diagonal: The places of the diagonal entries.
        links: One row for each stored triangle, holding the place of each edge's entry.
    """

    diagonal: Array
    links: Array

    def matrix(self) -> Array:
        """The matrix that it stands for."""

    def descend(self, length: float, pull: Array) -> None:
        """Take a subgradient step on the SLEM plus ⟨pull, matrix⟩."""


def admm(
    task: FastestMixing, weights: Array, copy: Copy, step: float, rho: float
) -> Iterator[Array]:
    """The weights after each pass of Zheng's Algorithm 4: the copy, w, then the multiplier."""
    require(rho > 0, f"rho={rho:g} must be positive.")
    project = Projection(task)
    rate = 1 / (4 + 2 * task.at_ends(task.loads(np.ones_like(weights))).max())
    multiplier = np.zeros_like(copy.matrix())
    residual = multiplier.copy()
    for t in count(1):
        copy.descend(step / t**0.5, rho * residual + multiplier)
        residual = copy.matrix()
        target = residual + multiplier / rho
        on_links, on_diagonal = target[copy.links[0]], target[copy.diagonal]
        for _ in range(_FITTING_STEPS):
            slope = 4 * (weights + on_links) + 2 * task.at_ends(task.loads(weights) - on_diagonal)
            weights, previous = project(weights - rate * slope), weights
            if norm(weights - previous) < 1e-5 * norm(weights):
                break
        residual[copy.diagonal] -= task.loads(weights)
        residual[copy.links] += weights
        multiplier += rho * residual
        yield weights
