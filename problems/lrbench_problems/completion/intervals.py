"""Predictions with 90% intervals, whose widths come from the errors on held-out entries."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from lrbench import Factors
from lrbench.estimates import entries_at
from lrbench.support.arrays import Array
from lrbench.tasks.tabular.prediction import COVERAGE, HeldOut
from lrbench_problems.completion.answers import Answer, check_size
from lrbench_problems.completion.formulation import is_table
from lrbench_problems.formats.matrix.output import write_rows
from lrbench_problems.formats.matrix.pairs import Pairs

_NAMES = ("prediction", "low", "high")


def spreads(answer: Answer, estimate: Factors, rows: Array, cols: Array) -> Array:
    """The estimate's own spread in these cells; or else their columns' deviation."""
    usual = answer.units.deviation[cols]
    if not is_table(answer.matrix):
        usual = np.full(len(cols), answer.formulation.training.values.std())
    if (spread := getattr(estimate, "spread", None)) is None:
        return usual
    own = entries_at(spread, rows, cols) * answer.formulation.scale[cols]
    return own if answer.use_means is None else np.where(answer.use_means[cols], usual, own)


@dataclass(frozen=True, eq=False)
class CheckedAnswer:
    """An estimate with its validation: the `Fill` of `lrbench.filling`."""

    answer: Answer
    estimate: Factors
    held: HeldOut
    report: str
    warnings: list[str]

    @property
    def writers(self) -> dict[str, Callable[[Factors, Path], None]]:
        return self.answer.writers

    @cached_property
    def _factors(self) -> Array:
        matrix = self.answer.matrix
        factors = self.held.interval_factors(matrix.shape[1], by_column=is_table(matrix))
        lone = is_table(matrix) & (self.answer.formulation.training.counts[1] < 2)
        return np.where(lone, np.nan, factors)  # one entry says nothing of a column's spread

    def _unknown_widths(self, cols: Array) -> Array:
        """Half widths in a row or a column without entries, from the values' own spread."""
        training, mean = self.answer.formulation.training, self.answer.units.mean
        overall = np.quantile(abs(training.values - training.values.mean()), COVERAGE)
        if not is_table(self.answer.matrix):
            return np.full(len(cols), overall)
        scores = abs(training.values - mean[training.cols]) / self.answer.units.scale[training.cols]
        return np.append(np.quantile(scores, COVERAGE) * self.answer.units.deviation, overall)[cols]

    def _halves(self, rows: Array, cols: Array) -> Array:
        answer, counts = self.answer, self.answer.formulation.training.counts
        half = self._factors[cols] * spreads(answer, self.estimate, rows, cols)
        unknown = (rows < 0) | (cols < 0)
        if answer.formulation.kind != "ratings":
            unknown |= ~answer.reached[rows] | (counts[1][cols] == 0)
        if unknown.any():
            half[unknown] = self._unknown_widths(cols[unknown])
        return np.asarray(half)

    def _bounded(self, rows: Array, cols: Array, middle: Array) -> list[list[float]]:
        """The columns prediction, low and high."""
        answer, half = self.answer, self._halves(rows, cols)
        if answer.mirror:
            half = (half + self._halves(*answer.mirror[0].cells(rows, cols))) / 2
            half[~np.isnan(answer.mirror[1].at(rows, cols))] = 0
        low, high = (answer.clipped(self.estimate, middle + way * half, cols) for way in (-1, 1))
        if far := answer.formulation.far:
            own = (rows >= 0) & (cols >= 0) & (far.half[far.place[rows], cols] > 0)
            cells = rows[own], cols[own]
            wide = far.widened(*cells, answer.usual(self.estimate, *cells), half[own])
            limits = answer.bounds or (
                np.where(np.minimum(low, middle)[own] >= 0, 0, -np.inf),
                np.inf,
            )
            low[own], high[own] = (np.clip(middle[own] + way * wide, *limits) for way in (-1, 1))
        return [
            each.tolist() for each in (middle, np.minimum(low, middle), np.maximum(high, middle))
        ]

    def _write(self, path: Path, suffix: str, names: tuple[str, str], lines: Iterator[Any]) -> None:
        write_rows(path, suffix, chain([(*names, *_NAMES)], lines), like=self.answer.matrix.form)

    def write_predictions(self, pairs: Pairs, path: Path, suffix: str) -> None:
        self.warnings.extend(pairs.warnings)
        middle = self.answer.at(self.estimate, pairs.rows, pairs.cols)
        columns = self._bounded(pairs.rows, pairs.cols, middle)
        self._write(
            path, suffix, pairs.names, zip(pairs.row_ids, pairs.col_ids, *columns, strict=True)
        )

    def write_intervals(self, path: Path, suffix: str) -> None:
        check_size(self.answer.matrix)
        self._write(path, suffix, ("row", "column"), self._filled_cells())

    def _filled_cells(self) -> Iterator[Any]:
        observed, matrix = self.answer.observed, self.answer.matrix
        labels = [matrix.distinct_labels(k) for k in (0, 1)]
        for first, block in self.answer.blocks(self.estimate):
            last = first + len(block)
            gaps = np.outer(self.answer.reached[first:last], observed.counts[1] > 0)
            given = slice(*np.searchsorted(matrix.rows, np.array([first, last], matrix.rows.dtype)))
            gaps[matrix.rows[given] - first, matrix.cols[given]] = False
            rows, cols = np.nonzero(gaps)
            names = labels[0][rows + first].tolist(), labels[1][cols].tolist()
            yield from zip(*names, *self._bounded(rows + first, cols, block[gaps]), strict=True)
