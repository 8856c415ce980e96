"""Grouping runs so that only like is compared with like."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from lrbench.results.runs import Runs

Run: TypeAlias = Any  # a row of the runs table, as a named tuple
SAMPLE_AXES = ("m", "oversampling")
_DEFAULT_MAX_ITER = 100_000


@dataclass(frozen=True)
class Cell:
    """The runs of one case, under one tolerance, budget, seed, thread count and machine.

    Attributes:
        entries: A method's name in tables → its runs.
        first: One of the runs, for what they all share.
        marks: What tells it from other cells of the same problem label.
        current: Whether its problem's source and data are those last used under that label.
    """

    entries: Mapping[str, list[Run]]
    first: Run
    marks: tuple[str, ...] = ()
    current: bool = True

    @property
    def runs(self) -> list[Run]:
        return [run for runs in self.entries.values() for run in runs]

    def label_without(self, *names: str) -> str:
        label: str = self.first.problem_label
        return re.sub(rf":({'|'.join(names)})=[^:]*", "", label) if names else label

    def value_of(self, name: str) -> Any:
        """A parameter as given, or else as the problem worked it out."""
        given = self.first.parameters.get(name)
        return self.first.extras.get(name) if given is None else given

    @property
    def conditions(self) -> str:
        """The settings, in words."""
        run, tuned = self.first, {runs[0].tuned for runs in self.entries.values()}
        parts = [f"tol {run.tol:g}", f"{run.timeout:g} s"]
        parts += [f"{run.max_iter} iterations"] if run.max_iter != _DEFAULT_MAX_ITER else []
        parts += [f"{run.threads} thread{'s' if run.threads > 1 else ''}"]
        parts += [f"seed {run.seed}"] if run.seed else []
        parts += ["tuned" if tuned == {True} else "untuned" if tuned == {False} else "some tuned"]
        return ", ".join([*parts, *self.marks])

    @property
    def context(self) -> dict[str, Any]:
        """The columns that say, in CSV and JSON, what a row is about."""
        names = ("problem", "problem_label", "tol", "timeout", "max_iter", "threads", "seed")
        return {
            name: getattr(self.first, name)
            for name in (*names, "machine", "problem_revision", "data_digest")
        }


def setting_of(run: Run) -> tuple[Any, ...]:
    return run.tol, run.timeout, run.max_iter, run.threads, run.seed, run.machine


def method_names(runs: Runs) -> list[str]:
    """Each run's method as tables name it: tuned ones, and older source, stand apart."""
    frame, newest = runs.frame, runs.newest_revisions
    columns = frame.algorithm, frame.algorithm_label, frame.algorithm_revision, frame.tuned
    return [
        label
        + ("" if newest.get(name, revision) == revision else f"@{revision[:6]}")
        + (" (tuned)" if tuned else "")
        for name, label, revision, tuned in zip(*(c.tolist() for c in columns), strict=True)
    ]


def _natural(text: str) -> list[tuple[float, str]]:
    """A sort key under which n=20 comes before n=100."""
    parts = re.split(r"(?<==)(\d+(?:\.\d+)?(?:e[-+]?\d+)?)", text)
    return [(float(part), "") if i % 2 else (math.inf, part) for i, part in enumerate(parts)]


def _marked(cells: Sequence[Cell]) -> list[Cell]:
    variants: dict[tuple[str, str], set[str]] = defaultdict(set)
    words = {"problem_revision": "source", "data_digest": "data", "machine": "machine"}
    for cell in cells:
        for column in words:
            scope = "" if column == "machine" else cell.first.problem_label
            variants[column, scope].add(getattr(cell.first, column))
    return [
        replace(
            cell,
            marks=tuple(
                f"{word} {getattr(cell.first, column)[:8]}"
                for column, word in words.items()
                if len(variants[column, "" if column == "machine" else cell.first.problem_label])
                > 1
            ),
        )
        for cell in cells
    ]


def cells_of(runs: Runs, *, searches: bool = False) -> list[Cell]:
    """The cells of the ordinary runs; or, with `searches`, one for each threshold search."""
    groups: dict[Any, dict[tuple[str, str], list[Run]]] = defaultdict(lambda: defaultdict(list))
    runs = runs.where((runs.frame.phase_search != "") == searches)
    rows = runs.frame.astype(object).itertuples(index=False)
    for run, name in zip(rows, method_names(runs), strict=True):
        groups[run.phase_search or run.case_key, setting_of(run)][name, run.chosen].append(run)
    cells, in_use = [], runs.store.current("case")
    for group in groups.values():
        repeats = Counter(name for name, _ in group)
        entries = {
            name if repeats[name] == 1 else f"{name} {chosen}": group[name, chosen]
            for name, chosen in sorted(group)
        }
        # A skipped or lost run knows less about its problem than the others do.
        first = max((runs[0] for runs in group.values()), key=lambda run: len(run.extras))
        current = in_use.get(first.problem_label, first.case_key) == first.case_key
        cells.append(Cell(entries, first, current=current))
    axes = SAMPLE_AXES if searches else ()
    cells.sort(key=lambda c: (c.first.problem_family, _natural(c.label_without(*axes))))
    return _marked(cells)


def sweeps(
    cells: Iterable[Cell], *axes: Sequence[str], ignoring: Sequence[str] = ()
) -> list[list[Cell]]:
    """The groups of cells that differ in all these axes and in nothing else.

    An axis is a list of parameters that stand for one another, as `m` and `oversampling` do.
    """
    free = {name for axis in (*axes, ignoring) for name in axis}
    groups = defaultdict(list)
    for cell in cells:
        run = cell.first
        fixed = tuple(item for item in run.parameters.items() if item[0] not in free)
        groups[run.problem, run.problem_revision, run.data_digest, setting_of(run), fixed].append(
            cell
        )

    def varies(group: Sequence[Cell], axis: Sequence[str]) -> bool:
        return len({tuple(map(cell.first.parameters.get, axis)) for cell in group}) > 1

    return [g for g in groups.values() if len(g) > 1 and all(varies(g, axis) for axis in axes)]


def sample_axis(group: Sequence[Cell]) -> str:
    """Whichever of `m` and `oversampling` was swept."""
    return "m" if any(c.first.parameters.get("m") is not None for c in group) else "oversampling"


def attempted(runs: Iterable[Run]) -> list[Run]:
    """The runs that count in a denominator: all but the skipped."""
    return [run for run in runs if run.status != "skipped"]


def solved_count(runs: Iterable[Run]) -> int:
    return sum(run.status == "solved" for run in runs)


def time_to_tolerance(run: Run) -> float:
    return float(run.seconds) if run.status == "solved" else math.inf


def charged_seconds(run: Run) -> float:
    """The time to tolerance, with a failure charged twice the time budget."""
    return float(max(run.seconds, 1e-9) if run.status == "solved" else 2 * run.timeout)
