"""A few singular or eigen pairs of a matrix-free operator."""

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, eigsh

from lrbench.operators.implicit import Implicit
from lrbench.support.arrays import Array, Rng, gaussian, norm


def _dense_is_faster(size: int, count: int) -> bool:
    return size <= max(48, 5 * count)


def top_eigh(
    matrix: Implicit, count: int, rng: Rng, *, tol: float = 0.0, guess: Array | None = None
) -> tuple[Array, Array]:
    """The `count` largest eigenvalues (not in modulus) of a Hermitian matrix, and their vectors.

    By Lanczos, from the vector `guess` if there is one. `tol` bounds each pair's relative residual.
    """
    size = matrix.shape[0]
    if _dense_is_faster(size, count):
        values, vectors = np.linalg.eigh(matrix.dense())
        return values[::-1][:count], vectors[:, ::-1][:, :count]
    start = gaussian(rng, size, matrix.dtype) / size**0.5
    if guess is not None and norm(guess) > 0:
        start = guess / norm(guess) + 1e-3 * start
    # ARPACK's test for convergence has an absolute floor, so give it a matrix of size near 1.
    scale = norm(matrix @ start)
    if not np.isfinite(scale):
        return np.full(count, np.nan), np.full((size, count), np.nan, matrix.dtype)
    if scale == 0:
        return np.zeros(count), np.eye(size, count, dtype=matrix.dtype)
    operator = LinearOperator(matrix.shape, lambda v: matrix @ v / scale, dtype=matrix.dtype)
    values, vectors = eigsh(operator, count, which="LA", v0=start, tol=tol, rng=rng)
    order = np.argsort(-values)
    return scale * values[order], vectors[:, order]


def _from_right_basis(matrix: Implicit, basis: Array, count: int) -> tuple[Array, Array, Array]:
    left, values, rotation = np.linalg.svd(matrix @ basis, full_matrices=False)
    return left[:, :count], values[:count], basis @ rotation[:count].conj().T


def top_svd(
    matrix: Implicit, count: int, rng: Rng, *, tol: float = 0.0, guess: Array | None = None
) -> tuple[Array, Array, Array]:
    """(P, s, Q): the `count` largest singular triples, so that P diag(s) Qᴴ is the best fit.

    By Lanczos on MᴴM, from the vector `guess` (n₂,) if there is one.
    """
    if _dense_is_faster(min(matrix.shape), count):
        left, values, right = np.linalg.svd(matrix.dense(), full_matrices=False)
        return left[:, :count], values[:count], right[:count].conj().T

    def normal(block: Array) -> Array:
        return matrix.adjoint_times(matrix.times(block))

    size = matrix.shape[1]
    square = Implicit((size, size), matrix.dtype, normal, normal)
    basis = top_eigh(square, count, rng, tol=tol, guess=guess)[1]
    return _from_right_basis(matrix, orthonormal(basis), count)


def orthonormal(block: Array) -> Array:
    """An orthonormal basis of the columns of `block`, in C order."""
    return np.ascontiguousarray(linalg.qr(block, mode="economic", check_finite=False)[0])


def power_svd(
    matrix: Implicit, count: int, rng: Rng, *, passes: int = 2, extra: int = 0
) -> tuple[Array, Array, Array]:
    """A rough `top_svd`: `passes` products with MᴴM on a random block of `count + extra` columns.

    Halko, Martinsson and Tropp 2011, randomised subspace iteration.
    """
    basis = gaussian(rng, (matrix.shape[1], min(count + extra, *matrix.shape)), matrix.dtype)
    for _ in range(passes):
        basis = orthonormal(matrix.adjoint_times(matrix.times(basis)))
    return _from_right_basis(matrix, basis, count)
