"""What algorithms yield, and how far it is from the truth."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from lrbench.support.arrays import Array, norm

_CHUNK = 2**17  # numbers that `entries_at` gathers at a time


class Factors(NamedTuple):
    """The matrix `left @ right.conj().T`, with `left` (n₁, k) and `right` (n₂, k).

    A PSD estimate UUᴴ is `Factors(u, u)`. The width k need not be the task's rank.

    Attributes:
        left: The left factor, U.
        right: The right factor, V.

    Examples:
        >>> Factors(np.array([[1.0], [2.0]]), np.array([[3.0], [4.0]])).dense()
        array([[3., 4.],
               [6., 8.]])
    """

    left: Array
    right: Array

    def dense(self) -> Array:
        """The full matrix."""
        # The copy keeps numpy from its symmetric product, which is slow for thin factors.
        matrix: Array = self.left @ self.right.conj().T.copy()
        return matrix


class PosteriorMean(Factors):
    """An estimate under priors of its own, which is no minimiser of the task's objective."""


class Chosen(Factors):
    """An estimate that its method prefers, though others may have a lower objective.

    Attributes:
        doubt: Why even this one should not be trusted; or nothing.
    """

    doubt = ""


class PrimalDual(Factors):
    """The factors of a semidefinite program's X, with multipliers `y` that make C − A*(y) ⪰ 0."""

    y: Array

    @classmethod
    def of(cls, factor: Array, y: Array) -> "PrimalDual":
        estimate = cls(factor, factor)
        estimate.y = y
        return estimate


class Deferred(NamedTuple):
    """An iterate that `convert()` puts into the task's form, off the clock.

    For changing another library's layout into ours, or for a read-out that real use would do only
    once. Work that brings the estimate closer to the answer belongs on the clock.

    `convert` may be called twice. Time that only the first call takes is a wait for queued work,
    and is charged to the method.

    Args:
        convert: A function of no arguments that returns the estimate.

    Examples:
        >>> iterate = Deferred(lambda: np.asarray([1.0, 2.0]))
        >>> iterate.convert()
        array([1., 2.])
    """

    convert: Callable[[], Any]


def triangle(block: Array) -> Array:
    """The factor R of a QR decomposition of `block`."""
    packed: Array = get_lapack_funcs("geqrf", (block,))(block)[0]
    return np.triu(packed[: min(block.shape)])


def frobenius(matrix: Factors) -> float:
    """‖left rightᴴ‖_F, by QR: Gram matrices would lose half the digits where terms cancel."""
    left, right = matrix
    if 4 * left.shape[1] >= min(len(left), len(right)) or len(left) * len(right) <= 10_000:
        return norm(matrix.dense())
    return norm(triangle(left) @ triangle(right).conj().T)


def distance(a: Factors, b: Factors) -> float:
    """‖a − b‖_F in O(nk²)."""
    return frobenius(Factors(np.hstack([a.left, -b.left]), np.hstack([a.right, b.right])))


def relative_error(truth: Factors) -> Callable[[Factors], float]:
    """The function estimate ↦ ‖estimate − truth‖_F / ‖truth‖_F, accurate to 1e-13.

    Args:
        truth: The right answer.

    Returns:
        A function for `Instance.error`. It never forms a full matrix.

    Examples:
        >>> ones = np.ones((3, 1))
        >>> round(relative_error(Factors(ones, ones))(Factors(1.1 * ones, ones)), 6)
        0.1
    """
    size = frobenius(truth) or 1.0
    return lambda estimate: distance(estimate, truth) / size


def compact_svd(matrix: Factors) -> tuple[Array, Array, Array]:
    """(P, s, Q) with matrix = P diag(s) Qᴴ and s falling, in O(nk²)."""
    left, left_r = np.linalg.qr(matrix.left)
    right, right_r = np.linalg.qr(matrix.right)
    p, s, qh = np.linalg.svd(left_r @ right_r.conj().T, full_matrices=False)
    return left @ p, s, right @ qh.conj().T


def in_full(matrix: Array) -> Factors:
    """A full matrix as factors, one of which is the identity."""
    n1, n2 = matrix.shape
    return Factors(np.eye(n1), matrix.conj().T) if n1 < n2 else Factors(matrix, np.eye(n2))


def entries_at(matrix: Factors, rows: Array, cols: Array) -> Array:
    """matrix[rows, cols], for factors of any width, in little memory."""
    (n1, width), n2 = matrix.left.shape, len(matrix.right)
    if width > 16 and n1 * n2 <= min(30 * len(rows), 10**8):
        return np.asarray(matrix.dense()[rows, cols])
    return entries_of(matrix, rows, cols)


def entries_of(matrix: Factors, rows: Array, cols: Array) -> Array:
    """`entries_at`, always by inner products of rows, so that its rounding is always the same."""
    left, right = np.ascontiguousarray(matrix.left), np.ascontiguousarray(matrix.right.conj())
    out = np.empty(len(rows), np.result_type(left, right))
    for first in range(0, len(rows), step := _CHUNK // (left.shape[1] + 1) + 1):
        part = slice(first, first + step)
        out[part] = np.einsum("ij,ij->i", left.take(rows[part], 0), right.take(cols[part], 0))
    return out
