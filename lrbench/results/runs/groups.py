"""Sorting runs into groups, so that only like is compared with like."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from lrbench.results.runs.run import Run, attempted
from lrbench.results.runs.selection import Runs
from lrbench.results.store.outcome import FLOOR_MARGIN
from lrbench.support.text import counted

_UNSTATED_CAPS = 100_000, 10**12  # on iterations: the default, and that of a budget in time alone
_LATE = 1.1  # an iterate that came after this multiple of the time budget does not count


def label_without(label: str, *names: str) -> str:
    """A case's label, less these parameters."""
    return re.sub(rf":({'|'.join(names)})=[^:]*", "", label) if names else label


@dataclass(frozen=True, eq=False)
class Group:
    """The runs of one case, under one target, budget, seed, thread count and machine.

    Attributes:
        entries: A method's name in tables → its runs.
        first: One of the runs, for what they all share.
        marks: The conditions that tell it from other groups of the same problem label.
        current: Whether its problem's source and data are those last used under that label.
        pooled: Whether it takes in every machine, so that its times must not be compared.
    """

    entries: Mapping[str, list[Run]]
    first: Run
    marks: Mapping[str, str] = field(default_factory=dict)
    current: bool = True
    pooled: bool = False

    @cached_property
    def runs(self) -> list[Run]:
        return [run for runs in self.entries.values() for run in runs]

    @property
    def attempts(self) -> dict[str, list[Run]]:
        """The entries, less their skipped runs, and less those that have no others."""
        return {name: own for name, runs in self.entries.items() if (own := attempted(runs))}

    @property
    def label(self) -> str:
        """That of its case; for a search, without the axis."""
        return self.label_without(*self.first.search_axes)

    def label_without(self, *names: str) -> str:
        return label_without(self.first.problem_label, *names)

    def value_of(self, name: str) -> Any:
        """A parameter as given, or else as the problem worked it out."""
        given = self.first.parameters.get(name)
        return self.first.extras.get(name) if given is None else given

    @property
    def clock(self) -> str:
        """What groups share whose times may be compared."""
        return self.first.suite if self.pooled else self.first.machine

    @property
    def has_floor(self) -> bool:
        return any(run.floor > 0 for run in self.runs)

    @cached_property
    def solved_by_start(self) -> bool:
        """Whether most of its algorithms solve most of its instances before their first step.

        It takes a majority, since one method may do all its work before it gives an iterate.
        """
        at_once = defaultdict(list)
        for run in attempted(self.runs):
            at_once[run.algorithm].append(run.solved and run.iterations == 0)
        return 2 * sum(2 * sum(own) > len(own) for own in at_once.values()) > len(at_once)

    @property
    def target(self) -> str:
        """What counts as solved, in words."""
        run = self.first
        if not run.has_error:
            return f"near best within {100 * run.near:g}%"
        return f"target {FLOOR_MARGIN:g} × floor" if run.to_floor else f"tol {run.tol:g}"

    @property
    def conditions(self) -> dict[str, str]:
        """Each setting that is worth stating → its words."""
        run, tuned = self.first, {runs[0].tuned for runs in self.entries.values()}
        stated = {
            "target": self.target,
            "timeout": f"{run.timeout:g} s",
            "max_iter": f"{run.max_iter} iterations" if run.max_iter not in _UNSTATED_CAPS else "",
            "suite": f"{run.suite}, in reference seconds" if run.suite else "",
            "threads": counted(run.threads, "thread"),
            "seed": f"seed {run.seed}" if run.seed else "",
            "paired": "paired" if run.paired else "",
            "tuned": "some tuned" if len(tuned) > 1 else "tuned" if True in tuned else "untuned",
        }
        return {name: words for name, words in stated.items() if words} | dict(self.marks)

    @property
    def subtitle(self) -> str:
        return ", ".join(self.conditions.values())

    @property
    def context(self) -> dict[str, Any]:
        """The columns that say, in CSV and JSON, what a row is about."""
        names = ("problem", "problem_label", "tol", "timeout", "max_iter", "threads", "seed")
        context = {
            name: getattr(self.first, name)
            for name in (*names, "machine", "problem_revision", "data_digest", "to_floor")
        }
        if self.first.to_floor:
            context["tol"] = math.nan
        if not self.first.has_error:
            context |= {"score_name": self.first.score_name, "maximize": self.first.maximize}
        if self.pooled:
            context["machine"] = " ".join(sorted({run.machine for run in self.runs}))
        return context | {"target": self.target}


