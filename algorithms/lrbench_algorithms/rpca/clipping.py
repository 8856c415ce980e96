"""The residual of robust PCA, clipped line by line, and its products with the factors."""

from functools import reduce

import numpy as np

from lrbench.kernels.jit import kernel
from lrbench.kernels.threads import shares, spread, spread_products
from lrbench.operators.counter import tally
from lrbench.support.arrays import Array
from lrbench.tasks.robust_pca import RobustPca

_FAR = 3  # times its level, past which an entry is taken for an outlier
_THREAD_ENTRIES = 1 << 18  # below which a thread costs more than it saves
_CHUNK_BYTES = 128 << 10  # of the residual, to stay in the processor's cache


@kernel
def _clip(
    data: Array,
    observed: Array,
    by_row: Array,
    by_column: Array,
    row_levels: Array,
    column_levels: Array,
    row_sums: Array,
    column_sums: Array,
    row_far: Array,
    column_far: Array,
) -> None:
    """From L in `by_row`: M − L clipped at the rows' levels and at the columns', with sums.

    It also counts the entries that are far beyond each level.
    """
    zero, unit, far = data.dtype.type(0), data.dtype.type(1), data.dtype.type(_FAR)
    for i in range(data.shape[0]):
        level, total, count = row_levels[i], zero, zero
        for j in range(data.shape[1]):
            residual = data[i, j] - by_row[i, j]
            residual = residual if observed[i, j] else zero
            one = max(min(residual, level), -level)
            other = max(min(residual, column_levels[j]), -column_levels[j])
            by_row[i, j], by_column[i, j] = one, other
            total += abs(one)
            column_sums[j] += abs(other)
            count += unit if abs(residual) > far * level else zero
            column_far[j] += unit if abs(residual) > far * column_levels[j] else zero
        row_sums[i], row_far[i] = total, count


class ClippedResidual:
    """M − UVᵀ, formed a few rows at a time: in single precision until `refine`.

    Args:
        task: The data.
        unit: The size of a typical entry.
    """

    def __init__(self, task: RobustPca, unit: float) -> None:
        self.task, self.unit, self.data = task, unit, np.empty(task.shape, np.float32)
        self.bands = shares(task.shape[0], task.matrix.size // _THREAD_ENTRIES)

        def narrow(rows: slice) -> None:
            with np.errstate(over="ignore"):  # an infinite outlier is clipped like any other
                np.multiply(task.matrix[rows], 1 / unit, out=self.data[rows], casting="same_kind")

        spread(narrow, self.bands)

    def refine(self) -> None:
        """Go on in double precision."""
        self.unit, self.data = 1.0, self.task.matrix

    def slopes(self, x: Array, levels: Array) -> tuple[Array, Array, Array]:
        """R·V on top of Rᵀ·U, for U on top of V in x; and each line's sum of |R|, and its outliers.

        R is clipped at the rows' levels for the first product, and at the columns' for the second.
        """
        task, (n1, n2) = self.task, self.task.shape
        dtype, root = self.data.dtype, self.unit**0.5
        x, levels = (x / root).astype(dtype), (levels / self.unit).astype(dtype)
        left, right, flipped = x[:n1], x[n1:], np.ascontiguousarray(x[n1:].T)
        height = min(n1, max(_CHUNK_BYTES // (n2 * dtype.itemsize), task.rank))

        def share(band: slice) -> tuple[Array, Array, Array]:
            slopes, (sums, far) = np.zeros_like(x), np.zeros((2, len(x)), dtype)
            buffers = np.empty((2, height, n2), dtype)
            for first in range(band.start, band.stop, height):
                rows = slice(first, min(first + height, band.stop))
                by_row, by_column = buffers[:, : rows.stop - first]
                np.matmul(left[rows], flipped, out=by_row)
                data = self.data[rows], task.observed[rows], by_row, by_column
                _clip(*data, levels[rows], levels[n1:], sums[rows], sums[n1:], far[rows], far[n1:])
                np.matmul(by_row, right, out=slopes[rows])
                slopes[n1:] += by_column.T @ left[rows]
            return slopes, sums, far

        tally(2)
        parts = zip(*spread_products(share, self.bands), strict=True)
        slopes, sums, far = (reduce(np.add, each).astype(float) for each in parts)
        return slopes * (root * self.unit), sums * self.unit, far
