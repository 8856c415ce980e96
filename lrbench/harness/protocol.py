"""The order of a frozen suite's runs, in which a method's first results decide what follows."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from statistics import fmean

from lrbench.harness import plan, search
from lrbench.harness.plan import Pair
from lrbench.harness.session import Session
from lrbench.harness.workers.supervisor import KEPT_WORKERS
from lrbench.results.runs.targets import share_met
from lrbench.support.arrays import Array

FIRST_TRIALS = 2
_ENOUGH_TO_GO_ON = 0.25  # of the targets


def is_scored(pair: Pair) -> bool:
    return bool(pair.frozen and pair.frozen.difficulty)


def must_go_on(first_runs: Iterable[tuple[Array, float]], *, to_floor: bool) -> bool:
    """Whether a method's first runs on a case, each a trace and a target, call for the others."""
    shares = [share_met(trace, target, to_stay=to_floor) for trace, target in first_runs]
    return fmean(shares) >= _ENOUGH_TO_GO_ON


def _scored_runs(pairs: Sequence[Pair], session: Session) -> dict[str, int]:
    store = session.store
    first = [replace(pair, trials=min(pair.trials, FIRST_TRIALS)) for pair in pairs]
    ids, later = session.ensure(plan.jobs_of(first)), []
    for pair, begun in zip(pairs, first, strict=True):
        runs = [ids[pair.job(trial).key] for trial in range(begun.trials)]
        ends = [(store.trace(run), store.outcome(run).target_error) for run in runs]
        if must_go_on(ends, to_floor=pair.limits.to_floor):
            later.append(pair)
    return ids | session.ensure(job for job in plan.jobs_of(later) if job.key not in ids)


def _solvers(pairs: Iterable[Pair], ids: dict[str, int], session: Session) -> set[str]:
    """The methods that solved most of their trials."""

    def solved(pair: Pair) -> int:
        runs = (ids.get(pair.job(trial).key) for trial in range(pair.trials))
        return sum(session.store.outcome(run).status == "solved" for run in runs if run)

    return {pair.candidate.method.label for pair in pairs if 2 * solved(pair) > pair.trials}


def carry_out(
    pairs: Sequence[Pair], searches: Sequence[search.Search], session: Session
) -> list[int]:
    """Run one family, a few methods at a time; gives the runs' ids.

    The scored cases come first. Costs and thresholds follow, for the solvers of the first case.
    """
    methods = sorted({p.candidate.method.label for p in (*pairs, *(s.pair for s in searches))})
    found: list[int] = []
    for start in range(0, len(methods), KEPT_WORKERS):
        chosen = set(methods[start : start + KEPT_WORKERS])
        own = [pair for pair in pairs if pair.candidate.method.label in chosen]
        ids = _scored_runs(scored := list(filter(is_scored, own)), session)
        if pairs:  # `phase` asks for the searches alone
            chosen = _solvers((p for p in scored if p.frozen and p.frozen.is_first), ids, session)
        costs = [p for p in own if not is_scored(p) and p.candidate.method.label in chosen]
        found += [*ids.values(), *session.ensure(plan.jobs_of(costs)).values()]
        found += search.carry_out(
            [each for each in searches if each.pair.candidate.method.label in chosen], session
        )
    return found
