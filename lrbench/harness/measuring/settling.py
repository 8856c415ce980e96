"""Telling, from its iterates alone, that a run on noisy data has come to rest."""

import copy
import math
from typing import Any

import numpy as np

from lrbench.estimates import Factors, distance, frobenius
from lrbench.support.arrays import arrays_in, norm

STILL = 0.01  # of the floor: a move that counts as none
PATIENCE = 50  # iterations
SLOW_PATIENCE = 10  # iterations, where they have taken a tenth of the time budget
_ROUNDING = 1e-14


def _move(estimate: Any, earlier: Any) -> float:
    """The distance between two iterates, relative to the first; for factors, of their products."""
    if isinstance(estimate, Factors) and isinstance(earlier, Factors):
        return distance(estimate, earlier) / (frobenius(estimate) or 1.0)
    now, then = (
        np.concatenate([[0.0], *map(np.ravel, arrays_in(x) if not np.isscalar(x) else [x])])
        for x in (estimate, earlier)
    )
    if len(now) == 1 or len(now) != len(then):  # with nothing to compare, it never settles
        return math.inf
    return norm(now - then) / (norm(now) or 1.0)


class SettlingTest:
    """Says when the iterate has stopped moving. It sees neither the truth nor the error.

    The iterate must stay put for as many iterations as it took to get there, and for at least
    `PATIENCE`. Its steps must not be growing, as they do while a spare component begins to fit the
    noise.
    """

    def __init__(self, floor: float, timeout: float) -> None:
        self._still, self._timeout = STILL * floor, timeout
        self._anchor: tuple[int, float, Any] | None = None  # iteration, seconds and iterate
        self._checked: tuple[int, Any] = (0, None)
        self._due, self._speed = 0, math.inf

    def settled(self, iteration: int, seconds: float, estimate: Any) -> bool:
        if iteration < self._due:
            return False
        self._due = iteration + max(5, iteration // 10)
        estimate = copy.deepcopy(estimate)  # the solver may go on in place
        (checked_at, checked), self._checked = self._checked, (iteration, estimate)
        if self._anchor is None or not _move(estimate, self._anchor[2]) <= self._still:
            self._anchor, self._speed = (iteration, seconds, estimate), 0.0
            return False
        since, began, _ = self._anchor
        previous, self._speed = self._speed, _move(estimate, checked) / (iteration - checked_at)
        patience = SLOW_PATIENCE if seconds - began >= self._timeout / 10 else PATIENCE
        return iteration - since >= max(patience, since) and self._speed <= previous + _ROUNDING
