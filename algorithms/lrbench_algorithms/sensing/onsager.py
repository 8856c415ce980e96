"""Scaled steps with Onsager's correction: how `auto` opens on linear measurements.

For measurements that treat all directions alike, the error falls by √b an iteration from the first
one on, where b is the degrees of freedom over the measurements. That is the rate at which conjugate
gradients end, and it takes no line search. It is the matrix form of approximate message passing
(Romanov and Gavish 2018), with a step in the tangent space in place of its decomposition.
"""

import copy
from collections.abc import Generator

import numpy as np

from lrbench import Factors
from lrbench.support.arrays import Array, Rng, gram, norm
from lrbench.tasks import Sensing
from lrbench_algorithms.low_rank.factored.scaling import precondition
from lrbench_algorithms.low_rank.starts import initial_point

_ROUGH = 1e-6  # the share of the data that must be left for single precision to resolve it
_PACE = 0.35  # the least power of b that a step must gain
_SLACK = 1.5  # the factor by which it may fall short of that


def _load(task: Sensing) -> float:
    """b, counting a complex number as two real ones."""
    rank, parts = task.rank, 2 if task.dtype.kind == "c" else 1
    gauge = rank**2 if parts == 2 else rank * (rank - 1) // 2
    if not task.psd:
        gauge = parts * rank**2
    return (parts * task.point_shape[0] * rank - gauge) / task.values.view(float).size


def is_plain(task: Sensing) -> bool:
    """Whether the task is least squares with no more to it, and so presumably a near isometry."""
    return task.least_squares and not (task.ridge or task.constrained or task.has_own_start)


def suits(task: Sensing) -> bool:
    """Whether the task is plain, with measurements to spare."""
    return is_plain(task) and _load(task) < 0.5


def _tangent_step(task: Sensing, x: Array, weights: Array) -> Array:
    """The move of x that adds the tangent part of A*(weights)/L to the matrix."""
    step = precondition(task, x, task.pull_back(task.adjoint(weights), x), 0.0)
    sides = list(zip(task.factors(x), task.factors(step), strict=True))
    for own, move in sides[: 1 if task.psd else 2]:  # both sides would add the part within own
        move -= own @ np.linalg.lstsq(gram(own), 0.5 * (own.conj().T @ move))[0]
    return step


def corrected_steps(task: Sensing, rng: Rng) -> Generator[Factors, None, Array]:
    """z ← y − A(X) + b·z, then a tangent step along A*(z), while the misfit falls at nearly √b.

    It returns the point that fits best.
    """
    exact, task = task.operator, copy.copy(task)
    task.operator = exact.rough()
    x = best = initial_point(task, rng, "power")
    load, memory, size = _load(task), task.values, norm(task.values)
    least = limit = size
    while True:
        yield task.factors(x)
        residual = task.residual(task.factors(x))
        if (misfit := norm(residual)) < least:
            least, best = misfit, x
        limit = load**_PACE * min(limit, _SLACK * least)
        if not misfit < _SLACK * limit:
            return best
        if misfit < _ROUGH * size:
            task.operator = exact
        memory = load * memory - residual
        x = x + _tangent_step(task, x, memory)
