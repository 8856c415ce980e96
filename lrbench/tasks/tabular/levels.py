"""Categorical columns, which models see as an indicator column for each level."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from lrbench.support.arrays import Array

_MOST_INDICATORS = 50  # of one column: rarer levels are not told apart, and fill no gap


class Levels(NamedTuple):
    """A categorical column. Cell i is names[codes[i]], or a gap if that code is −1.

    The commonest level comes first.
    """

    names: Array
    codes: Array

    @classmethod
    def of(cls, cells: Array) -> "Levels":
        """From an array of objects, with None or NaN for the gaps."""
        codes, names = pd.factorize(cells, sort=True)
        order = np.argsort(-np.bincount(codes[codes >= 0]), kind="stable")
        return cls(names[order], np.append(np.argsort(order), -1)[codes])

    @property
    def is_label(self) -> bool:
        """Whether most of its words occur once, so that they name rows and do not group them."""
        counts = np.bincount(self.codes[self.codes >= 0])
        return bool(2 * np.count_nonzero(counts == 1) > counts.sum())

    @property
    def width(self) -> int:
        return min(len(self.names), _MOST_INDICATORS)

    def indicators(self) -> Array:
        """Of shape (rows, width): 1 for a row's level and 0 for the others, or NaN in a gap."""
        return np.where(self.codes[:, None] < 0, np.nan, self.codes[:, None] == range(self.width))

    def unstandardised(self, scores: Array) -> Array:
        """The indicators whose standard scores are these."""
        shares = np.bincount(self.codes[self.codes >= 0])[: self.width] / np.sum(self.codes >= 0)
        return np.asarray(shares + np.sqrt(shares * (1 - shares)) * scores)


def column_groups(numbers: int, columns: list[Levels]) -> Array:
    """`Table.groups` for so many columns of numbers, followed by these columns' indicators."""
    widths = [1] * numbers + [levels.width for levels in columns]
    return np.repeat(np.arange(len(widths)), widths)


def likeliest(indicators: Array, columns: list[Levels], *, scores: bool = False) -> list[Array]:
    """For each of `columns`, each row's likeliest level, from indicators or their `scores`."""
    parts = np.split(indicators, np.cumsum([levels.width for levels in columns]), axis=1)
    return [
        levels.names[(levels.unstandardised(part) if scores else part).argmax(axis=1)]
        for levels, part in zip(columns, parts, strict=False)
    ]
