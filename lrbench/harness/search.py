"""The adaptive search for the value of a parameter at which a method starts or stops succeeding."""

import functools
import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lrbench.errors import InputError, require, suggestion
from lrbench.harness import plan
from lrbench.harness.plan import Pair
from lrbench.harness.planning.drafts import Draft, Say
from lrbench.harness.planning.fingerprint.identity import digest
from lrbench.harness.planning.jobs import Case, Job, Probe
from lrbench.harness.planning.specs import Choice
from lrbench.harness.planning.suite import RUNS_PER_TRIAL
from lrbench.harness.session import Session
from lrbench.harness.workers.executors import Executor
from lrbench.harness.workers.supervisor import KEPT_WORKERS
from lrbench.plugins.parameters import SAMPLE_AXES
from lrbench.results.runs.groups import label_without
from lrbench.results.threshold import Belief

_SPACING = 1.02  # between the values that may be tried
_MOST_LEVELS = 200  # along an axis other than the sample count
_USUAL_RANGES = {"kappa": (1, 1e6), "outliers": (0.005, 0.9), "noise": (1e-3, 10)}


class Search:
    """One method's search along one axis of one problem."""

    def __init__(
        self, pair: Pair, axis: str, levels: Sequence[float], case_at: Callable[[float], Case]
    ) -> None:
        self.pair, self.axis, self.levels, self._case_at = pair, axis, list(levels), case_at
        self.budget = RUNS_PER_TRIAL * pair.trials
        self._tried: Counter[int] = Counter()
        self._posterior: Belief | None = None

    @property
    def description(self) -> dict[str, Any]:
        return {"axis": self.axis, "low": self.levels[0], "high": self.levels[-1]}

    @property
    def label(self) -> str:
        """The case, with the range in place of a value of the axis."""
        fixed = label_without(self.pair.case.label, self.axis)
        return f"{fixed}:{self.axis}={self.levels[0]:g},{self.levels[-1]:g}"

    @property
    def key(self) -> str:
        """Shared by the methods that search one range of one problem."""
        return digest(self.pair.case.key, self.description)

    def next_job(self) -> Job | None:
        """The run that should teach most, or None when the search is over."""
        self._posterior = self._posterior or Belief(self.axis, self.levels[0], self.levels[-1])
        spent = self._tried.total() >= self.budget
        if spent or (index := self._posterior.next_level(self.levels)) is None:
            self._posterior = None  # it is large, and the search is over
            self.budget = 0
            return None
        self._tried[index] += 1
        return self.job_at(self.levels[index], self._tried[index] - 1)

    def job_at(self, level: float, trial: int) -> Job:
        job, probe = self.pair.job(trial), replace(self.pair.probe, facts={})
        return replace(job, case=self._case_at(level), probe=probe, search=self.key)

    def learn(self, job: Job, status: str) -> None:
        assert self._posterior is not None
        if status == "skipped":
            self.budget = 0
        else:
            self._posterior.update(job.case.values[self.axis], status == "solved")


def _axis(draft: Draft) -> str:
    choice, known = draft.problem, draft.problem.plugin.settings
    numeric = [k for k, each in known.items() if not each.kinds or {int, float} & set(each.kinds)]
    numeric = [name for name in numeric if known[name].kinds or not known[name].choices]
    axes = [name for name in draft.block.axes if name in numeric]
    require(
        axes,
        f"{choice.source.name} has no numeric parameter {' or '.join(draft.block.axes)} to search "
        f"over. Name one with --over. {suggestion(draft.block.axes[0], numeric)}".strip(),
    )
    asked = [name for name in axes if name in choice.sweeps]
    require(len(asked) < 2, "give m or oversampling, not both.")
    return (asked or axes)[0]


def _sample_levels(axis: str, asked: Sequence[float], usual: float | None) -> list[float]:
    """The values that the search may try: the range asked for, or a wide one about the usual."""
    require(all(v and v > 0 for v in asked), f"{axis} must be above 0.")
    if len(asked) > 1:
        low, high = min(asked), max(asked)
    elif axis == "oversampling":
        low, high = 0.5, max(16.0, 2.0 * max(asked, default=usual or 0))
    else:
        centre = max(asked, default=usual)
        if centre is None:
            raise InputError("give the range to search, as m=LOW,HIGH.")
        low, high = max(centre / 32, 1), 8 * centre
    values = np.geomspace(low, high, math.ceil(math.log(high / low, _SPACING)) + 1)
    return sorted({round(v) if axis == "m" else float(f"{v:.4g}") for v in values.tolist()})