def sweeps(
    groups: Iterable[Group], *axes: Sequence[str], ignoring: Sequence[str] = ()
) -> list[list[Group]]:
    """The sets of groups that differ in all these axes and in nothing else.

    An axis is a list of parameters that stand for one another, as `m` and `oversampling` do.
    """
    free = {name for axis in (*axes, ignoring) for name in axis}
    found = defaultdict(list)
    for group in groups:
        run = group.first
        fixed = tuple(item for item in run.parameters.items() if item[0] not in free)
        code = run.beside_published or (run.problem_revision, run.measuring_revision)
        source = run.problem, run.data_digest, code
        found[source, run.limits, group.pooled or run.machine, fixed].append(group)

    def varies(sweep: Sequence[Group], axis: Sequence[str]) -> bool:
        return len({tuple(map(group.first.parameters.get, axis)) for group in sweep}) > 1

    return [sweep for sweep in found.values() if all(varies(sweep, axis) for axis in axes)]


def sample_axis(sweep: Sequence[Group]) -> str:
    """Whichever of `m` and `oversampling` was swept."""
    return "m" if any(g.first.parameters.get("m") is not None for g in sweep) else "oversampling"


def _without_impossible_values(runs: Runs) -> Runs:
    frame, times = runs.frame.copy(), ["seconds_per_iteration", "cpu_seconds"]
    frame[times] = frame[times].where(frame[times] > 0)
    frame["peak_memory"] = frame.peak_memory.where(frame.peak_memory >= 0)
    # A method that counted its start's operator applications, and then none, did not count.
    uncounted = (frame.applications_per_iteration <= 0) | (frame.applications <= 0)
    frame.loc[uncounted, ["applications", "applications_per_iteration"]] = np.nan
    return Runs(frame)


def _in_time(run: Run) -> Run:
    """The run, ending at the last iterate that it gave in time."""
    late = run.status == "budget" and run.seconds > _LATE * run.timeout
    if not (late or (run.status == "killed" and not math.isnan(run.iterations))):
        return run
    if not len(trace := run.trace()):
        return run._replace(late=late)
    timely = trace[trace[:, 1] <= _LATE * run.timeout]
    if len(timely) == len(trace):  # its last iterate may be past its trace's last row
        return run._replace(score=float(trace[-1, 3])) if math.isnan(run.score) else run
    iterations, error, score = timely[-1, [0, 2, 3]].tolist() if len(timely) else [math.nan] * 3
    return run._replace(iterations=iterations, error=error, score=score, late=late)


def _once_each(runs: list[Run]) -> list[Run]:
    """One run for each instance, the latest: to repeat an instance adds no evidence."""
    if len({(run.problem_label, run.trial) for run in runs}) == len(runs):
        return runs
    by_worth = sorted(runs, key=lambda run: (run.status != "skipped", run.finished))
    return list({(run.problem_label, run.trial): run for run in by_worth}.values())


def _with_skips_as_failures(runs: list[Run]) -> list[Run]:
    """A method that skipped some instances of a case, and ran others, failed on those."""
    if len(attempted(runs)) in (0, len(runs)):
        return runs
    return [
        run._replace(status="failed", message=f"skipped only some instances: {run.message}")
        if run.status == "skipped"
        else run
        for run in runs
    ]


def case_of(run: Run) -> tuple[object, ...]:
    """What the runs of a group share, whatever their machines."""
    if run.beside_published:  # the same instances and target, under any budget and any release
        target = run.tol if run.has_error and not run.to_floor else None
        case = run.phase_search or run.problem_label
        return case, run.data_digest, run.seed, target, run.is_for_cost
    return run.phase_search or (run.case_key, run.problem_label), run.measuring_revision, run.limits


def _natural(text: str) -> list[tuple[float, str]]:
    """A sort key under which n=20 comes before n=100."""
    parts = re.split(r"(?<==)(\d+(?:\.\d+)?(?:e[-+]?\d+)?)", text)
    return [(float(part), "") if i % 2 else (math.inf, part) for i, part in enumerate(parts)]


