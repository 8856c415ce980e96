"""Where success sets in or ends, from successes and failures at various values of a parameter.

The chance of success at x is modelled as ceiling / (1 + exp(−(±log x − centre)/width)), with a
posterior over a grid of the three. The ceiling lets a method fail now and then at any x without
dragging the estimate. Picking each x to shrink the posterior most follows the psi method of
Kontsevich and Tyler 1999.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from lrbench.plugins.parameters import SAMPLE_AXES
from lrbench.support.arrays import Array

_WIDTHS = np.geomspace(0.004, 0.6, 12)
_CEILINGS = {1.0: 0.78, 0.97: 0.1, 0.85: 0.05, 0.65: 0.04, 0.35: 0.03}  # with their prior weights
_CENTRES = 400
_MARGIN = 0.5  # how far outside the range, in log x, the centre may lie
_USUAL_SPAN = 3.5  # of a search over samples, in log x; a wider one allows wider curves
_CONVINCING = 8  # runs at an end of the range, all alike, that end a search


class Point(NamedTuple):
    """An estimate with its 95% interval. ∞ or 0 means that the rate may never be reached."""

    estimate: float
    low: float
    high: float


class Threshold:
    """The belief about one method's success curve, for x between `low` and `high`.

    Attributes:
        sign: 1 if success comes with a larger x, and −1 if it comes with a smaller one.
        evidence: The logarithm of the chance that it gave to the outcomes seen.
    """

    def __init__(self, low: float, high: float, sign: int = 1, stretch: float = 1.0) -> None:
        self.low, self.high, self.sign, self.evidence = low, high, sign, 0.0
        first, last = sorted(sign * math.log(end) for end in (low, high))
        centres = np.linspace(first - stretch * _MARGIN, last + stretch * _MARGIN, _CENTRES)
        self._spacing = float(centres[1] - centres[0])
        grid = np.meshgrid(centres, stretch * _WIDTHS, list(_CEILINGS), indexing="ij")
        self._centre, self._width, self._ceiling = (axis.ravel() for axis in grid)
        self._weight = np.resize(list(_CEILINGS.values()), self._centre.size)
        self._table: Array | None = None

    def _chance(self, x: float) -> Array:
        chance = self._ceiling * expit((self.sign * math.log(x) - self._centre) / self._width)
        return np.asarray(np.clip(chance, 1e-9, 1 - 1e-9))

    def update(self, x: float, success: bool) -> None:
        self._weight = self._weight * (self._chance(x) if success else 1 - self._chance(x))
        self.evidence += math.log(total := self._weight.sum())
        self._weight /= total

    def curve(self, x: Array) -> Array:
        """The expected chance of success at each x."""
        return np.array([np.average(self._chance(each), weights=self._weight) for each in x])

    def _log_x_at(self, rate: float) -> Array:
        """For each curve, the ±log x at which it reaches `rate`."""
        reached = self._ceiling > rate
        odds = rate / np.where(reached, self._ceiling - rate, 1)
        return np.where(reached, self._centre + self._width * np.log(odds), np.inf)

    def most_informative(self, levels: Sequence[float]) -> int:
        """The index of the level whose outcome should most cut the variance of the two points."""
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

    def point(self, rate: float) -> Point:
        """The x at which the chance of success reaches `rate`: posterior median and interval."""
        values = self._log_x_at(rate)
        order = np.argsort(values)
        share = np.cumsum(self._weight[order]) / self._weight.sum()
        middle, low, high = values[order][np.searchsorted(share, [0.5, 0.025, 0.975])].tolist()
        # The grid cannot place a curve more finely than its spacing.
        ends = (math.exp(self.sign * end) for end in (low - self._spacing, high + self._spacing))
        return Point(math.exp(self.sign * middle), *sorted(ends))


class Belief:
    """What a search knows. Success comes with more samples; along other axes, the runs say how."""

    def __init__(self, axis: str, low: float, high: float) -> None:
        self._seen: list[tuple[float, bool]] = []
        self._curves = [Threshold(low, high)]
        if axis not in SAMPLE_AXES:
            stretch = max(math.log(high / low) / _USUAL_SPAN, 1.0)
            self._curves = [Threshold(low, high, sign, stretch) for sign in (-1, 1)]

    @property
    def likeliest(self) -> Threshold:
        """Until both outcomes have been seen, it takes a larger value to be the harder one."""
        if len({success for _, success in self._seen}) < 2:
            return self._curves[0]
        return max(self._curves, key=lambda curve: curve.evidence)

    def update(self, x: float, success: bool) -> None:
        self._seen.append((x, success))
        for curve in self._curves:
            curve.update(x, success)

    def next_level(self, levels: Sequence[float]) -> int | None:
        """The index of the level to try; None once its ends show that all outcomes are alike."""
        outcomes, last = {success for _, success in self._seen}, len(levels) - 1
        tried = Counter(x for x, _ in self._seen)
        if len(self._curves) > 1 and len(self._seen) < 2:
            return last * len(self._seen)
        if len(outcomes) != 1 or len(self._seen) < 4:
            return self.likeliest.most_informative(levels)
        # Look for the other outcome where it is likeliest.
        ends = [0 if (curve.sign > 0) in outcomes else last for curve in self._curves]
        end = min(ends, key=lambda index: tried[levels[index]])
        return end if tried[levels[end]] < _CONVINCING else None
