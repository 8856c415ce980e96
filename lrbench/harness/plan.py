"""From blocks to the pairs of a case and a method that will be run."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from lrbench import registry
from lrbench.errors import InputError, require
from lrbench.harness.planning import specs
from lrbench.harness.planning.jobs import Case, Job, Limits, Method, Probe, class_names, label_of
from lrbench.harness.planning.specs import Choice
from lrbench.harness.planning.suite import Block
from lrbench.harness.workers.executors import Executor
from lrbench.harness.workers.supervisor import KEPT_WORKERS
from lrbench.settings import spell

DEFAULT_TRIALS = 5

Say = Callable[[str], None]


@dataclass(frozen=True)
class Candidate:
    """A method, with what planning needs to know about it.

    Attributes:
        solves: The names of the task classes that it runs on.
        grid: The options that tuning may search: those declared, less those that the user set.
    """

    method: Method
    solves: frozenset[str]
    grid: Mapping[str, Sequence[Any]]


@dataclass(frozen=True)
class Pair:
    """A method on a case, for a number of trials."""

    case: Case
    probe: Probe
    candidate: Candidate
    limits: Limits
    seed: int
    trials: int
    tuning_budget: int  # runs; 0 for no tuning

    def job(self, trial: int) -> Job:
        return Job(self.case, self.probe, self.candidate.method, self.limits, self.seed, trial)


def _each(kind: str, asked: Sequence[Any], warn: Say) -> list[Choice]:
    """The choices for these specs. A broken plug-in is reported, unless it is all there is."""
    choices, broken = [], []
    for spec in asked:
        try:
            choices += specs.resolve(kind, spec)
        except registry.BrokenPlugin as error:
            broken.append(error)
    if broken and not choices:
        raise broken[0]
    for failure in broken:
        warn(str(failure))
    return choices


def candidates_of(block: Block, warn: Say) -> list[Candidate]:
    choices = _each("algorithm", [spec for spec in block.algorithms if spec != "*"], warn)
    if not block.algorithms or "*" in block.algorithms:
        choices += [
            choice
            for choice in specs.everything("algorithm", warn)
            if not any(setting.required for setting in choice.plugin.settings.values())
        ]
    found, revisions = {}, dict[str, str]()
    for choice in choices:
        name, revision = choice.source.name, choice.source.revision
        require(
            revisions.setdefault(name, revision) == revision,
            f"two different algorithms are both called '{name}': rename one of the functions.",
        )
        solves = frozenset(class_names(task)[0] for task in choice.plugin.solves)
        grid = {k: values for k, values in choice.plugin.tune.items() if k not in choice.sweeps}
        for point in choice.points():
            method = Method.of(choice.source, choice.plugin, point)
            found[method.label, method.key] = Candidate(method, solves, grid)
    return [found[key] for key in sorted(found)]


def problems_of(block: Block, warn: Say) -> list[Choice]:
    """The block's problems, with `*` spelled out and `data` put in."""
    choices = _each("problem", [spec for spec in block.problems if spec != "*"], warn)
    if "*" in block.problems:
        for choice in specs.everything("problem", warn):
            needed = {name for name, s in choice.plugin.settings.items() if s.required}
            sizes = [size for size in choice.plugin.quick if needed <= set(size)]
            choices += [replace(choice, sweeps={k: [v] for k, v in s.items()}) for s in sizes]
    if block.data is None:
        return choices
    readers = [choice for choice in choices if "path" in choice.plugin.settings]
    require(readers, "none of these problems reads a file: drop --data, or pick a -file problem.")
    require(not any("path" in c.sweeps for c in readers), "give --data or path=, not both.")
    return [
        replace(c, sweeps={**c.sweeps, "path": [block.data]}) if "path" in c.plugin.settings else c
        for c in choices
    ]


def limits_of(block: Block, problem: Any) -> Limits:
    tol = block.tol if block.tol is not None else problem.tol
    given: dict[str, Any] = {"max_iter": block.max_iter, "threads": block.threads}
    given["to_floor"] = block.tol is None
    given |= {k: float(v) for k, v in (("tol", tol), ("timeout", block.timeout)) if v is not None}
    return Limits(**{name: value for name, value in given.items() if value is not None})


