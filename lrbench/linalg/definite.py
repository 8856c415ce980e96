"""Factorising a sparse symmetric matrix, and bounding its least eigenvalue from below."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from lrbench.support.arrays import Array, norm

FAILURE_CHANCE = 1e-9  # of a bound from Lanczos, over its random start
COARSENESS = 3  # a bound within this multiple of its resolution is as good as Lanczos can show
MOST_FILL_WORK = 3e10  # of a sparse factorisation, as `fill_work` counts it
_EXACT_ROWS = 300  # up to which the eigenvalue itself is computed
_DENSE_ROWS = 6000  # up to which a matrix that fills in is factorised as a dense one
_LAPACK_SPEED = 100  # a dense factorisation takes as long as n³ ÷ this of `fill_work`
_LANCZOS_WORK = 8e9  # entries that all the products of one bound may touch
_MOST_STEPS = 30_000
_MOST_LOOKS = 32  # at a Ritz value, each of which has its share of the chance of failure

Solver = Callable[[Array], Array]
Factoriser = Callable[[sparse.csr_array], Solver | None]


class LowerBound(NamedTuple):
    """A number that no eigenvalue is below, except with the probability `chance`.

    Attributes:
        resolution: How far below the eigenvalue it may be because Lanczos ran out of steps.
    """

    value: float
    chance: float = 0.0
    resolution: float = 0.0


def fill_work(matrix: sparse.csr_array) -> float:
    """The operations of a Cholesky factorisation within the envelope of a banded ordering.

    It takes one pass to find. A minimum-degree ordering needs several times fewer, but on a
    random graph it takes minutes to find that out.
    """
    order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
    place, used = np.argsort(order), np.flatnonzero(np.diff(matrix.indptr))
    if not len(used):
        return 0.0
    first = np.minimum.reduceat(place[matrix.indices], matrix.indptr[used])
    widths = np.maximum(place[used] - first, 0).astype(float)
    return float(widths @ widths)


def sparse_solver(matrix: sparse.csr_array) -> Solver | None:
    """Solves with a symmetric matrix; None unless it is positive definite."""
    try:
        lu = splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:  # exactly singular
        return None
    is_definite = np.array_equal(lu.perm_r, lu.perm_c) and (lu.U.diagonal() > 0).all()
    return lu.solve if is_definite else None


def dense_solver(matrix: sparse.csr_array) -> Solver | None:
    """Likewise, for a matrix whose factor is full."""
    root, failed = linalg.lapack.dpotrf(matrix.toarray().T, overwrite_a=1, clean=0)
    return None if failed else lambda target: np.asarray(linalg.lapack.dpotrs(root, target)[0])


def _factorisation(matrix: sparse.csr_array) -> tuple[Factoriser | None, float]:
    """The cheaper way that can be afforded, and its work in operations of SuperLU."""
    n, work = matrix.shape[0], fill_work(matrix)
    if n <= _DENSE_ROWS and (dense := n**3 / _LAPACK_SPEED) < work:
        return dense_solver, dense
    return sparse_solver if work <= MOST_FILL_WORK else None, work


def affordable_solver(matrix: sparse.csr_array) -> Factoriser | None:
    """The cheaper way to factorise matrices of this pattern; None if neither can be afforded."""
    return _factorisation(matrix)[0]


def _ritz_values(matrix: sparse.csr_array, most: int) -> Iterator[tuple[int, float]]:
    """(steps, least Ritz value) as Lanczos goes on, with infinite steps once its space is whole.

    No basis is kept. Lost orthogonality only repeats the Ritz values that have converged.
    """
    vector = np.random.default_rng(0).standard_normal(matrix.shape[0])
    vector /= norm(vector)
    previous, diagonal, beside, due = np.zeros_like(vector), [], [0.0], 30
    for step in range(1, most + 1):
        image = matrix @ vector - beside[-1] * previous
        diagonal.append(float(image @ vector))
        image -= diagonal[-1] * vector
        is_whole = not (length := norm(image)) > 1e-15 * (abs(diagonal[-1]) + beside[-1])
        if is_whole or step in (due, most):
            least = linalg.eigvalsh_tridiagonal(diagonal, beside[1:], "i", (0, 0))[0]
            yield 10**9 if is_whole else step, float(least)
            due = math.ceil(1.4 * due)
        if is_whole:
            return
        beside.append(length)
        previous, vector = vector, image / length


def _by_lanczos(matrix: sparse.csr_array, accuracy: float, lowest: float) -> LowerBound:
    """A Ritz value is no bound by itself. But after k steps on a PSD matrix of n rows, the largest
    falls short by a share ε with probability at most 1.648·√n·exp(−√ε·(2k − 1)), whatever the
    spectrum (Kuczyński and Woźniakowski 1992). That is applied to top·I − matrix.
    """
    n, diagonal = matrix.shape[0], matrix.diagonal()
    top = float((abs(matrix).sum(axis=1) - np.abs(diagonal) + diagonal).max())  # by Gershgorin
    exponent = math.log(1.648 * n**0.5 * _MOST_LOOKS / FAILURE_CHANCE)
    most = int(min(max(_LANCZOS_WORK / (matrix.nnz + 4 * n), 100), _MOST_STEPS))

    def margin(steps: int, ritz: float) -> float:
        share = (exponent / (2 * steps - 1)) ** 2
        return max(top - ritz, 0) * share / (1 - share)

    for steps, ritz in _ritz_values(matrix, most):
        if ritz < min(lowest, (1 - COARSENESS) * margin(most, ritz)):
            return LowerBound(-math.inf)
        if margin(steps, ritz) <= max(accuracy, -ritz / 10):
            break
    resolution = margin(most, ritz) if steps == most else 0.0
    return LowerBound(ritz - margin(steps, ritz), FAILURE_CHANCE, resolution)


def least_eigenvalue(
    matrix: sparse.csr_array, accuracy: float, lowest: float = -math.inf
) -> LowerBound:
    """A lower bound that is within `accuracy` of 0, or else within a small factor of the truth.

    It comes from a factorisation where one is affordable. To save work, it may be −∞ where the
    eigenvalue is below `lowest`.
    """
    n = matrix.shape[0]
    if not np.isfinite(matrix.data).all():
        return LowerBound(-math.inf)
    if n <= _EXACT_ROWS:
        return LowerBound(float(np.linalg.eigvalsh(matrix.toarray())[0]))
    solver, work = _factorisation(matrix)
    if solver is None:
        return _by_lanczos(matrix, accuracy, lowest)
    # A Ritz value, for a fraction of the work, rules out the shifts that would fail.
    for _, ritz in _ritz_values(matrix, int(np.clip(work / (20 * (matrix.nnz + 4 * n)), 30, 5000))):
        if ritz < lowest:
            break
    shift = max(accuracy, -1.2 * ritz, 1e-15 * np.abs(matrix.data).max(initial=1e-300))
    while ritz >= lowest and math.isfinite(shift):
        if solver(matrix + shift * sparse.eye_array(n, format="csr")):
            return LowerBound(-shift)
        ritz, shift = -shift, 4 * shift
    return LowerBound(-math.inf)
