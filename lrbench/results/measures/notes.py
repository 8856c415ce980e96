"""What a reader must know about the runs behind a table."""

import json
from collections import defaultdict
from collections.abc import Sequence
from functools import cache

from lrbench.results.measures.rows import reasons
from lrbench.results.runs.groups import Group
from lrbench.results.runs.run import Run, attempted
from lrbench.results.statistics import median
from lrbench.results.store.outcome import BROKEN
from lrbench.results.table import WARNING, rank_note, scientific


def rank_note_on(runs: Sequence[Run]) -> list[str]:
    return rank_note(run.uses_rank for run in runs)


def _on_method(name: str, runs: Sequence[Run]) -> list[str]:
    notes = [f"{name}: {runs[0].chosen or 'declares nothing to tune'}"] if runs[0].tuned else []
    if any(run.coarse for run in runs):
        notes.append(
            f"{name}: its trace is coarse here, so its time at this tolerance is an upper bound"
        )
    trouble = [run for run in runs if run.status in BROKEN or run.status == "skipped"]
    notes += [f"{name}: {reason}" for reason in reasons(trouble)]
    if late := sum(run.late for run in runs):
        notes.append(f"{name}: {late} ended well past the budget, and count as they stood by then.")
    return notes


def _same_methods(group: Group) -> list[str]:
    """Methods that took the same steps to the same errors: one method under several names."""
    same = defaultdict(list)
    for name, runs in group.entries.items():
        if len(runs) > 1 and all(run.solved and run.iterations > 0 for run in runs):
            ends = frozenset((run.trial, run.iterations, run.error) for run in runs)
            if len({error for *_, error in ends}) > 1:
                same[ends].append(name)
    return [
        f"{', '.join(names[:-1])} and {names[-1]} took the same number of steps to the very same "
        "errors, so they seem to be one method."
        for names in same.values()
        if len(names) > 1
    ]


def _on_target(group: Group) -> list[str]:
    notes = []
    if any(run.from_floor for run in group.runs):
        notes.append(
            "Runs made to a floor are read from their traces here: each counts as solved when it "
            "first came within this absolute tol, wherever it ended."
        )
    if not group.first.to_floor and group.first.has_error:
        floors = [0.0 if run.to_floor else run.floor for run in group.runs]
        floor, varies = median(floors), bool(group.first.phase_search)
        if all(each > group.first.tol for each in (floors if varies else [floor])):
            notes.append(
                f"The floor, {scientific(floor)}, lies above tol, so no method can be expected to "
                "solve this. Without --tol, the target follows the floor."
            )
    return notes


def notes_on(group: Group) -> list[str]:
    """What was tuned, what broke, and whatever makes the rows less than fully comparable."""
    notes = [note for name, runs in group.entries.items() for note in _on_method(name, runs)]
    if any(run.traceback for run in group.runs):
        notes.append("`lrbench leaderboard DIR --tracebacks` shows where they failed, in full.")
    if any("@" in name.rpartition("=")[2] for name in group.entries):
        notes.append("A name with @ is not the version of that algorithm's source last used.")
    notes += rank_note_on(group.runs) + _on_target(group)
    if group.first.phase_search:
        return notes
    trials = {frozenset(r.trial for r in attempted(runs)) for runs in group.entries.values()}
    if len(trials := trials - {frozenset()}) > 1:
        what = "numbers of instances" if len(set(map(len, trials))) > 1 else "instances"
        notes.append(f"{WARNING}the methods ran on different {what}.")
    return notes + _same_methods(group)


@cache
def _conflicts(environments: frozenset[str]) -> list[str]:
    """Each library that these runs had in more than one version."""
    seen = defaultdict(set)
    for text in environments:
        for name, version in json.loads(text).items():
            seen[name].add(version)
    # The BLAS entry lists the libraries that happened to be loaded, so a part of it is no change.
    loaded = {text: set(text.split(", ")) - {""} for text in seen["blas"]}
    seen["blas"] = {a for a in loaded if not any(loaded[a] < other for other in loaded.values())}
    return [f"{name} {' and '.join(sorted(v))}" for name, v in sorted(seen.items()) if len(v) > 1]


def version_conflicts(runs: Sequence[Run]) -> list[str]:
    return _conflicts(frozenset(run.versions for run in runs))


def _shared_warnings(runs: Sequence[Run]) -> list[str]:
    found = []
    # A frozen suite's runs are comparable across releases and machines.
    frozen = all(run.suite and run.beside_published for run in runs)
    if not frozen and (conflicts := version_conflicts(runs)):
        found.append(f"these runs had different library versions: {'; '.join(conflicts)}.")
    if not frozen and len({run.measuring_revision for run in runs}) > 1:
        found.append("these runs were measured by different versions of the harness.")
    if picked := sorted({run.algorithm_label for run in runs if run.left_out}):
        found.append(f"stored failures of {', '.join(picked)} are left out of this table.")
    return found


def _caveats(runs: Sequence[Run]) -> list[str]:
    methods = defaultdict(set)
    for run in runs:
        if run.caveat:
            methods[run.caveat].add(run.algorithm_label)
    return [f"{', '.join(sorted(names))}: {text.rstrip('.')}." for text, names in methods.items()]


def timing_warnings(runs: Sequence[Run]) -> list[str]:
    """Why these runs' times may not be comparable."""
    runs = attempted(runs)
    found = _shared_warnings(runs) + _caveats(runs)
    if len(jobs := sorted({run.jobs for run in runs if not run.suite})) > 1:
        listed = " and ".join(f"{number:g}" for number in jobs)
        found.insert(
            0, f"these runs shared their machine with different numbers of jobs: {listed}."
        )
    notes = [WARNING + text for text in found]
    if (machines := len({run.machine for run in runs if run.suite})) > 1:
        notes.append(f"These runs come from {machines} machines, each scaled by reference runs.")
    return notes


def count_warnings(runs: Sequence[Run]) -> list[str]:
    """Notes for a table that holds no times, and so may pool machines."""
    runs = attempted(runs)
    notes = [WARNING + text for text in _shared_warnings(runs)]
    budgets = {(run.published, run.timeout, run.max_iter) for run in runs}
    if len({budget[1:] for budget in budgets}) > 1:
        listed = "; ".join(
            f"{'published' if published else 'yours'}, {seconds:g} s and {steps} iterations"
            for published, seconds, steps in sorted(budgets)
        )
        notes.append(f"{WARNING}the budgets differ: {listed}.")
    if (machines := len({run.machine for run in runs})) > 1:
        notes.insert(0, f"Pooled over {machines} machines; an instance counts once for a method.")
        if out_of_time := sum(run.seconds >= run.timeout and not run.suite for run in runs):
            notes.append(
                f"{WARNING}the time budget ended {out_of_time} of these runs, and it goes further "
                "on a faster machine."
            )
    return notes
