"""A paper's claim: what it reports, what we measure, and a criterion fixed beforehand."""

import inspect
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from lrbench.results.tables import number

if TYPE_CHECKING:
    from lrbench.claims.lab import Lab

HOLDS, FAILS, OPEN = "holds", "does not hold", "inconclusive"


class Estimate(NamedTuple):
    """A measured figure with its 95% interval; an infinite end means that there is no bound."""

    value: float
    low: float
    high: float

    def __str__(self) -> str:
        if math.isinf(self.low) and math.isinf(self.high):
            return "not measured"
        if math.isnan(self.value):
            if self.high == math.inf:
                return f"above {number(self.low)}" if self.low > 0 else "neither solved enough"
            return f"below {number(self.high)}"
        return f"{number(self.value)} ({number(self.low)} to {number(self.high)})"

    def times(self, factor: float) -> "Estimate":
        return Estimate(*(factor * end for end in self))


class Between(NamedTuple):
    """The criterion that a figure lies in a range."""

    low: float = -math.inf
    high: float = math.inf

    def __str__(self) -> str:
        if math.isfinite(self.low) and math.isfinite(self.high):
            return f"{self.low:g} to {self.high:g}"
        return f"above {self.low:g}" if math.isfinite(self.low) else f"below {self.high:g}"


class Finding(NamedTuple):
    """One figure of a claim."""

    what: str
    paper: str
    criterion: Between
    ours: Estimate

    @property
    def verdict(self) -> str:
        """It holds if the whole interval meets the criterion, and fails if none of it does."""
        (low, high), ours = self.criterion, self.ours
        if low <= ours.low and ours.high <= high:
            return HOLDS
        return FAILS if ours.high < low or ours.low > high else OPEN


@dataclass(frozen=True)
class Claim:
    """A source, and the experiment whose docstring states the claim and its setting."""

    source: str
    experiment: Callable[["Lab"], Iterator[Finding]]

    @property
    def description(self) -> str:
        return inspect.getdoc(self.experiment) or ""


def claim(source: str) -> Callable[[Callable[["Lab"], Iterator[Finding]]], Claim]:
    return lambda experiment: Claim(source, experiment)


def overall(findings: list[Finding]) -> str:
    """A claim holds only if all its figures do."""
    verdicts = {finding.verdict for finding in findings}
    return FAILS if FAILS in verdicts else HOLDS if verdicts == {HOLDS} else OPEN
