"""A cell, which holds the runs that may be ranked together, and what is asked of a run."""

import math
import re
from collections import Counter, defaultdict, namedtuple
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from lrbench.results.runs.loading import Runs
from lrbench.results.store.outcome import FLOOR_MARGIN, LOST

Run: TypeAlias = Any  # a row of the runs table, as a named tuple
SAMPLE_AXES = ("m", "oversampling")
_DEFAULT_MAX_ITER = 100_000


def label_without(label: str, *names: str) -> str:
    """A case's label, less these parameters."""
    return re.sub(rf":({'|'.join(names)})=[^:]*", "", label) if names else label


@dataclass(frozen=True)
class Cell:
    """The runs of one case, under one target, budget, seed, thread count and machine.

    Attributes:
        entries: A method's name in tables → its runs.
        first: One of the runs, for what they all share.
        marks: What tells it from other cells of the same problem label.
        current: Whether its problem's source and data are those last used under that label.
        pooled: Whether it takes in every machine, so that its times must not be compared.
    """

    entries: Mapping[str, list[Run]]
    first: Run
    marks: tuple[str, ...] = ()
    current: bool = True
    pooled: bool = False

    @cached_property
    def runs(self) -> list[Run]:
        return [run for runs in self.entries.values() for run in runs]

    def label_without(self, *names: str) -> str:
        return label_without(self.first.problem_label, *names)

    def value_of(self, name: str) -> Any:
        """A parameter as given, or else as the problem worked it out."""
        given = self.first.parameters.get(name)
        return self.first.extras.get(name) if given is None else given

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
            at_once[run.algorithm].append(run.status == "solved" and run.iterations == 0)
        return 2 * sum(2 * sum(own) > len(own) for own in at_once.values()) > len(at_once)

    @property
    def target(self) -> str:
        """What counts as solved, in words."""
        if not self.first.has_error:
            return f"near best within {100 * self.first.near:g}%"
        return (
            f"target {FLOOR_MARGIN:g} × floor" if self.first.to_floor else f"tol {self.first.tol:g}"
        )

    @property
    def conditions(self) -> str:
        """The settings, in words."""
        run, tuned = self.first, {runs[0].tuned for runs in self.entries.values()}
        parts = [self.target, f"{run.timeout:g} s"]
        parts += [f"{run.max_iter} iterations"] if run.max_iter != _DEFAULT_MAX_ITER else []
        parts += [f"{run.threads} thread{'s' if run.threads > 1 else ''}"]
        parts += [f"seed {run.seed}"] if run.seed else []
        parts += ["tuned" if tuned == {True} else "untuned" if tuned == {False} else "some tuned"]
        return ", ".join([*parts, *self.marks])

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


def limits_of(run: Run) -> tuple[Any, ...]:
    """The target, the budgets and the seed."""
    return run.to_floor, run.tol, run.timeout, run.max_iter, run.threads, run.seed


def setting_of(run: Run) -> tuple[Any, ...]:
    return *limits_of(run), run.machine


def method_names(runs: Runs) -> list[str]:
    """Each run's method as tables name it: tuned ones, and older source, stand apart."""
    frame, newest = runs.frame, runs.newest_revisions
    columns = frame.algorithm, frame.algorithm_label, frame.algorithm_revision, frame.tuned
    return [
        label
        + ("" if published or newest.get(name, revision) == revision else f"@{revision[:6]}")
        + (" (tuned)" if tuned else "")
        for name, label, revision, tuned, published in zip(
            *(column.tolist() for column in (*columns, frame.published)), strict=True
        )
    ]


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
        source = run.problem, run.problem_revision, run.data_digest, run.measuring_revision
        groups[source, limits_of(run) if cell.pooled else setting_of(run), fixed].append(cell)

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


def is_broken(run: Run) -> bool:
    """Whether a run left no answer to judge. One killed for its time or memory leaves its last."""
    return run.status in LOST or (run.status == "killed" and math.isnan(run.iterations))


def time_to_tolerance(run: Run) -> float:
    return float(run.seconds) if run.status == "solved" else math.inf


def charged_seconds(run: Run) -> float:
    """The time to tolerance, with a failure charged twice the time budget."""
    return float(max(run.seconds, 1e-9) if run.status == "solved" else 2 * run.timeout)


LATE = 1.1  # an iterate that came after this multiple of the time budget does not count
_TIMES = ["seconds_per_iteration", "cpu_seconds"]


def as_counted(runs: Runs) -> pd.DataFrame:
    """The runs with impossible figures blank, and each ending at its last iterate given in time.

    The column `late` says which runs had a later one.
    """
    frame = runs.frame.assign(beside_published=runs.frame.published.any())
    frame[_TIMES] = frame[_TIMES].where(frame[_TIMES] > 0)
    frame["peak_memory"] = frame.peak_memory.where(frame.peak_memory >= 0)
    # A method that counted its start's operator applications, and then none, did not count.
    uncounted = (frame.applications_per_iteration <= 0) | (frame.applications <= 0)
    frame.loc[uncounted, ["applications", "applications_per_iteration"]] = np.nan
    frame["late"] = (frame.status == "budget") & (frame.seconds > LATE * frame.timeout)
    cut = frame[frame.late | ((frame.status == "killed") & frame.iterations.notna())]
    ends: dict[int, Any] = {}
    for run in cut.itertuples():
        if not len(trace := runs.trace(run.run_id)):
            continue
        timely = trace[trace[:, 1] <= LATE * run.timeout]
        if len(timely) == len(trace):  # its last iterate may be past its trace's last row
            frame.loc[run.Index, "late"] = False
            score = trace[-1, 3] if np.isnan(run.score) else run.score
            ends[run.Index] = run.iterations, run.error, score
        else:
            ends[run.Index] = timely[-1, [0, 2, 3]] if len(timely) else np.full(3, np.nan)
    if ends:
        frame.loc[list(ends), ["iterations", "error", "score"]] = np.array(list(ends.values()))
    return frame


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
