"""The mean of a row's level, for columns that a categorical column all but determines."""

from dataclasses import dataclass

import numpy as np

from lrbench.support.arrays import Array

_UNEXPLAINED = 0.2  # of a column's variance, at most


@dataclass(frozen=True, eq=False)
class LevelMeans:
    """For each categorical column: its indicators, and each level's means and variances.

    One regression serves all levels, so its error is that of the widest: it knows the weight of a
    mouse to within a few kilograms, if the table has horses too.
    """

    parts: list[tuple[Array, Array, Array]]

    @classmethod
    def of(cls, table: Array, groups: Array) -> "LevelMeans":
        parts, sizes = [], np.bincount(groups)
        for group in np.flatnonzero(sizes > 1):
            members, values = 1.0 * (table[:, groups == group] > 0).T, np.nan_to_num(table)
            counts = members @ ~np.isnan(table)
            means = members @ values / np.maximum(counts, 1)
            squares = np.maximum(members @ values**2 - counts * means**2, 0)
            spare = np.maximum(counts - 1, 0)
            explained = squares.sum(0) < _UNEXPLAINED * (spare.sum(0) - 2)
            # A variance from few values may be too small by chance.
            variances = squares / np.maximum(spare, 1) * (1 + 4 / np.maximum(spare, 1))
            usable = explained & (spare > 0) & (sizes[groups] == 1)
            parts.append((groups == group, means, np.where(usable, variances, np.inf)))
        return cls(parts)

    def sharpen(self, table: Array, cells: Array, mean: Array, spread: Array) -> None:
        """Replace the `mean` and `spread` of those `cells` that their level predicts better."""
        for indicators, means, variances in self.parts:
            (rows, cols), members = np.nonzero(cells), table[:, indicators] > 0
            level = members.argmax(1)[rows]
            own = np.sqrt(variances[level, cols] + 1e-18)
            better = members[rows].any(axis=1) & (own < spread)
            mean[better], spread[better] = means[level, cols][better], own[better]
