"""PhaseLift."""

from collections.abc import Iterator

import numpy as np

import lrbench
from lrbench import Factors
from lrbench.errors import require
from lrbench.support.arrays import Array, Rng, inner, norm
from lrbench.tasks import tally
from lrbench.tasks.phase import PhaseRetrieval, Ptychography, cross
from lrbench_algorithms.phase.limits import explicit_matrix
from lrbench_algorithms.phase.starts import Start, initial_signal, lifted

_LONGEST = 2000


def _promise(task: PhaseRetrieval) -> lrbench.Promise | None:
    because = (
        "no frame sees the lifted entries that pair distant frequencies, so they converge slowly"
    )
    return lrbench.Promise(because=because, error=None) if isinstance(task, Ptychography) else None


def _project(matrix: Array) -> Array:
    """U such that UUᴴ is the nearest PSD matrix."""
    values, vectors = np.linalg.eigh(matrix)
    kept = max(int((values > 0).sum()), 1)
    factor: Array = vectors[:, -kept:] * np.sqrt(np.maximum(values[-kept:], 0.0))
    return factor


@lrbench.algorithm(
    solves=PhaseRetrieval,
    uses_rank=False,
    tune={"step": [0.5, 1.0, 2.0]},
    reference="Candès, Strohmer and Voroninski 2013; Demanet and Hand 2014",
    promise=_promise,
)
def phaselift(
    task: PhaseRetrieval, rng: Rng, *, step: float = 1.0, start: Start = "auto"
) -> Iterator[Factors]:
    """PhaseLift: least squares on the lifted matrix X = xxᴴ, over all PSD matrices.

    X ← P₊(Y − η·Aᴴ·diag(r)·A) with r = diag(AYAᴴ) − y, where Y adds Nesterov's momentum, restarted
    when it points uphill. The data fix the trace, so it needs no penalty. The mean of r, whose
    curvature is n times the rest, is weighted by 1/n. The estimate is X's leading eigenvector.

    An iteration costs O(mn² + n³) and holds n × n arrays: signals past n = 2,000 are skipped.
    """
    n = task.shape[0]
    if n > _LONGEST:
        raise lrbench.Skip(f"it holds {n} × {n} matrices, and the limit is n = {_LONGEST}")
    require(step > 0, f"step={step:g} cannot descend: give more than 0.")
    rows, x = explicit_matrix(task), initial_signal(task, rng, start)
    yield lifted(x)
    columns = rows.conj().T

    def residual_of(factor: Array) -> Array:
        tally()
        field = rows @ factor
        residual: Array = cross(field, field).sum(axis=1) - task.values
        return residual

    def centred(residual: Array) -> Array:
        return residual - (1 - 1 / n) * float(residual.mean())

    matrix, residual = lifted(x).dense(), residual_of(x[:, None])
    ahead, ahead_residual, run = matrix, residual, 0
    length = step / task.smoothness
    while True:
        tally()
        gradient = (columns * centred(ahead_residual)) @ rows
        for _ in range(60):
            factor = _project(ahead - length * gradient)
            moved, reached = factor @ factor.conj().T, residual_of(factor)
            change = reached - ahead_residual
            if length * inner(change, centred(change)) <= norm(moved - ahead) ** 2:
                break
            length /= 2
        else:
            return
        yield lifted(factor[:, -1])
        run = 0 if inner(ahead - moved, moved - matrix) > 0 else run + 1
        momentum = run / (run + 3)
        ahead = moved + momentum * (moved - matrix)
        ahead_residual = reached + momentum * (reached - residual)
        matrix, residual, length = moved, reached, 1.05 * length
