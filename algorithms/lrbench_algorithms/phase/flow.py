"""The loop that the flows share."""

import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

from lrbench import Factors
from lrbench.support.arrays import Array
from lrbench.tasks.phase import PhaseRetrieval
from lrbench_algorithms.low_rank.steps import StepSize
from lrbench_algorithms.phase.starts import lifted

# Overwrites the field with the weights of the gradient, and returns the loss.
Weigh: TypeAlias = Callable[[Array], float]


def flow(
    task: PhaseRetrieval,
    x: Array,
    weigh: Weigh,
    size: StepSize,
    project: Callable[[Array], Array] = lambda x: x,
) -> Iterator[Factors]:
    """x ← project(x − step·D⁻¹Aᴴw(Ax)), yielding the start and each iterate.

    D is the diagonal of AᴴA. For Gaussian measurements it is the papers' factor m, so their steps
    keep their meaning; for masks and pupils it evens out how often each unknown is seen.
    """
    operator = task.operator
    yield lifted(x)
    weights = operator.forward(x)
    loss = weigh(weights)
    while math.isfinite(loss):
        gradient = operator.adjoint(weights)
        gradient *= operator.column_weights

        def attempt(
            length: float, x: Array = x, gradient: Array = gradient
        ) -> tuple[float, tuple[Array, Array]]:
            moved = project(x - length * gradient)
            field = operator.forward(moved)
            return weigh(field), (moved, field)

        del weights  # so that the next field can take its memory
        if (taken := size.take(loss, attempt)) is None:
            return
        loss, (x, weights) = taken
        del taken
        yield lifted(x)