def _other_levels(
    choice: Choice, axis: str, point: dict[str, Any], usual: float | None
) -> list[float]:
    """The same along another axis. A range from 0 starts at a hundredth of its end."""
    settings, asked = choice.plugin.settings, choice.sweeps.get(axis, [])
    fix = f"give the range to search, as {choice.source.name}:{axis}=LOW,HIGH"
    require(
        all(isinstance(value, int | float) and value >= 0 for value in asked),
        f"{fix}, with numbers that are not negative.",
    )
    size = point.get("n", settings["n"].default if "n" in settings else None)
    if asked:
        low, high = min(asked), max(asked)
    elif axis in _USUAL_RANGES:
        low, high = _USUAL_RANGES[axis]
    elif axis == "rank" and isinstance(size, int):
        low, high = 1, size // 2
    else:
        low, high = (usual / 16, 16 * usual) if isinstance(usual, int | float) else (0, 0)
    require(0 <= low < high, f"{fix}.")
    low = low or high / 100
    count = min(math.ceil(math.log(high / low, _SPACING)) + 1, _MOST_LEVELS)
    whole = settings[axis].kinds[:1] == (int,) and all(value % 1 == 0 for value in asked)
    values = np.geomspace(low, high, count).tolist()
    return sorted({max(round(v), 1) if whole else float(f"{v:.4g}") for v in values})


def _feasible(levels: list[float], probe_at: Callable[[float], Probe]) -> list[float]:
    """The levels that the problem does not refuse, taking them to form one stretch."""

    def taken(index: int) -> bool:
        return probe_at(levels[index]).status != "refused"

    def edge(inside: int, outside: int) -> int:
        if taken(outside):
            return outside
        while abs(inside - outside) > 1:
            middle = (inside + outside) // 2
            inside, outside = (middle, outside) if taken(middle) else (inside, middle)
        return inside

    shares = (0.5, 0.25, 0.75, 0.125, 0.875, 0, 1)
    inside = next((i for s in shares if taken(i := round(s * (len(levels) - 1)))), None)
    return [] if inside is None else levels[edge(inside, 0) : edge(inside, len(levels) - 1) + 1]


def _searches_at(
    draft: Draft, point: dict[str, Any], executor: Executor, say: Say, warn: Say
) -> list[Search]:
    choice, seed = draft.problem, draft.block.seed or 0
    axis = _axis(draft)
    asked = choice.sweeps.get(axis, [])

    @functools.cache
    def case_at(level: float) -> Case:
        return Case.of(
            choice.source, choice.plugin, {**point, axis: level}, bool(draft.block.paired)
        )

    @functools.cache
    def probe_at(level: float) -> Probe:
        return executor.probe([case_at(level)], seed)[0]

    usual = choice.plugin.settings[axis].default
    if usual is None and not asked and axis not in _USUAL_RANGES:
        plain = Case.of(choice.source, choice.plugin, point)
        plan.announce(plain, probe := executor.probe([plain], seed)[0], say, warn)
        usual = probe.facts.get(axis)
    if axis in SAMPLE_AXES:
        wanted = _sample_levels(axis, asked, usual)
    else:
        wanted = _other_levels(choice, axis, point, usual)
    levels = _feasible(wanted, probe_at)
    # The case stands for the whole search; tuning, if asked for, is done on it.
    middle = (levels or wanted)[2 * len(levels or wanted) // 3]
    case, probe = case_at(middle), probe_at(middle)
    plan.announce(case, probe, say, warn)
    require(probe.has_error, f"{case.label} has no truth or reference, so nothing is a success.")
    require(len(levels) > 1, f"{case.label} takes only one {axis} in that range: widen it.")
    if len(asked) > 1 and levels != wanted:
        warn(f"{choice.source.name} takes only {axis} from {levels[0]:g} to {levels[-1]:g} here.")
    if axis == "kappa" and case.values.get("rank") == 1:
        warn("kappa has no effect at rank 1, so that search can find no limit.")
    is_fully_seen = draft.family == "robust-pca" and case.values.get("oversampling") is None
    if axis == "rank" and case.values.get("m", 0) is None and not is_fully_seen:
        warn("the samples grow with the rank here. Give m, to hold them fixed.")
    return [Search(pair, axis, levels, case_at) for pair in plan.pairs_on(draft, case, probe)]


def searches_of(drafts: Sequence[Draft], executor: Executor, say: Say, warn: Say) -> list[Search]:
    """A search for each algorithm at each setting of the parameters other than the axis."""
    searches = []
    for draft in drafts:
        choice = draft.problem
        if draft.block.skip:
            warn(f"the search on {choice.source.name} is skipped: {draft.block.skip}")
            continue
        axis = _axis(draft)
        others = {name: values for name, values in choice.sweeps.items() if name != axis}
        for point in replace(choice, sweeps=others).points():
            searches += _searches_at(draft, point, executor, say, warn)
    return searches


def carry_out(searches: Sequence[Search], session: Session) -> list[int]:
    """Run the searches side by side, a run of each at a time; gives the runs' ids."""
    waiting = sorted(searches, key=lambda search: search.pair.candidate.method.label)
    width, ids = max(KEPT_WORKERS, 2 * session.executor.jobs), list[int]()
    while waiting:
        asked = [(search, search.next_job()) for search in waiting[:width]]
        going = [(search, job) for search, job in asked if job is not None]
        for search, _ in going:
            session.store.add_search(search.key, search.description)
        found = session.ensure(job for _, job in going)
        for search, job in going:
            search.learn(job, session.store.outcome(found[job.key]).status)
        ids += found.values()
        waiting = [search for search, _ in going] + waiting[width:]
    return ids
