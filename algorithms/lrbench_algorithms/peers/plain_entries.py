"""Sampled entries in numpy and scipy.sparse alone, so that a peer runs no compiled code of ours."""

from functools import cache

import numpy as np
from scipy import sparse

from lrbench.support.arrays import Array
from lrbench.tasks import Completion, Implicit, Measurements, tally

_CACHED_NUMBERS = 1 << 15  # gathered blocks of this many numbers stay in the processor's cache


class PlainEntries(Measurements):
    """A completion task's operator, by cache-sized gathers and CSR products."""

    def __init__(self, task: Completion) -> None:
        self.shape, self.dtype, self.size = task.shape, task.dtype, len(task.values)
        self.gain = task.smoothness
        self.rows, self.cols = task.rows.astype(np.intp), task.cols.astype(np.intp)
        starts = np.searchsorted(self.rows, np.arange(task.shape[0] + 1)).astype(np.int32)
        self.pattern = task.cols, starts
        if task.psd:
            observed = sparse.csr_array((task.values, *self.pattern), shape=self.shape)
            self.hermitian = (observed != observed.conj().T).nnz == 0

    def forward(self, left: Array, right: Array) -> Array:
        tally()
        out, conjugate = np.empty(self.size, self.dtype), right.conj()
        chunk = max(1, _CACHED_NUMBERS // left.shape[1])
        for first in range(0, self.size, chunk):
            part = slice(first, first + chunk)
            pairs = left.take(self.rows[part], axis=0), conjugate.take(self.cols[part], axis=0)
            np.einsum("ij,ij->i", *pairs, out=out[part])
        return out

    def adjoint(self, weights: Array) -> Implicit:
        matrix = cache(lambda: sparse.csr_array((weights, *self.pattern), shape=self.shape))
        flipped = cache(lambda: matrix().T)

        def times(block: Array) -> Array:
            tally()
            return np.asarray(matrix() @ block)

        def adjoint_times(block: Array) -> Array:
            tally()
            return np.asarray(flipped() @ block.conj()).conj()

        return Implicit(self.shape, self.dtype, times, adjoint_times)
