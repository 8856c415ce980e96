"""Fair tuning: the same number of runs for every algorithm, on seeds that are never reported."""

import itertools
import math
import random
from collections.abc import Sequence
from dataclasses import replace
from statistics import median
from typing import Any

from lrbench.harness.plan import Pair
from lrbench.harness.planning.fingerprint.identity import seed_from
from lrbench.harness.planning.jobs import Job, Method
from lrbench.harness.session import Session
from lrbench.plugins.parameters import spell
from lrbench.results.store.outcome import LOST, Outcome

_MOST_CANDIDATES = 12


def _candidates(pair: Pair) -> list[Method]:
    """The defaults, then the grid: all of it, or a fixed random part if it is too large."""
    method, grid = pair.candidate.method, pair.candidate.grid
    defaults = tuple(method.options.get(name) for name in grid)
    others = [point for point in itertools.product(*grid.values()) if point != defaults]
    if len(others) >= _MOST_CANDIDATES:
        others = random.Random(seed_from(method.label)).sample(others, _MOST_CANDIDATES - 1)
    points: list[dict[str, Any]] = [dict(zip(grid, p, strict=True)) for p in [defaults, *others]]
    return [
        replace(
            method,
            options={**method.options, **point},
            chosen=":".join(f"{name}={spell(value)}" for name, value in point.items()),
        )
        for point in points
    ]


def _trials(pair: Pair) -> list[list[Job]]:
    """For each candidate, its runs. All candidates meet the same instances."""
    methods = _candidates(pair)
    count = pair.tuning_budget // len(methods) if len(methods) > 1 and not pair.probe.status else 0
    return [
        [replace(pair.job(trial), method=method, tuning=True) for trial in range(count)]
        for method in methods
    ]


def run_count(pair: Pair) -> int:
    return sum(map(len, _trials(pair))) if pair.tuning_budget else 0


def _shortfalls(runs: Sequence[Sequence[Outcome]], pair: Pair) -> list[list[float]]:
    """How far each run ended from the goal: its error, or its gap to the best objective."""

    def cost_of(run: Outcome) -> float:
        error = run.error / run.floor if run.floor > 0 else run.error
        value = error if pair.probe.has_error else run.objective
        return math.inf if run.status in LOST or math.isnan(value) else value

    costs = [[cost_of(run) for run in candidate] for candidate in runs]
    if pair.probe.has_error:
        return costs
    best = [min(column) for column in zip(*costs, strict=True)]
    return [
        [
            (f - b) / (abs(b) or 1) if f < math.inf else math.inf
            for f, b in zip(row, best, strict=True)
        ]
        for row in costs
    ]


def _best(runs: Sequence[Sequence[Outcome]], pair: Pair) -> int:
    """Fewest failures; then least time on the successes; or, with none, the least shortfall."""
    ranks = []
    for candidate, gaps in zip(runs, _shortfalls(runs, pair), strict=True):
        times = [
            run.seconds
            for run, gap in zip(candidate, gaps, strict=True)
            if (run.status == "solved" if pair.probe.has_error else gap <= pair.limits.tol)
        ]
        ranks.append((-len(times), sum(times), median(gaps) if gaps else 0.0))
    return ranks.index(min(ranks))


def tuned(pairs: Sequence[Pair], session: Session) -> list[Pair]:
    """The pairs, each of those that ask for tuning with the options that did best."""
    trials = [_trials(pair) if pair.tuning_budget else [] for pair in pairs]
    jobs = [job for pair in trials for candidate in pair for job in candidate]
    if jobs:
        session.listener.begin("tuning", len(jobs))
    ids = session.ensure(sorted(jobs, key=lambda job: (job.method.source.name, job.trial)))
    result = []
    for pair, candidates in zip(pairs, trials, strict=True):
        if pair.tuning_budget:
            runs = [[session.store.outcome(ids[job.key]) for job in c] for c in candidates]
            method = _candidates(pair)[_best(runs, pair)]
            pair = replace(pair, candidate=replace(pair.candidate, method=method))
        result.append(pair)
    return result
