"""What the methods that solve a small system for each row have in common."""

from typing import NamedTuple

import numpy as np

from lrbench import Factors
from lrbench.estimates import compact_svd
from lrbench.kernels.row_solves import invert_sums
from lrbench.support.arrays import Array
from lrbench.tasks import Completion, tally


class Lines(NamedTuple):
    """The entries by row, or those of the conjugate transpose, as the kernels take them."""

    starts: Array
    cols: Array
    values: Array


def lines(task: Completion) -> tuple[Lines, Lines]:
    """The entries as the left factor meets them, and as the right one does."""
    return Lines(*task.operator.pattern, task.values), Lines(*task.operator.by_column(task.values))


def row_inverses(entries: Lines, other: Array, shift: Array) -> Array:
    """For each row, (shift + Σ vⱼvⱼᴴ)⁻¹ over the rows vⱼ of `other` that its entries meet."""
    tally()
    inverses = np.empty((len(entries.starts) - 1, *shift.shape), other.dtype)
    moments = np.ascontiguousarray(other[:, :, None] * other.conj()[:, None, :])
    invert_sums(
        entries.starts, entries.cols, moments, np.array(shift, other.dtype, order="C"), inverses
    )
    return inverses


def apply_rows(matrices: Array, block: Array) -> Array:
    """Each row of `block`, times its own matrix."""
    product: Array = np.einsum("icd,id->ic", matrices, block)
    return product


def balanced(matrix: Factors) -> Factors:
    """Factors of the same matrix with equal, diagonal Gram matrices."""
    left, values, right = compact_svd(matrix)
    return Factors(left * np.sqrt(values), right * np.sqrt(values))


def feasible(task: Completion, matrix: Factors) -> Factors:
    """`matrix` itself, or for a PSD task the nearest PSD matrix of the task's rank."""
    if not task.psd:
        return matrix
    basis, triangle = np.linalg.qr(np.hstack(matrix))
    left, right = np.hsplit(triangle, 2)
    core = left @ right.conj().T
    values, vectors = np.linalg.eigh((core + core.conj().T) / 2)
    factor = basis @ (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1][:, : task.rank]
    return Factors(factor, factor)
