"""Both ends of the spectrum of a symmetric matrix whose norm is near 1."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from lrbench.support.arrays import Array

DENSE_SIZE = 250  # up to here a full decomposition is faster than Lanczos


def both_ends(times: Callable[[Array], Array], size: int, count: int) -> tuple[Array, Array]:
    """Rising eigenvalues, at least `count` from each end, and their vectors.

    `times` multiplies a vector or a block by the matrix. Where eigenvalues crowd so that Lanczos
    would cost more than a full decomposition, that is made instead.
    """
    if size > max(DENSE_SIZE, 10 * count):
        operator = LinearOperator((size, size), times, dtype=float)
        with suppress(ArpackError):
            width = 4 * count + 40
            restarts = max(20, size**2 // (2 * width**2))
            values, vectors = eigsh(
                operator, 2 * count, which="BE", ncv=width, maxiter=restarts, tol=1e-9, rng=0
            )
            order = np.argsort(values)
            return values[order], vectors[:, order]
    values, vectors = np.linalg.eigh(times(np.eye(size)))
    return values, vectors
