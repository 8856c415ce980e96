"""A cell, which holds the runs that may be ranked together, and what is asked of a run."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

from lrbench.results.outcome import FLOOR_MARGIN, LOST
from lrbench.results.runs import Runs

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
