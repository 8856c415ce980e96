"""Observed entries, and the biases of their rows and columns."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lrbench import Factors
from lrbench.support.arrays import Array, frozen


@dataclass(frozen=True, eq=False)
class Sample:
    """Some entries of a matrix, sorted by row."""

    shape: tuple[int, int]
    rows: Array
    cols: Array
    values: Array

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, chosen: Array | slice) -> "Sample":
        return Sample(self.shape, self.rows[chosen], self.cols[chosen], self.values[chosen])

    @classmethod
    def sorted(cls, shape: tuple[int, int], rows: Array, cols: Array, values: Array) -> "Sample":
        order = np.lexsort((cols, rows))
        return cls(shape, rows[order].astype(np.int32), cols[order].astype(np.int32), values[order])

    def joined(self, other: "Sample") -> "Sample":
        parts = zip(*((each.rows, each.cols, each.values) for each in (self, other)), strict=True)
        return Sample.sorted(other.shape, *map(np.concatenate, parts))

    def at(self, rows: Array, cols: Array) -> Array:
        """The values in these cells; NaN in a gap, and at an index of −1."""
        own = np.append(self.rows.astype(np.int64) * self.shape[1] + self.cols, -1)
        wanted = np.where((rows < 0) | (cols < 0), -1, rows.astype(np.int64) * self.shape[1] + cols)
        found = np.searchsorted(own[:-1], wanted)
        return np.where(own[found] == wanted, np.append(self.values, np.nan)[found], np.nan)

    def with_values(self, values: Array) -> "Sample":
        return Sample(self.shape, self.rows, self.cols, values)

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
