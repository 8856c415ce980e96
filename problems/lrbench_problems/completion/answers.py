"""A completed matrix: its predictions, and the files that hold them."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from lrbench import Factors
from lrbench.errors import InputError, require
from lrbench.estimates import entries_at, in_full
from lrbench.support.arrays import Array
from lrbench.tasks.tabular.columns import Units, natural_bounds, within_bounds
from lrbench.tasks.tabular.levels import likeliest
from lrbench_problems.completion.formulation import Formulation, is_table
from lrbench_problems.completion.sample import Sample
from lrbench_problems.completion.symmetry import Mirror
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
        mirror: For a symmetric table, its mirror and the gaps that are thereby known.
    """

    matrix: Matrix
    observed: Sample
    formulation: Formulation
    bounds: tuple[float, float] | None
    use_means: Array | None = None
    mirror: tuple[Mirror, Sample] | None = None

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

    def usual(self, estimate: Factors, rows: Array, cols: Array) -> Array:
        """The estimate in these cells, within bounds. An index of −1 is a line never seen."""
        whole = self.whole(estimate)
        if rows.min(initial=0) < 0 or cols.min(initial=0) < 0:
            whole = with_newcomers(whole, self.formulation.training)
        return self.clipped(estimate, entries_at(whole, rows, cols), cols)

    def _extrapolated(self, rows: Array, cols: Array, usual: Array) -> Array:
        if (far := self.formulation.far) is None:
            return usual
        fills = np.where((rows < 0) | (cols < 0), usual, far.fills(rows, cols, usual))
        return fills if self.bounds is None else fills.clip(*self.bounds)

    def at(self, estimate: Factors, rows: Array, cols: Array) -> Array:
        """The predictions for these cells: `usual`, but for large rows and for symmetry."""
        values = self._extrapolated(rows, cols, self.usual(estimate, rows, cols))
        if self.mirror is None:
            return values
        cells, known = self.mirror[0].cells(rows, cols), self.mirror[1].at(rows, cols)
        images = self._extrapolated(*cells, self.usual(estimate, *cells))
        return np.where(np.isnan(known), (values + images) / 2, known)

    def blocks(self, estimate: Factors) -> Iterator[tuple[int, Array]]:
        """(first row, predictions) for a few rows at a time."""
        (left, right), (n1, n2) = self.whole(estimate), self.matrix.shape
        for first in range(0, n1, step := max(_CHUNK // n2, 1)):
            rows, cols = np.arange(first, min(first + step, n1)), np.arange(n2)
            if self.mirror:
                block = self.at(estimate, rows.repeat(n2), np.tile(cols, len(rows)))
            else:
                block = self.clipped(estimate, left[first : first + step] @ right.conj().T, cols)
                block = self._extrapolated(rows[:, None], cols, block)
            yield first, block.reshape(-1, n2) + 0.0  # no −0.0

    @cached_property
    def reached(self) -> Array:
        """Whether each row has a number or a word to be filled from."""
        said = (levels.codes >= 0 for levels in self.formulation.words)
        return np.asarray(np.any([self.observed.counts[0] > 0, *said], axis=0))

    def words(self, estimate: Factors) -> dict[int, Array]:
        """By position in the file: the level that fills each gap, and None in the other rows."""
        if not self.formulation.words:
            return {}
        indicators = estimate.left @ estimate.right[self.matrix.shape[1] :].T
        found = likeliest(indicators, self.formulation.words, scores=True)
        return {
            k: np.where((levels.codes < 0) & self.reached, fills, np.array(None))
            for (k, levels), fills in zip(self.matrix.words.items(), found, strict=True)
        }

    def npz(self, estimate: Factors, path: Path) -> None:
        whole, (n1, n2) = self.whole(estimate), self.matrix.shape
        bounded = self.bounds is not None or (self.formulation.free and not self.formulation.exact)
        amended = self.mirror or self.formulation.far
        if (bounded or amended) and (is_table(self.matrix) or n1 * n2 <= _MOST_CLIPPED):
            inside = np.vstack([block for _, block in self.blocks(estimate)])
            if far := self.formulation.far:  # a large row's own cells were not fitted
                large = far.unfitted & ~far.doubtful
                own = self.observed[large[far.place[self.observed.rows], self.observed.cols]]
                inside[own.rows, own.cols] = own.values.clip(*self.bounds or (-np.inf, np.inf))
            if whole.left.shape[1] > min(n1, n2) or not np.allclose(
                inside, whole.dense(), 1e-12, 0
            ):
                whole = in_full(inside)
        arrays: dict[str, Any] = {"rows": self.matrix.labels(0), "cols": self.matrix.labels(1)}
        if words := self.words(estimate):
            pairs = zip(self.matrix.words.values(), words.values(), strict=True)
            cells = [np.where(own.codes < 0, fills, own.names[own.codes]) for own, fills in pairs]
            arrays["words"] = np.array([[cell or "" for cell in each] for each in cells]).T
        with path.open("wb") as file:
            np.savez(file, left=whole.left, right=whole.right, **arrays)

    def table(self, estimate: Factors, path: Path, suffix: str) -> None:
        check_size(self.matrix)
        write_filled(path, suffix, self.matrix, self._filled(estimate), self.words(estimate))

    def _filled(self, estimate: Factors) -> Iterator[Array]:
        """Each row with its observed values as they were, and NaN in lines that have none."""
        row_counts, col_counts = self.observed.counts
        empty, ends = np.flatnonzero(col_counts == 0), np.cumsum(row_counts)
        for first, block in self.blocks(estimate):
            for i, line in enumerate(block, first):
                line[empty if self.reached[i] else slice(None)] = np.nan
                given = slice(ends[i] - row_counts[i], ends[i])
                line[self.observed.cols[given]] = self.observed.values[given]
                yield line
