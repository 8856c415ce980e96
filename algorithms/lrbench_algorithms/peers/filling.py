"""A full matrix, for the robust PCA peers that take no gaps."""

from typing import Any

import numpy as np

import lrbench
from lrbench.support.arrays import Array
from lrbench.tasks.robust_pca import RobustPca

_LEAST_SHARE = 0.85


def filled(task: RobustPca, library: str) -> Array:
    """The data, with a few gaps filled by a row's median plus a column's.

    The library must then treat the filled entries as outliers, so more gaps are a `Skip`.
    """
    if task.share == 1:
        return task.matrix
    if task.share < _LEAST_SHARE:
        raise lrbench.Skip(f"{library} needs at least {_LEAST_SHARE:.0%} of the entries")
    median: Any = np.ma.median
    data = np.ma.array(task.matrix, mask=~task.observed)
    by_column = median(data, axis=0, keepdims=True).filled(0)
    by_row = median(data - by_column, axis=1, keepdims=True).filled(0)
    return np.where(task.observed, task.matrix, by_row + by_column)
