"""Picking one method from several rankings, each of one case or sweep."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import geometric_mean

from lrbench.results.statistics import LEVEL, paired_p_value


@dataclass(frozen=True)
class Contest:
    """One ranking.

    Attributes:
        label: Its case or sweep.
        costs: Method → a positive figure, lower being better, and infinite for a failure.
        shown: Method → that figure in words.
        tied: The methods that cannot be told from the best, the best included.
        doubts: Method → why its figure may mislead.
        warnings: Why the whole ranking may.
    """

    label: str
    costs: Mapping[str, float]
    shown: Mapping[str, str]
    tied: frozenset[str]
    doubts: Mapping[str, Sequence[str]]
    warnings: Sequence[str] = ()

    @property
    def best(self) -> str:
        return min(self.costs, key=self.costs.__getitem__)

    def passed(self, method: str) -> bool:
        return math.isfinite(self.costs.get(method, math.inf))


def lead(contests: Sequence[Contest], method: str, rival: str) -> float:
    """The geometric mean of the rival's cost ÷ the method's, where both passed; else NaN."""
    both = [c for c in contests if c.passed(method) and c.passed(rival)]
    return geometric_mean(c.costs[rival] / c.costs[method] for c in both) if both else math.nan


def told_apart(contests: Sequence[Contest], method: str, rival: str) -> bool:
    """Whether a lead is more than chance: over all contests, or in some and against it in none."""
    both = [c for c in contests if c.passed(method) and c.passed(rival)]
    gaps = [math.log(c.costs[rival] / c.costs[method]) for c in both]
    if len(both) > 2 and paired_p_value(gaps) < 1 - LEVEL:
        return True
    clear = [c for c in both if (method in c.tied) != (rival in c.tied)]
    return bool(clear) and all(method in c.tied for c in clear)


def ranking(contests: Sequence[Contest]) -> list[str]:
    """The methods by how many contests they passed, then by their mean ratio to the best.

    A contest that a method did not enter counts as failed, so that a method cannot rise by
    leaving out the hard ones.
    """

    def standing(method: str) -> tuple[int, float]:
        ratios = [c.costs[method] / c.costs[c.best] for c in contests if c.passed(method)]
        return -len(ratios), geometric_mean(ratios) if ratios else math.inf

    return sorted(dict.fromkeys(method for c in contests for method in c.costs), key=standing)
