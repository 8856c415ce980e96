"""Where success sets in, from successes and failures at various sample counts.

The chance of success at x samples is modelled as ceiling / (1 + exp(−(log x − centre)/width)), with
a posterior over a grid of the three. The ceiling lets a method fail now and then at any x without
dragging the estimate. Picking each x to shrink the posterior most follows the psi method of
Kontsevich and Tyler 1999.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from lrbench.support.arrays import Array

_WIDTHS = np.geomspace(0.004, 0.6, 12)
_CEILINGS = {1.0: 0.78, 0.97: 0.1, 0.85: 0.05, 0.65: 0.04, 0.35: 0.03}  # with their prior weights
_CENTRES = 400
_MARGIN = 0.5  # how far outside the range, in log x, the centre may lie
_CONVINCING = 8  # runs at an end of the range, all alike, that end a search


class Point(NamedTuple):
    """An estimate with its 95% interval. Infinity means that the rate may never be reached."""

    estimate: float
    low: float
    high: float


class Threshold:
    """The belief about one method's success curve, for x between `low` and `high`."""

    def __init__(self, low: float, high: float) -> None:
        self.low, self.high = low, high
        centres = np.linspace(math.log(low) - _MARGIN, math.log(high) + _MARGIN, _CENTRES)
        self._spacing = float(centres[1] - centres[0])
        grid = np.meshgrid(centres, _WIDTHS, list(_CEILINGS), indexing="ij")
        self._centre, self._width, self._ceiling = (axis.ravel() for axis in grid)
        self._weight = np.resize(list(_CEILINGS.values()), self._centre.size)
        self._seen: list[tuple[float, bool]] = []
        self._table: Array | None = None

    def _chance(self, x: float) -> Array:
        chance = self._ceiling * expit((math.log(x) - self._centre) / self._width)
        return np.asarray(np.clip(chance, 1e-9, 1 - 1e-9))

    def update(self, x: float, success: bool) -> None:
        self._seen.append((x, success))
        self._weight = self._weight * (self._chance(x) if success else 1 - self._chance(x))
        self._weight /= self._weight.sum()

    def curve(self, x: Array) -> Array:
        """The expected chance of success at each x."""
        return np.array([np.average(self._chance(each), weights=self._weight) for each in x])

    def _log_x_at(self, rate: float) -> Array:
        """For each curve, the log x at which it reaches `rate`."""
        reached = self._ceiling > rate
        odds = rate / np.where(reached, self._ceiling - rate, 1)
        return np.where(reached, self._centre + self._width * np.log(odds), np.inf)

    def most_informative(self, levels: Sequence[float]) -> int:
        """The index of the level whose outcome should most cut the variance of the two points."""
        if len({success for _, success in self._seen}) == 1 and len(self._seen) >= 4:
            return 0 if self._seen[0][1] else len(levels) - 1  # look for the other outcome
        if self._table is None:
            self._table = np.array([self._chance(x) for x in levels], dtype=np.float32)
        weight = self._weight / self._weight.sum()
        points = [self._centre, self._centre + self._width * math.log(9)]
        shifts = [weight * (point - weight @ point) for point in points]
        columns = np.stack([weight, *shifts], axis=1)
        columns[np.abs(columns) < 1e-20] = 0  # subnormal numbers would slow the product
        chance, *moves = (self._table @ columns.astype(np.float32)).T.astype(float)
        gain = (moves[0] ** 2 + moves[1] ** 2) / np.maximum(chance * (1 - chance), 1e-4)
        return int(np.argmax(gain))

    def verdict(self) -> str:
        """`never` or `always`, once the ends of the range have shown it; else nothing."""
        outcomes = {success for _, success in self._seen}
        end = self.low if outcomes == {True} else self.high
        if len(outcomes) != 1 or sum(x == end for x, _ in self._seen) < _CONVINCING:
            return ""
        return "always" if outcomes == {True} else "never"

    def point(self, rate: float) -> Point:
        """The x at which the chance of success reaches `rate`: posterior median and interval."""
        values = self._log_x_at(rate)
        order = np.argsort(values)
        share = np.cumsum(self._weight[order]) / self._weight.sum()
        middle, low, high = values[order][np.searchsorted(share, [0.5, 0.025, 0.975])].tolist()
        # The grid cannot place a curve more finely than its spacing.
        return Point(
            math.exp(middle), math.exp(low - self._spacing), math.exp(high + self._spacing)
        )
