"""A completed matrix: its predictions, and the files that hold them."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from lrbench import Factors
from lrbench.errors import InputError, require
from lrbench.estimates import entries_at, in_full
from lrbench.support.arrays import Array
from lrbench.tasks.tabular.columns import Units, natural_bounds, within_bounds
from lrbench_problems.completion.formulation import Formulation
from lrbench_problems.completion.sample import Sample
from lrbench_problems.formats.matrix.entries import Matrix
from lrbench_problems.formats.matrix.output import write_filled

MAX_CELLS = 10**8
TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")
_MOST_CLIPPED = 10**7  # cells of a list whose factors are multiplied out, to keep them in bounds
_CHUNK = 10**6  # cells


def parse_bounds(text: str) -> tuple[float, float]:
    """`1..5`, `0..`, `..100` or `off`; `1+5` reads as `1..5` does."""
    if text.lower() == "off":
        return -math.inf, math.inf
    try:
        low, high = text.split("..") if ".." in text else re.split(r"(?<![eE+])\+", text)
        bounds = float(low or "-inf"), float(high or "inf")
    except ValueError:
        raise InputError(f"bounds={text} is no range: write 1..5, 0.., ..100 or off.") from None
    require(bounds[0] <= bounds[1], f"bounds={text} is empty: give the lower end first.")
    return bounds


def check_size(matrix: Matrix) -> None:
    require(
        matrix.shape[0] * matrix.shape[1] <= MAX_CELLS,
        f"the filled {matrix.shape[0]} × {matrix.shape[1]} table is past the limit of "
        f"{MAX_CELLS:,} cells: write .npz, which holds its factors, or list pairs with --predict.",
    )


def with_newcomers(matrix: Factors, sample: Sample) -> Factors:
    """One more row and column, at index −1, for ids never seen: like those seen least."""
    weights = (np.where(counts > 0, 1 / np.maximum(counts, 1), 0) for counts in sample.counts)
    pairs = zip(matrix, weights, strict=True)
    return Factors(*(np.vstack([own, each @ own / each.sum()]) for own, each in pairs))


@dataclass(frozen=True, eq=False)
class Answer:
    """What estimates for the task of `formulation` say about `matrix`.

    Attributes:
        bounds: The user's, if any.
        use_means: For each column, whether its mean takes the place of the estimate.
    """

    matrix: Matrix
    observed: Sample
    formulation: Formulation
    bounds: tuple[float, float] | None
    use_means: Array | None = None

    @property
    def writers(self) -> dict[str, Callable[[Factors, Path], None]]:
        tables = {suffix: partial(self.table, suffix=suffix) for suffix in TABLE_SUFFIXES}
        return {".npz": self.npz, **tables}

    @cached_property
    def units(self) -> Units:
        """Of the training entries; an empty column has the mean of them all."""
        training = self.formulation.training
        units = Units.of(training.cols, training.values, training.shape[1])
        return units._replace(mean=np.where(training.counts[1], units.mean, training.values.mean()))

    @cached_property
    def _natural(self) -> Array:
        training, count = self.formulation.training, self.matrix.shape[1]
        if self.formulation.kind == "ratings":
            ends = natural_bounds(np.zeros_like(training.cols), training.values, 1)
            if self.matrix.ratings:
                ends = training.values.min(keepdims=True), training.values.max(keepdims=True)
            return np.repeat(ends, count, axis=1)
        return np.where(
            training.counts[1],
            natural_bounds(training.cols, training.values, count),
            [[-np.inf], [np.inf]],
        )

    def clipped(self, estimate: Factors, values: Array, cols: Array) -> Array:
        """`values` of the estimate in these columns, within their bounds."""
        if self.bounds is not None:
            return values.clip(*self.bounds)
        if not self.formulation.free:
            return values
        bounds = np.column_stack([self._natural, self._widest])[:, cols]
        exact = self.formulation.exact or getattr(estimate, "exact", False)
        scale = np.append(self.formulation.scale, 1)[cols]
        return within_bounds(values, bounds, scale, exact=exact)

    @property
    def _widest(self) -> tuple[float, float]:
        seen = self._natural[:, self.formulation.training.counts[1] > 0]
        return seen[0].min(), seen[1].max()

    def whole(self, estimate: Factors) -> Factors:
        """The factors in the file's own units."""
        left, right = self.formulation.restored(estimate)
        if self.use_means is None or not self.use_means.any():
            return Factors(left, right)
        right = np.column_stack(
            [right * ~self.use_means[:, None], self.units.mean * self.use_means]
        )
        return Factors(np.column_stack([left, np.ones(len(left))]), right)

    def at(self, estimate: Factors, rows: Array, cols: Array) -> Array:
        """The predictions for these cells. An index of −1 is a row or column never seen."""
        whole = self.whole(estimate)
        if rows.min(initial=0) < 0 or cols.min(initial=0) < 0:
            whole = with_newcomers(whole, self.formulation.training)
        return self.clipped(estimate, entries_at(whole, rows, cols), cols)

    def blocks(self, estimate: Factors) -> Iterator[tuple[int, Array]]:
        """(first row, predictions) for a few rows at a time."""
        (left, right), (n1, n2) = self.whole(estimate), self.matrix.shape
        for first in range(0, n1, step := max(_CHUNK // n2, 1)):
            block = left[first : first + step] @ right.conj().T
            yield first, self.clipped(estimate, block, np.arange(n2)) + 0.0  # no −0.0

    def npz(self, estimate: Factors, path: Path) -> None:
        whole, (n1, n2) = self.whole(estimate), self.matrix.shape
        bounded = self.bounds is not None or (self.formulation.free and not self.formulation.exact)
        if bounded and (self.formulation.kind == "table" or n1 * n2 <= _MOST_CLIPPED):
            dense = whole.dense()
            inside = self.clipped(estimate, dense, np.arange(n2))
            if whole.left.shape[1] > min(n1, n2) or not np.array_equal(inside, dense):
                whole = in_full(inside)
        rows, cols = self.matrix.labels(0), self.matrix.labels(1)
        with path.open("wb") as file:
            np.savez(file, left=whole.left, right=whole.right, rows=rows, cols=cols)

    def table(self, estimate: Factors, path: Path, suffix: str) -> None:
        check_size(self.matrix)
        write_filled(path, suffix, self.matrix, self._filled(estimate))

    def _filled(self, estimate: Factors) -> Iterator[Array]:
        """Each row with its observed values as they were, and NaN in lines that have none."""
        row_counts, col_counts = self.observed.counts
        empty, ends = np.flatnonzero(col_counts == 0), np.cumsum(row_counts)
        for first, block in self.blocks(estimate):
            for i, line in enumerate(block, first):
                line[empty if row_counts[i] else slice(None)] = np.nan
                given = slice(ends[i] - row_counts[i], ends[i])
                line[self.observed.cols[given]] = self.observed.values[given]
                yield line