def _marked(groups: Sequence[Group], *, pooled: bool) -> list[Group]:
    """The groups, each with the digests in which it differs from others that look like it."""
    words = {"problem_revision": "source", "data_digest": "data", "measuring_revision": "harness"}
    words |= {} if pooled else {"machine": "machine"}

    def scope(group: Group, column: str) -> tuple[str, str]:
        return column, "" if column == "machine" else group.first.problem_label

    variants = defaultdict(set)
    for group in groups:
        for column in words:
            variants[scope(group, column)].add(getattr(group.first, column))

    def marks(group: Group) -> dict[str, str]:
        differing = (column for column in words if len(variants[scope(group, column)]) > 1)
        return {c: f"{words[c]} {getattr(group.first, c)[:8] or 'unrecorded'}" for c in differing}

    return [replace(group, marks=marks(group)) for group in groups]


class GroupedRuns:
    """Some runs, sorted in the three ways that measures need.

    Attributes:
        groups: One for each case, setting and machine.
        cost_groups: Those that show what an iteration costs: a frozen suite has its own.
        pooled_groups: The same with all machines together, for the measures that hold no time.
        searches: One for each threshold search.
        has_published: Whether published runs are among them, which were made on other machines.
    """

    def __init__(self, runs: Runs) -> None:
        self.runs, self.has_published = runs, bool(runs.frame.beside_published.any())

    @property
    def has_comparable_times(self) -> bool:
        return not self.has_published or bool((self.runs.frame.suite != "").all())

    @cached_property
    def _cases(self) -> list[Group]:
        return self._sorted(searches=False, pooled=self.has_published)

    @cached_property
    def groups(self) -> list[Group]:
        return [group for group in self._cases if not group.first.is_for_cost]

    @property
    def cost_groups(self) -> list[Group]:
        return [g for g in self._cases if g.first.is_for_cost or not g.first.suite]

    @property
    def judged_groups(self) -> list[Group]:
        """The groups that have errors and were run; of each case, only its newest source."""
        newest: dict[object, Group] = {}
        for group in sorted(self.groups, key=lambda group: (group.current, group.first.finished)):
            if group.first.has_error and attempted(group.runs):
                newest[group.label, group.first.limits, group.clock] = group
        return list(filter(set(newest.values()).__contains__, self.groups))

    @cached_property
    def pooled_groups(self) -> list[Group]:
        alone = self.has_published or self.runs.frame.machine.nunique() == 1
        every = self.groups if alone else self._sorted(searches=False, pooled=True)
        return [group for group in every if not group.first.is_for_cost]

    @cached_property
    def searches(self) -> list[Group]:
        return self._sorted(searches=True, pooled=True)

    def _sorted(self, *, searches: bool, pooled: bool) -> list[Group]:
        runs = self.runs.where((self.runs.frame.phase_search != "") == searches)
        found: dict[object, dict[tuple[str, str], list[Run]]] = defaultdict(dict)
        for run in map(_in_time, _without_impossible_values(runs)):
            # Tuned runs, and those of older source, stand apart.
            name, revision = run.algorithm_label, run.algorithm_revision
            if not run.published and runs.newest_revisions[run.algorithm] != revision:
                name += f"@{revision[:6]}"
            entry = name + (" (tuned)" if run.tuned else ""), run.chosen
            found[case_of(run), pooled or run.machine].setdefault(entry, []).append(run)
        groups = []
        for by_entry in found.values():
            repeats, entries = Counter(name for name, _ in by_entry), {}
            for name, chosen in sorted(by_entry):
                own = _once_each(by_entry[name, chosen])
                label = name if repeats[name] == 1 else f"{name} {chosen}"
                entries[label] = own if searches else _with_skips_as_failures(own)
            # A skipped or lost run knows less about its problem than the others do.
            firsts = (own[0] for own in by_entry.values())
            first = max(firsts, key=lambda run: (not run.published, len(run.extras)))
            current = runs.newest_cases.get(first.problem_label, first.case_key) == first.case_key
            groups.append(Group(entries, first, current=current, pooled=pooled))
        groups.sort(key=lambda group: (group.first.problem_family, _natural(group.label)))
        return _marked(groups, pooled=pooled)
