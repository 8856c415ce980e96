"""Symmetric matrices that share one pattern, held as their entries on or above the diagonal."""

import numpy as np
from scipy import sparse

from lrbench.kernels.jit import kernel
from lrbench.support.arrays import Array, frozen


@kernel
def _entries(rows: Array, cols: Array, left: Array, right: Array, out: Array) -> None:
    for p in range(len(rows)):
        i, j = rows[p], cols[p]
        total = 0.0
        for k in range(left.shape[1]):
            total += left[i, k] * right[j, k] + left[j, k] * right[i, k]
        out[p] = 0.5 * total if i == j else total


@kernel
def _times(rows: Array, cols: Array, numbers: Array, block: Array, out: Array) -> None:
    for p in range(len(rows)):
        i, j, number = rows[p], cols[p], numbers[p]
        for k in range(block.shape[1]):
            out[i, k] += number * block[j, k]
        if i != j:
            for k in range(block.shape[1]):
                out[j, k] += number * block[i, k]


class SymmetricPattern:
    """The positions (rows[p], cols[p]), with rows ≤ cols, in a symmetric n × n matrix."""

    def __init__(self, n: int, rows: Array, cols: Array) -> None:
        self.n, self.rows, self.cols = n, frozen(rows, np.int64), frozen(cols, np.int64)
        self._is_dense = 8 * len(rows) > n * n

    @property
    def copies(self) -> Array:
        """How often each position occurs in the full matrix."""
        return np.where(self.rows == self.cols, 1.0, 2.0)

    def entries(self, left: Array, right: Array) -> Array:
        """x such that `numbers @ x` is ⟨M, left·rightᵀ⟩, for the matrix M of any `numbers`."""
        if self._is_dense:
            product = left @ right.T
            product = product + product.T
            product.flat[:: self.n + 1] *= 0.5
            return np.asarray(product.take(self.rows * self.n + self.cols))
        out = np.empty(len(self.rows))
        _entries(self.rows, self.cols, np.ascontiguousarray(left), np.ascontiguousarray(right), out)
        return out

    def times(self, numbers: Array, block: Array) -> Array:
        """M·block, for the matrix M of `numbers`."""
        if self._is_dense:
            return np.asarray(self.dense(numbers) @ block)
        out = np.zeros(block.shape)
        _times(self.rows, self.cols, numbers, np.ascontiguousarray(block), out)
        return out

    def dense(self, numbers: Array) -> Array:
        matrix = np.zeros((self.n, self.n))
        matrix[self.rows, self.cols] = matrix[self.cols, self.rows] = numbers
        return matrix

    def matrix(self, numbers: Array) -> sparse.csr_array:
        on = self.rows == self.cols
        diagonal = np.bincount(self.rows[on], numbers[on], self.n)
        return (self.off_diagonal(numbers) + sparse.diags_array(diagonal)).tocsr()

    def off_diagonal(self, numbers: Array) -> sparse.csr_array:
        """The matrix of `numbers` without its diagonal."""
        kept = (self.rows != self.cols) & (numbers != 0)
        rows, cols = self.rows[kept], self.cols[kept]
        places = np.concatenate([rows, cols]), np.concatenate([cols, rows])
        return sparse.csr_array((np.tile(numbers[kept], 2), places), shape=(self.n, self.n))
