"""The residual of robust PCA, clipped line by line, and its products with the factors."""

import numpy as np

from lrbench.kernels.jit import kernel
from lrbench.operators.counter import tally
from lrbench.support.arrays import Array
from lrbench.tasks.robust_pca import RobustPca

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
) -> None:
    """From L in `by_row`: M − L clipped at the rows' levels and at the columns', with sums."""
    zero = data.dtype.type(0)
    for i in range(data.shape[0]):
        level, total = row_levels[i], zero
        for j in range(data.shape[1]):
            residual = data[i, j] - by_row[i, j]
            residual = residual if observed[i, j] else zero
            one = max(min(residual, level), -level)
            other = max(min(residual, column_levels[j]), -column_levels[j])
            by_row[i, j], by_column[i, j] = one, other
            total += abs(one)
            column_sums[j] += abs(other)
        row_sums[i] = total


class ClippedResidual:
    """M − UVᵀ, formed a few rows at a time: in single precision until `refine`.

    Args:
        task: The data.
        unit: The size of a typical entry.
    """

    def __init__(self, task: RobustPca, unit: float) -> None:
        self.task, self.unit, self.data = task, unit, np.empty(task.shape, np.float32)
        with np.errstate(over="ignore"):  # an infinite outlier is clipped like any other
            np.multiply(task.matrix, 1 / unit, out=self.data, casting="same_kind")

    def refine(self) -> None:
        """Go on in double precision."""
        self.unit, self.data = 1.0, self.task.matrix

    def slopes(self, x: Array, levels: Array) -> tuple[Array, Array]:
        """R·V on top of Rᵀ·U, for U on top of V in x; and the sum of |R| along each line.

        R is clipped at the rows' levels for the first product, and at the columns' for the second.
        """
        task, (n1, n2) = self.task, self.task.shape
        dtype, root = self.data.dtype, self.unit**0.5
        x, levels = (x / root).astype(dtype), (levels / self.unit).astype(dtype)
        left, right, flipped = x[:n1], x[n1:], np.ascontiguousarray(x[n1:].T)
        slopes, sums = np.zeros_like(x), np.zeros_like(levels)
        height = min(n1, max(_CHUNK_BYTES // (n2 * dtype.itemsize), task.rank))
        buffers = np.empty((2, height, n2), dtype)
        for first in range(0, n1, height):
            rows = slice(first, min(first + height, n1))
            by_row, by_column = buffers[:, : rows.stop - first]
            np.matmul(left[rows], flipped, out=by_row)
            data = self.data[rows], task.observed[rows]
            _clip(*data, by_row, by_column, levels[rows], levels[n1:], sums[rows], sums[n1:])
            np.matmul(by_row, right, out=slopes[rows])
            slopes[n1:] += by_column.T @ left[rows]
        tally(2)
        return slopes.astype(float) * (root * self.unit), sums.astype(float) * self.unit
