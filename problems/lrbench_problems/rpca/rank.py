"""The rank of a matrix with gross errors, from the matrix alone."""

from collections import deque
from itertools import islice

import numpy as np

from lrbench.solvers.least_absolute import reweighted
from lrbench.solvers.pursuit import pursuit
from lrbench.support.arrays import Array
from lrbench_problems.planting import degrees_of_freedom

_SHORT_SIDE, _ENTRIES = 300, 200_000  # of the submatrix that is looked at
_ENOUGH = 400  # entries, below which none can be spared
_HELD_OUT = 0.05
# How much worse than the best a lower rank may predict. In a video, the ranks that model faint
# flicker would let slow objects into the background.
_TABLE_SLACK, _VIDEO_SLACK = 1.15, 3.0
_FAINT = 0.015  # of the range from dark to light
_SWEEPS, _MOST_REFITTED = 10, 6


def _submatrix(data: Array, rng: np.random.Generator) -> Array:
    """Random lines that have entries, with the longer side first."""
    seen = ~np.isnan(data)
    rows, cols = np.flatnonzero(seen.any(axis=1)), np.flatnonzero(seen.any(axis=0))
    if len(rows) < len(cols):
        return _submatrix(data.T, rng)
    cols = rng.permutation(cols)[:_SHORT_SIDE]
    return np.asarray(data[np.ix_(rng.permutation(rows)[: _ENTRIES // len(cols)], cols)])


def _refitted(part: Array, used: Array, left: Array, right: Array) -> Array:
    """The matrix of these factors' rank with least absolute error, by reweighted least squares."""
    values = np.where(used, part, 0.0)
    for _ in range(_SWEEPS):
        left = reweighted(values, used, left, right)
        right = reweighted(values.T, used.T, right, left)
    return np.asarray(left @ right.T)


def chosen_rank(data: Array, *, video: bool) -> tuple[int, str]:
    """The rank for `data`, whose gaps are NaN, and how it was chosen.

    Principal component pursuit is solved without a few entries. The rank is the least at which its
    truncated answer predicts those with a median error near the best. A tiny matrix
    is judged on all its entries. No rank is chosen that leaves under a third of the entries spare.

    In a `video`, figures that pause enter that answer and spoil its truncations. So each low rank
    is fitted again, and the first that leaves only a faint error is taken.
    """
    rng = np.random.default_rng(0)
    part = _submatrix(data, rng)
    seen = ~np.isnan(part)
    spared = np.count_nonzero(seen) >= _ENOUGH
    judges = seen & (rng.random(part.shape) < _HELD_OUT) if spared else seen
    used = seen & ~judges if spared else seen
    share = float(used.mean())
    weight = (max(share, 1e-9) * len(part)) ** -0.5
    path = pursuit(np.where(used, part, 0.0), used, weight, max(1.3 ** (share**2), 1.1))
    last = deque(islice(path, 120), maxlen=1)
    how = "chosen on held-out entries" if spared else "chosen by its fit"
    if not last or not judges.any():
        return 1, how
    (left, right), (rows, cols) = last[0], np.nonzero(judges)
    ranks = range(1, left.shape[1] + 1)
    most = max(1, sum(3 * degrees_of_freedom(part.shape, k) <= 2 * seen.sum() for k in ranks))
    predictions = np.cumsum(left[rows, :most] * right[cols, :most], axis=1)
    errors = np.median(np.abs(predictions - part[judges][:, None]), axis=0)
    if not len(errors):
        return 1, how
    slack = _VIDEO_SLACK if video else _TABLE_SLACK
    good = slack * errors.min() + 1e-6 * np.median(np.abs(part[judges]))
    if video:
        good = max(good, _FAINT * np.ptp(np.quantile(part[seen], [0.01, 0.99])))
    rank = int(np.argmax(errors <= good)) + 1
    for lower in range(1, min(rank, _MOST_REFITTED) if video else 0):
        fitted = _refitted(part, used, left[:, :lower], right[:, :lower])
        if np.median(np.abs(fitted - part)[judges]) <= good:
            return lower, how
    return rank, how
