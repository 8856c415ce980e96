"""Sorting runs into cells, so that only like is compared with like."""

import math
import re
from collections import Counter, defaultdict, namedtuple
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from lrbench.results.cells import SAMPLE_AXES, Cell, Run, attempted, limits_of, method_names
from lrbench.results.counting import as_counted
from lrbench.results.runs import Runs


def _natural(text: str) -> list[tuple[float, str]]:
    """A sort key under which n=20 comes before n=100."""
    parts = re.split(r"(?<==)(\d+(?:\.\d+)?(?:e[-+]?\d+)?)", text)
    return [(float(part), "") if i % 2 else (math.inf, part) for i, part in enumerate(parts)]


def _marked(cells: Sequence[Cell], *, pooled: bool) -> list[Cell]:
    words = {"problem_revision": "source", "data_digest": "data", "measuring_revision": "harness"}
    words |= {} if pooled else {"machine": "machine"}

    def scope(cell: Cell, column: str) -> tuple[str, str]:
        return column, "" if column == "machine" else cell.first.problem_label

    variants = defaultdict(set)
    for cell in cells:
        for column in words:
            variants[scope(cell, column)].add(getattr(cell.first, column))
    return [
        replace(
            cell,
            marks=tuple(
                f"{word} {getattr(cell.first, column)[:8] or 'unrecorded'}"
                for column, word in words.items()
                if len(variants[scope(cell, column)]) > 1
            ),
        )
        for cell in cells
    ]


def _once_each(runs: list[Run]) -> list[Run]:
    """One run for each instance, the latest: to repeat an instance adds no evidence."""
    if len({(run.problem_label, run.trial) for run in runs}) == len(runs):
        return runs
    by_worth = sorted(runs, key=lambda run: (run.status != "skipped", run.finished))
    return list({(run.problem_label, run.trial): run for run in by_worth}.values())


def _without_picking(runs: list[Run]) -> list[Run]:
    """A method that skipped some instances of a case, and ran others, failed on those."""
    if len(attempted(runs)) in (0, len(runs)):
        return runs
    return [
        run._replace(status="failed", message=f"skipped only some instances: {run.message}")
        if run.status == "skipped"
        else run
        for run in runs
    ]


def _any_machine(run: Run) -> tuple[Any, ...]:
    return run.phase_search or run.case_key, run.measuring_revision, limits_of(run)


def _one_machine(run: Run) -> tuple[Any, ...]:
    return _any_machine(run), run.machine


def _by_label(run: Run) -> tuple[Any, ...]:
    """The same instances and target, under any budget and any release."""
    target = run.tol if run.has_error and not run.to_floor else None
    return run.phase_search or run.problem_label, run.data_digest, run.seed, target


def _as_tuples(frame: pd.DataFrame) -> Iterator[Run]:
    """Like `itertuples`, but equal strings are one object, which is faster to make and to hash."""
    columns = []
    for _, column in frame.items():
        if isinstance(column.dtype, pd.StringDtype):
            codes, texts = pd.factorize(column, use_na_sentinel=False)
            columns.append(texts.to_numpy(object)[codes].tolist())
        else:
            columns.append(column.tolist())
    run = namedtuple("run", list(frame), rename=True)  # type: ignore[misc]
    return map(run._make, zip(*columns, strict=True))


def cells_of(runs: Runs, *, searches: bool = False, pooled: bool = False) -> list[Cell]:
    """The cells of the ordinary runs; or, with `searches`, one for each threshold search.

    With `pooled`, a cell takes in the runs of every machine.
    """
    groups: dict[Any, dict[tuple[str, str], list[Run]]] = defaultdict(lambda: defaultdict(list))
    runs = runs.where((runs.frame.phase_search != "") == searches)
    rows = _as_tuples(as_counted(runs))
    key_of = _by_label if runs.frame.published.any() else _any_machine if pooled else _one_machine
    for run, name in zip(rows, method_names(runs), strict=True):
        groups[key_of(run)][name, run.chosen].append(run)
    cells, in_use = [], runs.store.current("case")
    for group in groups.values():
        repeats, entries = Counter(name for name, _ in group), {}
        for name, chosen in sorted(group):
            own = _once_each(group[name, chosen])
            label = name if repeats[name] == 1 else f"{name} {chosen}"
            entries[label] = own if searches else _without_picking(own)
        # A skipped or lost run knows less about its problem than the others do.
        firsts = (own[0] for own in group.values())
        first = max(firsts, key=lambda run: (not run.published, len(run.extras)))
        current = in_use.get(first.problem_label, first.case_key) == first.case_key
        cells.append(Cell(entries, first, current=current, pooled=pooled))
    axes = SAMPLE_AXES if searches else ()
    cells.sort(key=lambda c: (c.first.problem_family, _natural(c.label_without(*axes))))
    return _marked(cells, pooled=pooled)
