"""What the page says of the runs themselves: the plug-ins, the failures and the machines."""

import json
from collections import Counter, defaultdict
from collections.abc import Sequence

from lrbench.errors import InputError
from lrbench.plugins import registry
from lrbench.results.runs.groups import Group
from lrbench.results.runs.run import Run
from lrbench.results.runs.selection import Runs
from lrbench.results.store.outcome import BROKEN
from lrbench.results.table import Row


def summaries(runs: Runs, kind: str) -> dict[str, str]:
    """Name → a line on that `algorithm` or `problem`: as stored, or else as installed."""
    frame, lines, installed = runs.frame, {}, registry.installed(kind)
    if (column := f"{kind}_summary") in frame:
        lines = frame.groupby(kind)[column].last().dropna().to_dict()
    for name in set(frame[kind]) & installed.keys() - lines.keys():
        try:
            lines[name] = registry.load(kind, installed[name][0]).description.partition("\n")[0]
        except InputError:
            continue
    return lines


def skipped(runs: Runs) -> list[Row]:
    """Each method that was skipped in a family, and why."""
    frame = runs.frame[runs.frame.status == "skipped"]
    reasons = frame.groupby(["problem_family", "algorithm_label"]).message.first()
    return [
        {"family": family, "method": method, "reason": reason}
        for (family, method), reason in reasons.items()
    ]


def _failed(run: Run) -> bool:
    """With no error to meet, stalling or using the budget is how every run ends."""
    return run.status in BROKEN or (run.has_error and not run.solved)


def failures(groups: Sequence[Group]) -> list[Row]:
    """Every run that was not solved, with like ones on one line, and the broken first."""
    alike = defaultdict(list)
    for group in groups:
        for name, runs in group.entries.items():
            for run in filter(_failed, runs):
                alike[name, group.label, run.status, run.message].append(run)
    return [
        {"cells": key, "count": len(alike[key]), "traceback": alike[key][0].traceback}
        for key in sorted(alike, key=lambda key: key[2] not in BROKEN)
    ]


def provenance(runs: Runs) -> Row:
    frame = runs.frame
    machines: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    columns = ["machine", "hardware", "host", "versions"]
    for machine, hardware, host, versions in (
        frame[columns].drop_duplicates().itertuples(index=False)
    ):
        for name, version in {"host": host, **json.loads(versions)}.items():
            machines[f"{hardware} (machine {machine})"][name].add(version)
    return {
        "commands": frame.command.unique().tolist(),
        "machines": machines,
        "jobs": sorted(frame.jobs.unique().tolist()),
        "statuses": Counter(frame.status.tolist()).most_common(),
    }
