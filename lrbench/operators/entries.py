"""The measurement operator of matrix completion."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from lrbench.kernels import entry_kernels
from lrbench.kernels.simd import MAX_LANES, Lanes, lanes
from lrbench.operators.counter import tally
from lrbench.operators.implicit import Implicit
from lrbench.operators.measurements import Measurements
from lrbench.support.arrays import Array, double, frozen


def writable(block: Array, dtype: np.dtype[Any]) -> Array:
    """`block` in the one layout that kernels are compiled for."""
    flags = block.flags
    if block.dtype == dtype and flags.c_contiguous and flags.writeable:
        return block
    return np.array(block, dtype=dtype, order="C")


class Entries(Measurements):
    """X ↦ X[rows, cols], for read-only int32 indices sorted by row.

    Kernels are specialised for `rank` and twice `rank` columns only, so that a method whose rank
    grows does not compile at each step.
    """

    def __init__(
        self, shape: tuple[int, int], rows: Array, cols: Array, dtype: np.dtype[Any], rank: int
    ) -> None:
        self.shape, self.rows, self.cols, self.dtype, self.rank = shape, rows, cols, dtype, rank
        self.size = len(rows)
        self.gain = self.size / (shape[0] * shape[1])

    @cached_property
    def pattern(self) -> tuple[Array, Array]:
        """(starts, cols) as the kernels take them: row i holds entries starts[i]:starts[i + 1]."""
        starts = np.searchsorted(self.rows, np.arange(self.shape[0] + 1, dtype=np.int32))
        return frozen(starts, np.uint32), self.cols.view(np.uint32)

    @cached_property
    def column_counts(self) -> Array:
        """The number of entries in each column."""
        counts = np.zeros(self.shape[1], np.int32)
        entry_kernels.count(self.pattern[1], counts)
        return frozen(counts, np.int32)

    def by_column(self, values: Array) -> tuple[Array, Array, Array]:
        """(starts, rows, values) of the conjugate transpose, as the kernels take them."""
        flipped = self.sparse(double(values)).tocsc()
        starts, rows = (np.asarray(each, np.int32) for each in (flipped.indptr, flipped.indices))
        parts = starts.view(np.uint32), rows.view(np.uint32), flipped.data.conj()
        for part in parts:
            part.flags.writeable = False
        return parts

    def sparse(self, values: Array) -> Any:
        """The scipy CSR array that holds `values` at the sampled places."""
        starts = self.pattern[0].view(np.int32)
        return sparse.csr_array((values, self.cols, starts), shape=self.shape)

    def lanes_for(self, *blocks: Array) -> Lanes | None:
        """The token of the specialised kernels, where they serve these blocks."""
        width = blocks[0].shape[1]
        if width > MAX_LANES or width not in (self.rank, 2 * self.rank):
            return None
        return None if any(block.dtype.kind == "c" for block in blocks) else lanes(width)

    def forward(self, left: Array, right: Array) -> Array:
        tally()
        width = left.shape[1]
        if left.shape != (self.shape[0], width) or right.shape != (self.shape[1], width):
            raise ValueError(f"factors {left.shape} and {right.shape} do not make {self.shape}")
        dtype = np.result_type(left, right, self.dtype)
        left, right, out = writable(left, dtype), writable(right, dtype), np.empty(self.size, dtype)
        if token := self.lanes_for(left):
            entry_kernels.sample(*self.pattern, left, right, out, token)
        else:
            entry_kernels.sample_any(*self.pattern, left, right, out)
        return out

    def forward_dense(self, matrix: Array) -> Array:
        tally()
        entries: Array = matrix[self.rows, self.cols]
        return entries

    def adjoint(self, weights: Array) -> Implicit:
        return _Scattered(self, weights).implicit()


class _Scattered:
    """Products with the sparse matrix A*(weights)."""

    def __init__(self, entries: Entries, weights: Array) -> None:
        if weights.shape != (entries.size,):
            raise ValueError(f"expected {entries.size} weights, not shape {weights.shape}")
        self.entries = entries
        self.weights = np.ascontiguousarray(weights, np.result_type(weights, float)).view()
        self.weights.flags.writeable = False

    @cached_property
    def matrix(self) -> Any:
        return self.entries.sparse(self.weights)

    @cached_property
    def flipped(self) -> Any:
        return self.matrix.conj(copy=False).T

    def _product(self, block: Array, adjoint: bool) -> Array:
        tally()
        n_out, n_in = self.entries.shape[::-1] if adjoint else self.entries.shape
        token = self.entries.lanes_for(block, self.weights)
        if token is None or len(block) != n_in:
            return np.asarray((self.flipped if adjoint else self.matrix) @ block)
        out = np.zeros((n_out, block.shape[1]))
        product = entry_kernels.transpose_times if adjoint else entry_kernels.times
        product(*self.entries.pattern, self.weights, writable(block, out.dtype), out, token)
        return out

    def implicit(self) -> Implicit:
        return Implicit(
            self.entries.shape,
            self.weights.dtype,
            lambda block: self._product(block, adjoint=False),
            lambda block: self._product(block, adjoint=True),
            lambda: self.matrix.toarray(),
        )
