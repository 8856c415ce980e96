"""The identity, entrywise weights, and sparse or symmetric measurement matrices."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from lrbench.operators.stored import Vectorised
from lrbench.support.arrays import Array, norm
from lrbench.tasks import Implicit, Measurements


def _narrowed(block: Array) -> tuple[float, Array]:
    """A scale, and `block` in multiples of it, in single precision."""
    scale = norm(block) or 1.0
    return scale, (block / scale).astype(np.float32)


class InSingle(Measurements):
    """A real operator that works in single precision, behind an interface in double.

    Inputs are scaled to norm 1 on the way, so data of any size fit its narrow range.
    """

    def __init__(self, inner: Vectorised) -> None:
        self.inner, self.shape, self.size, self.dtype = inner, inner.shape, inner.size, inner.dtype
        self.gain, self.hermitian = inner.gain, inner.hermitian

    def forward(self, left: Array, right: Array) -> Array:
        (one, left), (other, right) = _narrowed(left), _narrowed(right)
        return np.asarray(one * other * self.inner.forward(left, right).astype(float, copy=False))

    def adjoint(self, weights: Array) -> Implicit:
        size, weights = _narrowed(weights)
        matrix = self.inner.adjoint(weights)

        def product(times: Callable[[Array], Array], block: Array) -> Array:
            scale, block = _narrowed(block)
            return np.asarray(size * scale * times(block).astype(float))

        sides = partial(product, matrix.times), partial(product, matrix.adjoint_times)
        return Implicit(self.shape, self.dtype, *sides)


class Everything(Vectorised):
    """X ↦ all its entries, row by row."""

    gain = 1.0

    def __init__(self, shape: tuple[int, int], dtype: DTypeLike) -> None:
        self.shape, self.size, self.dtype = shape, shape[0] * shape[1], np.dtype(dtype)

    def _measure(self, matrix: Array) -> Array:
        return matrix.flatten()

    def _spread(self, weights: Array) -> Array:
        return weights.reshape(self.shape).copy()


class Weighted(Vectorised):
    """X ↦ all its entries, each times its weight, row by row."""

    def __init__(self, weights: Array, dtype: DTypeLike) -> None:
        self.shape, self.size, self.dtype = weights.shape, weights.size, np.dtype(dtype)
        self.weights, self.gain = weights, float(np.mean(weights**2))

    def _measure(self, matrix: Array) -> Array:
        return np.ravel(self.weights * matrix)

    def _spread(self, weights: Array) -> Array:
        return np.asarray(self.weights * weights.reshape(self.shape))


class StoredSparse(Vectorised):
    """X ↦ rows·vec(X), for a real CSR array whose entries have this mean square."""

    def __init__(self, shape: tuple[int, int], rows: Any, mean_square: float) -> None:
        self.shape, self.rows, self.size, self.dtype = shape, rows, rows.shape[0], np.dtype(float)
        self.columns = rows.T  # shares its numbers with `rows`
        self.gain = mean_square * self.size

    def _measure(self, matrix: Array) -> Array:
        return np.asarray(self.rows @ matrix.ravel())

    def _spread(self, weights: Array) -> Array:
        return np.asarray(self.columns @ weights).reshape(self.shape)


class StoredSymmetric(Vectorised):
    """X ↦ ⟨Aᵢ, X⟩ for real symmetric Aᵢ, of which only the upper triangles are kept.

    Row i of `rows`, a dense or a CSR array, lists that triangle of Aᵢ row by row, with the diagonal
    divided by √2. For the Gaussian orthogonal ensemble its entries are standard normal, and a share
    `density` of them is kept.
    """

    hermitian = True

    def __init__(self, n: int, rows: Any, density: float) -> None:
        self.shape, self.rows, self.size, self.dtype = (n, n), rows, rows.shape[0], np.dtype(float)
        self.columns = rows.T  # shares its numbers with `rows`
        self.gain = 2 * density * self.size
        i, j = np.triu_indices(n)
        self.upper, self.lower, self.diagonal = i * n + j, j * n + i, np.flatnonzero(i == j)

    def _measure(self, matrix: Array) -> Array:
        packed = matrix.take(self.upper) + matrix.take(self.lower)
        packed[self.diagonal] *= 0.5**0.5
        return np.asarray(self.rows @ packed)

    def _spread(self, weights: Array) -> Array:
        packed = self.columns @ weights
        packed[self.diagonal] *= 2**0.5
        flat = np.empty(self.shape[0] ** 2)
        flat[self.upper] = flat[self.lower] = packed
        return flat.reshape(self.shape)
