"""Principal component pursuit. It serves both a method and the choice of a rank for a file."""

from collections.abc import Iterator

import numpy as np

from lrbench.estimates import Factors
from lrbench.operators.counter import tally
from lrbench.support.arrays import Array, norm

_FLOOR = 1e-7  # singular values this far below the largest are lost in a Gram matrix


def _shrunk(matrix: Array, threshold: float) -> tuple[Factors, float]:
    """The matrix with each singular value lowered by `threshold`, and the largest before that."""
    if matrix.shape[0] < matrix.shape[1]:
        (right, left), top = _shrunk(matrix.T, threshold)
        return Factors(left, right), top
    squares, vectors = np.linalg.eigh(matrix.T @ matrix)
    kept = np.flatnonzero(squares > threshold**2)[::-1]
    right = vectors[:, kept]
    left = matrix @ (right * (1 - threshold / np.sqrt(squares[kept])))
    return Factors(left, right), float(squares[-1]) ** 0.5


def pursuit(matrix: Array, observed: Array, weight: float, growth: float) -> Iterator[Factors]:
    """Iterates L for min ‖L‖_* + weight·‖S‖₁ subject to L + S = `matrix` where `observed`.

    This is the inexact augmented Lagrangian method of Lin, Chen and Ma 2010. The columns of an
    iterate's factors are its singular pairs, largest first.
    """
    if not (top := _shrunk(matrix, np.inf)[1]):
        return
    dual, threshold = matrix / max(top, np.abs(matrix).max() / weight), top / 1.25
    low = np.zeros(matrix.shape)
    while True:
        # The part of M − L + Y/μ that soft thresholding leaves out of S; at a gap, none.
        kept = np.clip(matrix - low + threshold * dual, -weight * threshold, weight * threshold)
        target = low + kept * observed
        factors, top = _shrunk(target, threshold)
        tally(2)
        yield factors
        low, previous = factors.dense(), low
        dual, stale = (target - low) / threshold, dual
        if max(norm(low - previous), threshold * norm(dual - stale)) <= 1e-13 * top:
            return
        threshold = max(threshold / growth, _FLOOR * top)
