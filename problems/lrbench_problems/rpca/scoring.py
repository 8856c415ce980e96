"""Scoring a low-rank part on entries that the solver is denied, some of which are outliers."""

from collections.abc import Callable

import numpy as np

from lrbench import Factors
from lrbench.errors import require
from lrbench.estimates import entries_of
from lrbench.support.arrays import Array, Rng

_CLIP = 3.0  # median absolute deviations


def held_out(rng: Rng, data: Array, holdout: float) -> Array:
    """True at a share `holdout` of the entries, but never at all those of a row or a column."""
    seen, held = ~np.isnan(data), np.zeros(data.shape, bool)
    if not holdout:
        return held
    places = np.flatnonzero(seen)
    held.ravel()[rng.choice(places, max(round(holdout * len(places)), 1), replace=False)] = True
    for axis in 0, 1:
        held &= (seen & ~held).any(axis=axis, keepdims=True)
    require(held.any(), f"holdout={holdout:g} leaves no entry to score: give holdout=0.")
    return held


def clipped_error(data: Array, held: Array) -> Callable[[Factors], float]:
    """The function estimate ↦ the mean over the `held` entries of min(|error|, a fixed limit).

    Unclipped, the outliers would make all scores alike; a median would overlook half of the matrix.
    """
    (rows, cols), values = np.nonzero(held), data[held]
    deviations = np.abs(data[~np.isnan(data)] - np.nanmedian(data))
    limit = _CLIP * float(np.median(deviations) or deviations.mean() or 1.0)

    def score(estimate: Factors) -> float:
        return float(np.minimum(np.abs(entries_of(estimate, rows, cols) - values), limit).mean())

    return score
