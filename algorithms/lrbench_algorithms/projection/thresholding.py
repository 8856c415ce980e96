"""The loop of projected gradient descent on the matrix, whatever computes the projection."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from lrbench import Factors
from lrbench.arrays import Array, inner
from lrbench.tasks import Implicit, LowRank
from lrbench_algorithms.steps import StepSize

# (matrix, current point) ↦ (basis, values): the leading singular or eigen vectors stacked as a
# point, and their values.
Decompose: TypeAlias = Callable[[Implicit, Array], tuple[Array, Array]]


def threshold(task: LowRank, basis: Array, values: Array, step: float) -> Array:
    """The balanced point whose values are shrunk by step·ridge and kept from going negative."""
    kept = np.sqrt(np.maximum(values - step * task.ridge, 0))
    return task.project(np.ascontiguousarray(basis * kept))


def project_gradient(task: LowRank, decompose: Decompose, size: StepSize) -> Iterator[Factors]:
    """X ← P_r(X − η∇f(X)) from X = 0."""
    x = np.zeros(task.point_shape, task.dtype)
    yield task.factors(x)
    value, slope = task.loss_gradient(task.factors(x))
    while True:

        def attempt(
            step: float, x: Array = x, slope: Implicit = slope
        ) -> tuple[float, tuple[Array, Implicit]]:
            target = Implicit.of(task.factors(x)) + -step * slope
            moved = threshold(task, *decompose(target, x), step)
            loss, gradient = task.loss_gradient(task.factors(moved))
            return loss + 0.5 * task.point_ridge * inner(moved, moved), (moved, gradient)

        if (taken := size.take(value, attempt)) is None:
            return
        value, (x, slope) = taken
        yield task.factors(x)
