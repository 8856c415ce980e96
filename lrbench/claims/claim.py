"""A paper's claim: what it reports, what we measure, and a criterion fixed beforehand."""

import inspect
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from lrbench.results.table import number

if TYPE_CHECKING:
    from lrbench.claims.lab import Lab

REPRODUCED, IN_PART, NOT_REPRODUCED = "reproduced", "reproduced in part", "not reproduced here"
INCONCLUSIVE, NOT_TESTABLE, CONTEXT = "inconclusive", "not testable", "context"


class Estimate(NamedTuple):
    """A measured figure with its 95% interval; an infinite end means that there is no bound."""

    value: float
    low: float
    high: float

    def __str__(self) -> str:
        if math.isinf(self.low) and math.isinf(self.high):
            return "not measured"
        if self.low == self.high:
            return number(self.value)
        if math.isnan(self.value):
            if self.high == math.inf:
                return f"above {number(self.low)}" if self.low > 0 else "neither solved enough"
            return f"below {number(self.high)}"
        return f"{number(self.value)} ({number(self.low)} to {number(self.high)})"

    def times(self, factor: float) -> "Estimate":
        return Estimate(*(factor * end for end in self))


UNKNOWN = Estimate(math.nan, -math.inf, math.inf)


class Between(NamedTuple):
    """The criterion that a figure lies in a range."""

    low: float = -math.inf
    high: float = math.inf

    def __str__(self) -> str:
        if math.isfinite(self.low) and math.isfinite(self.high):
            return f"{self.low:g} to {self.high:g}"
        return f"above {self.low:.3g}" if math.isfinite(self.low) else f"below {self.high:.3g}"


ABOVE_ONE, BELOW_ONE, POSITIVE = Between(low=1), Between(high=1), Between(low=0)


class Finding(NamedTuple):
    """One figure of a claim.

    Attributes:
        criterion: What the paper's statement requires of the figure. None for context.
        part: The part of the claim that it decides, in a few words.
        stand_in: Whether the data, the size or a setting differ from the paper's. A miss then says
            nothing against the paper, and is inconclusive.
        testable: False where the data or a setting were never published.
    """

    what: str
    paper: str
    criterion: Between | None
    ours: Estimate
    part: str = ""
    stand_in: bool = False
    testable: bool = True

    @property
    def missed(self) -> bool:
        """Whether none of the interval meets the criterion."""
        low, high = self.criterion or Between()
        return self.ours.high < low or self.ours.low > high

    @property
    def verdict(self) -> str:
        if not self.testable:
            return NOT_TESTABLE
        if self.criterion is None:
            return CONTEXT
        if self.criterion.low <= self.ours.low and self.ours.high <= self.criterion.high:
            return REPRODUCED
        return NOT_REPRODUCED if self.missed and not self.stand_in else INCONCLUSIVE


def context(what: str, ours: Estimate, paper: str = "") -> Finding:
    """A figure that is shown beside the verdict, and has no say in it."""
    return Finding(what, paper, None, ours)


def not_testable(part: str, why: str) -> Finding:
    return Finding(f"{part}: {why}", "", None, UNKNOWN, part, testable=False)


@dataclass(frozen=True)
class Claim:
    """A source, and the experiment whose docstring states the claim and then its setting.

    Attributes:
        reduced: Whether the default size is below the paper's, and so a stand-in for it.
    """

    source: str
    experiment: Callable[["Lab"], Iterator[Finding]]
    reduced: bool = True

    @property
    def description(self) -> str:
        return inspect.getdoc(self.experiment) or ""

    def findings(self, lab: "Lab") -> list[Finding]:
        smaller = self.reduced and not lab.full
        return [f._replace(stand_in=f.stand_in or smaller) for f in self.experiment(lab)]


def claim(
    source: str, *, reduced: bool = True
) -> Callable[[Callable[["Lab"], Iterator[Finding]]], Claim]:
    return lambda experiment: Claim(source, experiment, reduced)


_WORST_FIRST = (NOT_REPRODUCED, INCONCLUSIVE, NOT_TESTABLE, REPRODUCED)


def parts(findings: list[Finding]) -> dict[str, str]:
    """The verdict on each part of a claim, which is that of its worst figure."""
    verdicts: dict[str, str] = {}
    for finding in findings:
        if finding.verdict != CONTEXT:
            part = finding.part or finding.what
            both = verdicts.get(part, REPRODUCED), finding.verdict
            verdicts[part] = min(both, key=_WORST_FIRST.index)
    return verdicts


def overall(findings: list[Finding]) -> str:
    """Reproduced if every part is, in part if some are, and else the verdict on the worst."""
    verdicts = set(parts(findings).values())
    if REPRODUCED in verdicts and len(verdicts) > 1:
        return IN_PART
    return min(verdicts, key=_WORST_FIRST.index, default=INCONCLUSIVE)


def explained(findings: list[Finding]) -> str:
    """Which parts have which verdict, where they differ."""
    found = parts(findings)
    groups = {v: [part for part in found if found[part] == v] for v in _WORST_FIRST[::-1]}
    said = [f"{v.capitalize()}: {'; '.join(own)}." for v, own in groups.items() if own]
    return " ".join(said) if len(said) > 1 else ""
