"""The experiment behind every claim that one method is faster than others."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from lrbench.claims.claim import Between, Finding
from lrbench.claims.estimates import cost_ratio, of
from lrbench.claims.lab import Lab

SLOWER, FASTER = Between(low=1), Between(high=1)


def race(
    lab: Lab,
    problem: str,
    papers: Sequence[str],
    expected: Mapping[str, tuple[str, Between]],
    **settings: Any,
) -> Iterator[Finding]:
    """Each method's time ÷ that of the first in `papers`, with the paper's settings and tuned.

    `expected` maps a method to the paper's figure and the criterion.
    """
    favourite = papers[0].partition(":")[0]
    for way, runs in lab.both_ways(problem, papers, **settings):
        for rival, (paper, criterion) in expected.items():
            ours = cost_ratio(of(runs, rival), of(runs, favourite))
            yield Finding(
                f"{problem}, {way}: time of {rival} ÷ {favourite}", paper, criterion, ours
            )
