"""The prox-linear method on the ℓ₁ loss of the intensities."""

from collections.abc import Iterator

import numpy as np

import lrbench
from lrbench import Factors
from lrbench.errors import require
from lrbench.linalg.partial import top_eigh
from lrbench.support.arrays import Array, Rng
from lrbench.tasks import Implicit
from lrbench.tasks.phase import PhaseRetrieval, cross
from lrbench_algorithms.phase.starts import Start, initial_signal, lifted


def _spread(task: PhaseRetrieval, rng: Rng) -> float:
    """A bound on ‖Ad‖²/dᴴDd, where D is the diagonal of AᴴA."""
    if task.operator.orthogonal:
        return 1.0
    scale = np.sqrt(task.operator.column_weights)[:, None]

    def times(block: Array) -> Array:
        product: Array = scale * task.operator.adjoint(task.operator.forward(scale * block))
        return product

    normal = Implicit(task.shape, task.dtype, times, times)
    return 1.05 * float(top_eigh(normal, 1, rng, tol=0.05)[0][0]) or 1.0


@lrbench.algorithm(
    solves=PhaseRetrieval,
    tune={"step": [1.0, 2.0, 4.0], "inner": [5, 10, 20, 40]},
    reference="Duchi and Ruan 2019; the inner solver is that of Chambolle and Pock 2011",
)
def prox_linear(
    task: PhaseRetrieval, rng: Rng, *, step: float = 1.0, inner: int = 10, start: Start = "auto"
) -> Iterator[Factors]:
    """The prox-linear method for Σ||z|² − y|, which gross outliers do not mislead.

    x ← x + argmin_d ‖|z|² − y + 2Re(z̄·Ad)‖₁ + ‖A‖²‖d‖²/step with z = Ax; at step 1 the model lies
    above the loss. Each subproblem gets `inner` primal-dual steps, from the last one's multipliers
    and with step sizes that follow the median misfit. The paper solves each subproblem fully, and
    its start is near to `start=orthogonal`.

    An iteration costs `inner` forward and adjoint products.
    """
    require(inner >= 1 and step > 0, "give a step above 0, and inner of 1 or more.")
    operator, x = task.operator, initial_signal(task, rng, start)
    yield lifted(x)
    spread, dual = _spread(task, rng), np.zeros(len(task.values))
    while True:
        field = operator.forward(x)
        size = np.abs(field)
        residual = size * size - task.values
        # The model is Σ bound·|offset + Re(conj(phase)·Ad)|, whose rows are as long as A's.
        bound = 2 * np.maximum(size, 1e-8 * task.level**0.5)
        if not bound.all():
            return
        phase, offset = 2 * field / bound, residual / bound
        # The median ignores outliers; the mean over unsaturated terms keeps a slow minority moving.
        gaps = np.abs(offset)
        misfit = max(float(np.median(gaps)), 0.1 * float(np.mean(gaps * (np.abs(dual) < bound))))
        if not misfit > 0:
            return
        ascent = float(np.median(bound)) / misfit
        descent = 1 / (ascent * spread)
        d, ahead = np.zeros_like(x), offset
        for count in range(inner, 0, -1):
            dual = np.clip(dual + ascent * ahead, -bound, bound)
            slope = operator.column_weights * operator.adjoint(dual * phase)
            d, previous = (d - descent * slope) / (1 + 2 * descent * spread / step), d
            if count > 1:
                ahead = offset + cross(phase, operator.forward(2 * d - previous))
        x = x + d
        yield lifted(x)
