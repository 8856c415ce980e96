"""Telling a run that has stopped improving from a plateau that will end."""

import math
from collections import deque
from itertools import pairwise

import numpy as np

from lrbench.support.arrays import Array, arrays_in

FLAT = 1e-7  # a relative change that counts as none
PATIENCE = 2000  # iterations
SLOW_PATIENCE = 100  # iterations, where they have taken a quarter of the time budget
_CHECK_EVERY = 20


class StallDetector:
    """Says when a run has stalled. It errs on the side of waiting.

    A run has stalled when its `value`, the error or else the objective, has been flat for as many
    iterations as it took to get there and for at least `PATIENCE`, or when nine tenths of a run
    of ten times `PATIENCE` have brought no new best. Neither holds while the iterate's steps keep
    growing, as they do, long before the error moves, on the way out of a saddle or a tiny start.
    """

    def __init__(self, timeout: float, floor: float) -> None:
        self._timeout, self._floor = timeout, floor
        self._level, self._flat_since = math.nan, (0, 0.0)
        self._best, self._best_at = math.inf, 0
        self._snapshot: Array | None = None
        self._checked = 0
        self._steps: deque[float] = deque(maxlen=4)

    def _escaping(self, estimate: object, iterations: int) -> bool:
        now = np.concatenate([np.zeros(1), *(part.ravel() for part in arrays_in(estimate))])
        if self._snapshot is not None and self._snapshot.shape == now.shape:
            self._steps.append(float(np.abs(now - self._snapshot).max()) / iterations)
        self._snapshot = now
        return all(later > 1.0001 * earlier for earlier, later in pairwise(self._steps)) and (
            len(self._steps) > 1
        )

    def stalled(self, iteration: int, seconds: float, value: float, estimate: object) -> bool:
        slack = FLAT * abs(value) + self._floor
        if not abs(value - self._level) <= slack:
            self._level, self._flat_since = value, (iteration, seconds)
        if value < self._best - slack:
            self._best, self._best_at = value, iteration
        if min(iteration - self._checked, iteration - self._best_at) < _CHECK_EVERY:
            return False
        elapsed, self._checked = iteration - self._checked, iteration
        since, began = self._flat_since
        patience = SLOW_PATIENCE if seconds - began >= self._timeout / 4 else PATIENCE
        flat = iteration - since >= max(patience, since)
        no_new_best = iteration >= 10 * max(PATIENCE, self._best_at)
        return not self._escaping(estimate, elapsed) and (flat or no_new_best)
