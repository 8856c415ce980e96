"""Quick fits by alternating least squares, from which a file's model is chosen."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lrbench import Factors
from lrbench.arrays import Array, frozen, norm
from lrbench.kernels.row_solves import solve_rows
from lrbench.linalg.partial import power_svd
from lrbench.tasks import Implicit
from lrbench_problems.completion.generated import entries_of


@dataclass(frozen=True, eq=False)
class Sample:
    """Some entries of a matrix, sorted by row."""

    shape: tuple[int, int]
    rows: Array
    cols: Array
    values: Array

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, chosen: Array) -> "Sample":
        return Sample(self.shape, self.rows[chosen], self.cols[chosen], self.values[chosen])

    @cached_property
    def counts(self) -> tuple[Array, Array]:
        """The number of entries in each row, and in each column."""
        n1, n2 = self.shape
        return np.bincount(self.rows, minlength=n1), np.bincount(self.cols, minlength=n2)

    @cached_property
    def sides(self) -> list[tuple[Array, Array, Array]]:
        """(starts, indices, values) by row, then of the conjugate transpose, for `solve_rows`."""
        starts = np.r_[0, np.cumsum(self.counts[0])]
        by_row = sparse.csr_array((self.values, self.cols, starts), shape=self.shape)
        return [
            (frozen(side.indptr, np.uint32), frozen(side.indices, np.uint32), frozen(side.data))
            for side in (by_row, by_row.tocsc().conj())
        ]


class Biases(NamedTuple):
    """The matrix mean + of_rows[i] + of_cols[j]."""

    mean: float
    of_rows: Array
    of_cols: Array

    def at(self, sample: Sample) -> Array:
        values: Array = self.mean + self.of_rows[sample.rows] + self.of_cols[sample.cols]
        return values

    def added_to(self, matrix: Factors) -> Factors:
        left, right = matrix
        return Factors(
            np.column_stack([left, self.mean + self.of_rows, np.ones(len(left))]),
            np.column_stack([right, np.ones(len(right)), self.of_cols]),
        )


def without(biases: Biases | None, sample: Sample) -> Array:
    """The sample's values, less any biases."""
    return sample.values if biases is None else sample.values - biases.at(sample)


def rms(values: Array) -> float:
    return float(norm(values) / len(values) ** 0.5)


def fit_biases(sample: Sample, shrinkage: float, sweeps: int = 8) -> Biases:
    """Minimise ‖values − mean − of_rows − of_cols‖² + shrinkage·(‖of_rows‖² + ‖of_cols‖²)."""
    (n1, n2), rows, cols = sample.shape, sample.rows.astype(np.intp), sample.cols.astype(np.intp)
    mean, of_rows, of_cols = float(sample.values.mean()), np.zeros(n1), np.zeros(n2)
    row_sums, col_sums = np.bincount(rows, sample.values, n1), np.bincount(cols, sample.values, n2)
    row_counts, col_counts = sample.counts
    pattern = sparse.csr_array(
        (np.ones(len(sample)), sample.cols, np.r_[0, np.cumsum(row_counts)]), shape=sample.shape
    )
    for _ in range(sweeps):
        of_rows = (row_sums - mean * row_counts - pattern @ of_cols) / (row_counts + shrinkage)
        of_cols = (col_sums - mean * col_counts - pattern.T @ of_rows) / (col_counts + shrinkage)
        # Moving the biases' own means into `mean` changes no fitted value and lowers the penalty.
        for side, counts in ((of_rows, row_counts), (of_cols, col_counts)):
            shift = float(side[counts > 0].mean())
            side[counts > 0] -= shift
            mean += shift
    return Biases(mean, of_rows, of_cols)


class Pilot:
    """A fit that can be carried on at a higher rank or another ridge.

    With `shrinkage` it has biases, which are refitted with the factors wherever there is a ridge.
    """

    def __init__(self, sample: Sample, shrinkage: float | None) -> None:
        self.sample, self.shrinkage = sample, shrinkage
        self.biases = None if shrinkage is None else fit_biases(sample, shrinkage)
        self.factors = [np.zeros((n, 0), sample.values.dtype) for n in sample.shape]
        self.rng = np.random.default_rng(0)

    def residual(self, sample: Sample) -> Array:
        fitted = entries_of(Factors(*self.factors), sample.rows, sample.cols)
        residual: Array = without(self.biases, sample) - fitted
        return residual

    def grow(self, rank: int) -> float:
        """Add the residual's leading directions, up to `rank`; give its largest singular value."""
        starts, cols, _ = self.sample.sides[0]
        shape, more = self.sample.shape, rank - self.factors[0].shape[1]
        rest = sparse.csr_array((self.residual(self.sample), cols, starts), shape=shape)
        matrix = Implicit(shape, rest.dtype, rest.dot, rest.conj().T.dot)
        left, values, right = power_svd(matrix, more, self.rng, passes=3, extra=2)
        self.factors = [
            np.ascontiguousarray(np.hstack([old, new * np.sqrt(values)]))
            for old, new in zip(self.factors, (left, right), strict=True)
        ]
        return float(values[0])

    def sweep(self, ridge: float, count: int) -> None:
        """Refit each side `count` times."""
        for side in (0, 1) * count:
            starts, indices, values = self.sample.sides[side]
            own, other = self.factors[side], self.factors[1 - side]
            if self.biases is None or self.shrinkage is None:
                solve_rows(starts, indices, values, other, ridge, own)
                continue
            mean, offsets = self.biases.mean, (self.biases.of_rows, self.biases.of_cols)
            rest = values - mean - offsets[1 - side][indices]
            if not ridge:
                rest -= np.repeat(offsets[side], self.sample.counts[side])
                solve_rows(starts, indices, frozen(rest), other, ridge, own)
                continue
            # A constant column carries the bias; its size turns the ridge into the shrinkage.
            size = (ridge / self.shrinkage) ** 0.5
            wide = np.column_stack([own, offsets[side] / size])
            other = np.column_stack([other, np.full(len(other), size)])
            solve_rows(starts, indices, frozen(rest), other, ridge, wide)
            self.factors[side] = np.ascontiguousarray(wide[:, :-1])
            fitted, seen = size * wide[:, -1], self.sample.counts[side] > 0
            shift = float(fitted[seen].mean())
            fitted[seen] -= shift
            if side == 0:
                self.biases = Biases(mean + shift, fitted, self.biases.of_cols)
            else:
                self.biases = Biases(mean + shift, self.biases.of_rows, fitted)
