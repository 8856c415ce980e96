"""Conjugate gradients on the amplitude loss, with which `auto` finishes."""

import math
from collections.abc import Iterator

import numpy as np

from lrbench import Factors
from lrbench.kernels.jit import kernel
from lrbench.support.arrays import Array, inner
from lrbench.tasks.phase import PhaseRetrieval
from lrbench_algorithms.low_rank.steps import ROUNDING
from lrbench_algorithms.phase import weights
from lrbench_algorithms.phase.starts import lifted


@kernel
def _curvature(z: Array, change: Array) -> float:
    """The Gauss–Newton curvature of the amplitude loss along a change of the field."""
    total = 0.0
    for i in range(len(z)):
        square = z[i].real ** 2 + z[i].imag ** 2
        along = z[i].real * change[i].real + z[i].imag * change[i].imag
        total += along * along / square if square > 0 else 0.0
    return total


def amplitude_cg(task: PhaseRetrieval, x: Array) -> Iterator[Factors]:
    """Polak–Ribière directions, preconditioned by the diagonal of AᴴA, with Gauss–Newton steps.

    The field follows x by linearity, so an iteration costs one forward and one adjoint product.
    """
    operator, b = task.operator, task.amplitudes
    yield lifted(x)
    field = operator.forward(x)
    residual = field.copy()
    loss = weights.amplitude(residual, b, 0.0)
    direction, previous, previous_square = np.zeros_like(x), np.zeros_like(x), math.inf
    while True:
        gradient = operator.adjoint(residual)
        scaled = operator.column_weights * gradient
        now = inner(gradient, scaled)
        direction = (
            max(0.0, (now - inner(gradient, previous)) / previous_square) * direction - scaled
        )
        if (slope := inner(gradient, direction)) >= 0:
            direction, slope = -scaled, -now
        change = operator.forward(direction)
        if not (now > 0 and (curvature := _curvature(field, change)) > 0):
            return
        length = -slope / curvature
        for _ in range(20):
            moved = field + length * change
            residual[:] = moved
            if (reached := weights.amplitude(residual, b, 0.0)) <= loss * (1 + ROUNDING):
                break
            length /= 2
        else:
            return
        x, field, loss, previous, previous_square = (
            x + length * direction,
            moved,
            reached,
            scaled,
            now,
        )
        yield lifted(x)
