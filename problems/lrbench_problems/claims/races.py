"""The experiment behind every claim that one method is faster than others."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from lrbench.claims.claim import ABOVE_ONE, Finding, context
from lrbench.claims.estimates import best_setting, cost_ratio
from lrbench.claims.lab import Lab
from lrbench.harness.planning.specs import Choice


def race(
    lab: Lab,
    problem: str | Choice,
    papers: Sequence[str],
    slower: Mapping[str, str],
    beside: Mapping[str, str] | None = None,
    *,
    where: str = "",
    tuned: Sequence[str] = (),
    **settings: Any,
) -> Iterator[Finding]:
    """Each method's time ÷ that of the first in `papers`, which hold the paper's settings.

    The paper states that those in `slower` take longer; those `beside` are context. Both map a
    method to the paper's figure. Where a method has several settings, as when the paper picks from
    a grid, its fastest counts. The `tuned` rivals are raced again after equal tuning, for context.
    """
    favourite, prefix = papers[0].partition(":")[0], f"{where}: " if where else ""
    runs = lab.run(problem, papers, **settings)
    for rival, paper in {**slower, **(beside or {})}.items():
        ours = cost_ratio(best_setting(runs, rival), best_setting(runs, favourite))
        part = f"faster than {rival}" + (f" ({where})" if where else "")
        criterion = ABOVE_ONE if rival in slower else None
        yield Finding(f"{prefix}time of {rival} ÷ {favourite}", paper, criterion, ours, part)
    if tuned:
        runs = lab.tuned(problem, [favourite, *tuned], **settings)
        for rival in tuned:
            ours = cost_ratio(best_setting(runs, rival), best_setting(runs, favourite))
            yield context(f"{prefix}the same for {rival}, both tuned equally", ours)
