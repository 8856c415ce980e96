"""Estimates that predict a matrix's gaps, with their uncertainty and their held-out errors."""

from typing import Any, NamedTuple, Self

import numpy as np

from lrbench.estimates import Factors, PosteriorMean
from lrbench.support.arrays import Array

COVERAGE = 0.9
_PRIOR_CELLS = 20  # the weight of all the columns' errors in the estimate of one column's
_FEWEST = 10  # held-out cells that a verdict on a column takes
_NO_BETTER, _SMALL_GAIN = 0.98, 0.93  # of the means' error
_STRETCHES = 5  # of rows, within which a column's errors may depend on one another


class HeldOut(NamedTuple):
    """What a method predicted for observed entries that it was not shown, and its `spread`."""

    rows: Array
    cols: Array
    values: Array
    predicted: Array
    spread: Array

    def column_errors(self, columns: int) -> Array:
        """Each column's RMSE; NaN where none of its cells was held out."""
        squares = np.bincount(self.cols, abs(self.values - self.predicted) ** 2, columns)
        counts = np.bincount(self.cols, minlength=columns)
        return np.sqrt(squares / np.where(counts > 0, counts, np.nan))

    def against(self, means: Array, columns: int) -> tuple[Array, Array]:
        """The columns in which it is no better than these `means`, and those where it is worse.

        A small gain counts only if it is twice its standard error.
        """
        places = self.rows.astype(np.int64) * columns + self.cols
        cells, cell_of = np.unique(places, return_inverse=True)  # several folds may hide one cell
        counts = np.bincount(cells % columns, minlength=columns)
        own, other = (
            each.column_errors(columns) for each in (self, self._replace(predicted=means))
        )
        gains = abs(means - self.values) ** 2 - abs(self.predicted - self.values) ** 2
        noise = np.sqrt(np.bincount(cells % columns, np.bincount(cell_of, gains) ** 2, columns))
        is_clear = np.bincount(self.cols, gains, columns) > 2 * noise
        poor = (own >= np.where(is_clear, _NO_BETTER, _SMALL_GAIN) * other) & (counts >= _FEWEST)
        return poor, poor & (own > other) & (counts >= 3 * _FEWEST)

    def interval_factors(self, columns: int, *, by_column: bool) -> Array:
        """For each column, the multiple of `spread` that covers `COVERAGE` of the errors.

        This is split conformal prediction, after an optional correction of each column's spread.
        The cells of a block are missed together. So a cell is judged by the correction from the
        other stretches of its column, and such cells count as fewer than they are.
        """
        ratios = abs(self.values - self.predicted) / np.maximum(self.spread, 1e-150)
        if not len(ratios):
            return np.full(columns, np.nan)
        sizes, own = np.ones(columns), np.ones(len(ratios))
        alike = 1.0  # the number of cells that are worth one independent cell: the design effect
        if by_column and (cap := np.quantile(ratios, 0.98)) > 0:
            stretch = _STRETCHES * self.rows.astype(np.int64) // (self.rows.max() + 1)
            groups = _STRETCHES * self.cols.astype(np.int64) + stretch
            misses = (ratios > np.quantile(ratios, COVERAGE)) - (1 - COVERAGE)
            alike = max(np.sum(np.bincount(groups, misses) ** 2) / np.sum(misses**2), 1.0)
            capped, prior = np.minimum(ratios, cap), alike * _PRIOR_CELLS
            sums = np.bincount(self.cols, capped, columns) + prior * capped.mean()
            counts = np.bincount(self.cols, minlength=columns) + prior
            sizes = sums / counts
            own = sums[self.cols] - np.bincount(groups, capped)[groups]
            own /= counts[self.cols] - np.bincount(groups)[groups]
        level = min(COVERAGE * (1 + alike / len(ratios)), 1)
        return np.asarray(sizes * np.quantile(ratios / own, level, method="higher"))


class Prediction(PosteriorMean):
    """A posterior mean or the like, with what the method knows of its uncertainty.

    Attributes:
        description: A few words on the model.
        progress: The share of the method's work that is done.
        exact: Whether it is a low-rank matrix that the data determine and fit without error.
        spread: A matrix in proportion to the predictive standard deviations, or None.
        held_out: The method's own validation, or None.
        model: Where the method can fill rows that it has not seen, an object whose
            `predict(table)` gives the means and the spreads; else None.
    """

    description = ""
    progress = 1.0
    exact = False
    spread: Factors | None = None
    held_out: HeldOut | None = None
    model: Any = None

    @classmethod
    def of(cls, matrix: Factors, **attributes: Any) -> Self:
        prediction = cls(*matrix)
        for name, value in attributes.items():
            setattr(prediction, name, value)
        return prediction
