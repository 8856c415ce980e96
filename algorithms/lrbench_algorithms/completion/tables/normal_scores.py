"""The increasing map of each column that makes it Gaussian: a Gaussian copula's margins."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from lrbench.support.arrays import Array

_KNOTS = ndtri(np.linspace(0.01, 0.99, 21))
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)


@dataclass(frozen=True, eq=False)
class NormalScores:
    """For each column, the values and the scores between which the map is linear."""

    knots: list[tuple[Array, Array]]

    @classmethod
    def of(cls, table: Array) -> "NormalScores":
        knots = []
        for column in table.T:
            levels, counts = np.unique(column[~np.isnan(column)], return_counts=True)
            if not len(levels):
                levels, counts = np.zeros(1), np.ones(1, np.intp)
            scores = ndtri((np.cumsum(counts) - counts / 2) / counts.sum())
            # Every value in the tails is a knot; a few suffice between them, and are less noisy.
            kept = abs(scores) > _KNOTS[-1]
            kept[np.searchsorted(scores, _KNOTS + 1e-9).clip(max=len(scores) - 1)] = True
            kept[[0, -1]] = True
            knots.append((levels[kept], scores[kept]))
        return cls(knots)

    def forward(self, table: Array) -> Array:
        scores = np.column_stack(
            [np.interp(c, *k) for c, k in zip(table.T, self.knots, strict=True)]
        )
        return np.where(np.isnan(table), np.nan, scores)

    def backward(self, mean: Array, variance: Array, gaps: Array) -> tuple[Array, Array]:
        """The means and variances of the values in `gaps` from their scores', by quadrature."""
        first, second = np.zeros(mean.shape), np.zeros(mean.shape)
        weights = _WEIGHTS / _WEIGHTS.sum()
        for j, (levels, scores) in enumerate(self.knots):
            rows = np.flatnonzero(gaps[:, j])
            nodes = mean[rows, j, None] + np.sqrt(variance[rows, j, None]) * _NODES
            values = np.interp(nodes, scores, levels)
            first[rows, j] = centre = values @ weights
            second[rows, j] = (values - centre[:, None]) ** 2 @ weights
        return first, second
