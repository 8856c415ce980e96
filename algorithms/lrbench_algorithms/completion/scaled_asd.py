"""Scaled alternating steepest descent."""

from collections.abc import Iterator

import numpy as np

import lrbench
from lrbench import Factors
from lrbench.support.arrays import Array, Rng, gram, inner
from lrbench.tasks import Completion
from lrbench_algorithms.completion.blocks import feasible
from lrbench_algorithms.low_rank.starts import Start, initial_point


def _scaled(task: Completion, gradient: Array, other: Array) -> Array:
    matrix = gram(other)
    shift = task.ridge / task.smoothness + 1e-15 * matrix.trace().real
    matrix.flat[:: len(matrix) + 1] += shift or 1.0
    scaled: Array = gradient @ np.linalg.inv(matrix)
    return scaled


def _length(task: Completion, gradient: Array, direction: Array, change: Array) -> float:
    """The exact step against `direction`, which changes the entries by `change`."""
    curvature = inner(change, change) + task.ridge * inner(direction, direction)
    return inner(gradient, direction) / curvature if curvature > 0 else 0.0


@lrbench.algorithm(
    solves=Completion, tune={"start": ["spectral", "power"]}, reference="Tanner and Wei 2016"
)
def scaled_asd(task: Completion, rng: Rng, *, start: Start = "spectral") -> Iterator[Factors]:
    """Scaled alternating steepest descent (ScaledASD).

    U ← U − t·∇_U F·(VᴴV)⁻¹ with the exact step t, and then V likewise. The residual is carried
    from step to step. Beyond the paper, a ridge is added to the objective and to the scaling, and
    a PSD task is solved with two factors, whose product is projected.

    An iteration costs four passes over the entries, and O(nr²).
    """
    left, right = task.factors(initial_point(task, rng, start))
    yield Factors(left, right)
    operator, residual = task.operator, task.residual(Factors(left, right))
    while True:
        gradient = operator.adjoint(residual).times(right) + task.ridge * left
        direction = _scaled(task, gradient, right)
        change = operator.forward(direction, right)
        length = _length(task, gradient, direction, change)
        left, residual = left - length * direction, residual - length * change

        gradient = operator.adjoint(residual).adjoint_times(left) + task.ridge * right
        direction = _scaled(task, gradient, left)
        change = operator.forward(left, direction)
        length = _length(task, gradient, direction, change)
        right, residual = right - length * direction, residual - length * change
        yield feasible(task, Factors(left, right))
        if not length**2 * inner(direction, direction) > 1e-32 * inner(right, right):
            return