def fitting(candidates: Sequence[Candidate], probe: Probe, problem: Any) -> list[Candidate]:
    """The entrants that fit a case; all of them, if nothing is known of its task."""
    classes = probe.task_classes or (class_names(problem.makes) if problem.makes else ())
    return [candidate for candidate in candidates if not classes or candidate.solves & set(classes)]


def announce(case: Case, probe: Probe, say: Say, warn: Say) -> None:
    """Refuse a case that its problem refused; otherwise pass on what the problem said."""
    if probe.status == "refused":
        raise InputError(f"{case.label}: {probe.message}")
    if probe.summary:
        say(probe.summary)
    for warning in probe.warnings:
        warn(f"{case.label}: {warning}")
    if probe.status:
        warn(f"{case.label}: {probe.status}: {probe.message}")


def _skipped_case(choice: Choice, point: Mapping[str, Any]) -> Case:
    """A case whose file, being absent, has no content to name it by."""
    shown = {name: getattr(value, "name", spell(value)) for name, value in point.items()}
    values = {name: setting.default for name, setting in choice.plugin.settings.items()}
    return Case(choice.source, values | dict(point), shown, {}, label_of(choice.source.name, shown))


def no_fit(blocks: Sequence[Block]) -> InputError:
    example = str(getattr(blocks[0].problems[0], "name", blocks[0].problems[0])).split(":")[0]
    return InputError(
        "none of these algorithms solves any of these problems. Leave out -a to run all that fit"
        + ("." if example == "*" else f", or see `lrbench show {example}`.")
    )


def make_plan(blocks: Sequence[Block], executor: Executor, say: Say, warn: Say) -> list[Pair]:
    """Every compatible pair. Each case's first instance is made, so bad input stops here."""
    drafts = []
    for block in blocks:
        make = _skipped_case if block.skip else lambda c, p: Case.of(c.source, c.plugin, p)
        cases = [
            (make(choice, point), choice.plugin, limits_of(block, choice.plugin))
            for choice in problems_of(block, warn)
            for point in choice.points()
        ]
        drafts.append((block, cases, candidates_of(block, warn)))
    sources = {case.source for _, cases, _ in drafts for case, _, _ in cases}
    executor.require(sources | {e.method.source for _, _, candidates in drafts for e in candidates})
    pairs: dict[tuple[str, int], Pair] = {}
    for block, cases, candidates in drafts:
        seed, trials = block.seed or 0, block.trials or DEFAULT_TRIALS
        if block.note:
            say(block.note)
        if block.skip:
            probes = [Probe(status="skipped", message=block.skip)] * len(cases)
        else:
            probes = executor.probe([case for case, _, _ in cases], seed)
        for (case, problem, limits), probe in zip(cases, probes, strict=True):
            announce(case, probe, say, warn)
            probe = replace(probe, family=probe.family or problem.family or case.source.name)
            for candidate in fitting(candidates, probe, problem):
                pair = Pair(case, probe, candidate, limits, seed, trials, block.tuning_budget)
                key = pair.job(0).key, pair.tuning_budget
                pairs[key] = max(pair, pairs.get(key, pair), key=lambda p: p.trials)
    if not pairs:
        raise no_fit(blocks)
    used = {pair.candidate.method.label for pair in pairs.values()}
    for block, _, candidates in drafts:
        if block.algorithms and "*" not in block.algorithms:
            for label in sorted({candidate.method.label for candidate in candidates} - used):
                warn(f"{label} solves none of these problems, so it has no rows.")
    return list(pairs.values())


def jobs_of(pairs: Sequence[Pair]) -> Iterator[Job]:
    """The pairs' jobs, with algorithms taking turns so that a drift in speed hits all alike.

    Each algorithm needs its own worker, so where a case has many they take turns in groups.
    """
    everyone = sorted({pair.candidate.method.source.name for pair in pairs})
    on_case = defaultdict(set)
    for pair in pairs:
        on_case[pair.case.key].add(pair.candidate.method.source.name)

    def group(pair: Pair) -> int:
        few = len(on_case[pair.case.key]) <= KEPT_WORKERS
        return -1 if few else everyone.index(pair.candidate.method.source.name) // KEPT_WORKERS

    rounds = defaultdict(list)
    for pair in sorted(pairs, key=group):
        rounds[group(pair), pair.case.key].append(pair)
    for members in rounds.values():
        for trial in range(max(pair.trials for pair in members)):
            yield from (pair.job(trial) for pair in members if trial < pair.trials)
