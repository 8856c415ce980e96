"""Phase retrieval under noise whose tails, and whose growth with the intensity, are learnt."""

import math
from collections.abc import Generator, Iterator

import numpy as np

from lrbench import Factors
from lrbench.linalg.quartic import minimise_quartic
from lrbench.support.arrays import Array, inner
from lrbench.tasks.phase import PhaseRetrieval, cross
from lrbench_algorithms.phase.sparse_wf import keep_largest
from lrbench_algorithms.phase.starts import lifted
from lrbench_algorithms.robust.noise_law import NoiseLaw

_PER_CLASS, _MOST_CLASSES = 40, 16  # 40 residuals fix a class's deviation to a ninth
_ROUNDS, _STEPS = 25, 50
_SEARCHES = 4  # rounds in which a sparse signal may change its support
_STILL = 0.03  # of its statistical error: a round's move that no longer matters


def _descend(
    task: PhaseRetrieval, x: Array, weights: Array, enough: float, free: Array | bool = True
) -> Generator[Factors, None, tuple[Array, float]]:
    """Conjugate gradients on ½Σw(|Ax|² − y)², while a step gains `enough`. Returns the gain too."""
    operator, gained = task.operator, 0.0
    scale = operator.column_weights * free
    field, direction, previous, previous_square = operator.forward(x), 0 * x, 0 * x, math.inf
    for _ in range(_STEPS):
        residual = weights * (cross(field, field) - task.values)
        gradient = operator.adjoint(residual * field)
        now = inner(gradient, scaled := scale * gradient)
        direction = max(now - inner(gradient, previous), 0) / previous_square * direction - scaled
        change = operator.forward(direction)
        a, b = 2 * cross(field, change), cross(change, change)
        wa, wb = weights * a, weights * b
        terms = [inner(residual, a), inner(wa, a) / 2 + inner(residual, b), inner(wa, b)]
        length = minimise_quartic(quartic := np.array([*terms, inner(wb, b) / 2]))
        if not (gain := -float(quartic @ length ** np.arange(1, 5))) > 0:
            break
        x, field = x + length * direction, field + length * change
        previous, previous_square, gained = scaled, now, gained + gain
        yield lifted(x)
        if gain < enough:
            break
    return x, gained


def _likely_support(task: PhaseRetrieval, x: Array, weights: Array, enough: float) -> Array:
    """x, moved to the largest entries of a fit that may also use those of the steepest slope."""
    assert task.sparsity is not None
    field = task.operator.forward(x)
    slope = task.operator.adjoint(weights * (cross(field, field) - task.values) * field)
    free = (x != 0) | (keep_largest(slope, task.sparsity) != 0)
    *_, wider = lifted(x), *_descend(task, x, weights, enough, free)
    return keep_largest(wider.left[:, 0], task.sparsity)


def reweighted_fit(task: PhaseRetrieval, x: Array) -> Iterator[Factors]:
    """From a good x, least squares on the intensities with each weighted by its precision.

    The measurements fall into classes of like fitted intensity, each with its own level of noise.
    So it serves a detector's read noise, clipped or not, photon noise, and their sum.
    """
    fitted = np.abs(task.operator.forward(x)) ** 2
    count = min(max(len(fitted) // _PER_CLASS, 1), _MOST_CLASSES)
    bounds = np.quantile(fitted[:: 1 + len(fitted) // 9973], np.arange(1, count) / count)
    unknowns = (task.sparsity or len(x)) * (2 if task.dtype.kind == "c" else 1)
    law = NoiseLaw((fitted - task.values) ** 2, 1, [np.searchsorted(bounds, fitted)])
    weights, enough = np.full(len(fitted), 1 / law.variance), _STILL**2 * unknowns / 2
    for each in range(_ROUNDS):
        for _ in range(2 if each else 6):
            uncertainty = fitted * (unknowns / inner(weights, fitted))
            weights = law.weights((fitted - task.values) ** 2 + uncertainty)
        free: Array | bool = True
        if task.sparsity is not None and each < _SEARCHES:
            x = _likely_support(task, x, weights, enough / _STEPS)
        if task.sparsity is not None:
            free = x != 0
        x, gained = yield from _descend(task, x, weights, enough / _STEPS, free)
        if not gained > enough:
            return
        fitted = np.abs(task.operator.forward(x)) ** 2
