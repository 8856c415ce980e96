"""From drafts to the pairs of a case and a method that will be run."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from lrbench.errors import InputError
from lrbench.harness.planning.drafts import Candidate, Draft, Say
from lrbench.harness.planning.frozen import Frozen
from lrbench.harness.planning.jobs import Case, Job, Limits, Probe, label_of
from lrbench.harness.workers.executors import Executor
from lrbench.harness.workers.supervisor import KEPT_WORKERS
from lrbench.plugins.parameters import spell

_KEPT_FILES = 4  # that a problem's readers hold in each worker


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
    frozen: Frozen | None = None

    def job(self, trial: int) -> Job:
        method = self.candidate.method
        return Job(self.case, self.probe, method, self.limits, self.seed, trial, frozen=self.frozen)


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


def _case(draft: Draft, point: Mapping[str, Any]) -> Case:
    source, plugin = draft.problem.source, draft.problem.plugin
    if not draft.block.skip:
        return Case.of(source, plugin, point, bool(draft.block.paired))
    # Its file, being absent, has no content to name it by.
    shown = {name: getattr(value, "name", spell(value)) for name, value in point.items()}
    values = {name: setting.default for name, setting in plugin.settings.items()}
    return Case(source, values | dict(point), shown, {}, label_of(source.name, shown))


def pairs_on(draft: Draft, case: Case, probe: Probe) -> list[Pair]:
    """A pair for each method that fits a case."""
    block, limits = draft.block, draft.limits
    probe = replace(probe, family=probe.family or draft.family)
    limits = replace(limits, to_floor=limits.to_floor and probe.has_floor)
    terms = limits, block.seed or 0, block.trial_count, block.tuning_budget, block.frozen
    return [Pair(case, probe, each, *terms) for each in draft.fitting(probe.task_classes)]


def pairs_of(drafts: Sequence[Draft], executor: Executor, say: Say, warn: Say) -> list[Pair]:
    """Every compatible pair. Each case's first instance is made, so bad input stops here."""
    cases = [(draft, _case(draft, point)) for draft in drafts for point in draft.problem.points()]
    probes: dict[tuple[str, int], Probe] = {}
    for seed in dict.fromkeys(draft.block.seed or 0 for draft in drafts):
        wanted = {c.key: c for d, c in cases if (d.block.seed or 0) == seed and not d.block.skip}
        found = executor.probe(list(wanted.values()), seed)
        probes |= {(key, seed): probe for key, probe in zip(wanted, found, strict=True)}
    pairs: dict[tuple[str, int], Pair] = {}
    for draft, case in cases:
        if draft.block.skip:
            probe = Probe(status="skipped", message=draft.block.skip)
        else:
            probe = probes[case.key, draft.block.seed or 0]
        announce(case, probe, say, warn)
        for pair in pairs_on(draft, case, probe):
            key = pair.job(0).key, pair.tuning_budget
            pairs[key] = max(pair, pairs.get(key, pair), key=lambda p: p.trials)
    return list(pairs.values())


def jobs_of(pairs: Sequence[Pair]) -> Iterator[Job]:
    """The pairs' jobs, a trial at a time, with cases and algorithms taking turns.

    A drift in the machine's speed then hits all algorithms alike, and a case's trials lie far
    enough apart not to share it. Each algorithm needs its own worker, and a worker keeps only a few
    files, so where there are many of either they take turns in groups.
    """
    everyone = sorted({pair.candidate.method.source.name for pair in pairs})
    on_files = list(dict.fromkeys(pair.case.key for pair in pairs if pair.case.files))
    on_case = defaultdict(set)
    for pair in pairs:
        on_case[pair.case.key].add(pair.candidate.method.source.name)

    groups = defaultdict(list)
    for pair in pairs:
        rivals, name = on_case[pair.case.key], pair.candidate.method.source.name
        few = len(rivals) <= KEPT_WORKERS
        workers = frozenset(rivals) if few else everyone.index(name) // KEPT_WORKERS
        files = on_files.index(pair.case.key) // _KEPT_FILES if pair.case.files else None
        groups[workers, files].append(pair)
    # Groups of the same algorithms follow one another, so that their workers are started once.
    order = {workers: place for place, (workers, _) in reversed(list(enumerate(groups)))}
    for _, members in sorted(groups.items(), key=lambda group: order[group[0][0]]):
        for trial in range(max(pair.trials for pair in members)):
            yield from (pair.job(trial) for pair in members if trial < pair.trials)
