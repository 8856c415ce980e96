"""One row of the runs table."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from lrbench.plugins.parameters import SAMPLE_AXES
from lrbench.results.store.database import Store
from lrbench.results.store.outcome import LOST, TRACE_COLUMNS
from lrbench.support.arrays import Array


class Run(NamedTuple):
    """A run. The fields up to `fingerprint` are the public columns, which docs/results.md explains.

    Attributes:
        extras: The instance's facts, the last iterate's metrics, and any columns that a user added.
        store: Where its trace is; None if no store is known to hold this very run.
        near: With no truth, the share of the best score that counts as near it.
        from_floor: Whether it ran to a floor, and is being read at a tolerance.
        coarse: Whether its trace has few rows near that tolerance, so that its time may be late.
        published: Whether it is a published run that was put beside the user's.
        beside_published: Whether any of the runs that it is read with is.
        left_out: The stored failures of its method on its case that the user has filtered out.
        late: Whether it gave an iterate too late to count.
    """

    problem: str
    algorithm: str
    options: str
    trial: int
    status: str
    message: str
    seconds: float
    iterations: float
    seconds_per_iteration: float
    start_error: float
    error: float
    score: float
    start_seconds: float
    cpu_seconds: float
    applications: float
    applications_per_iteration: float
    peak_memory: float
    floor: float
    target_error: float
    score_name: str
    tol: float
    timeout: float
    max_iter: int
    seed: int
    paired: bool
    threads: int
    jobs: int
    tuned: bool
    chosen: str
    problem_label: str
    algorithm_label: str
    problem_family: str
    problem_revision: str
    algorithm_revision: str
    measuring_revision: str
    data_digest: str
    phase_search: str
    suite: str
    difficulty: str
    to_floor: bool
    uses_rank: bool
    machine: str
    hardware: str
    host: str
    caveat: str
    traceback: str
    versions: str
    command: str
    finished: float
    results_directory: str
    run_id: int
    case_key: str
    has_error: bool
    maximize: bool
    parameters: dict[str, Any]
    search_range: dict[str, Any]
    fingerprint: str
    extras: dict[str, Any]
    store: Store | None
    near: float
    from_floor: bool
    coarse: bool
    published: bool
    beside_published: bool
    left_out: int
    late: bool

    @property
    def limits(self) -> tuple[object, ...]:
        """The target, the budgets and the seeding."""
        budgets = self.timeout, self.max_iter, self.threads
        return self.to_floor, self.tol, *budgets, self.seed, self.paired, self.suite

    @property
    def search_axes(self) -> tuple[str, ...]:
        """The parameters that vary within its search, if it belongs to one."""
        axis = self.search_range.get("axis")
        return SAMPLE_AXES if axis in SAMPLE_AXES else (axis,) if axis else ()

    @property
    def is_for_cost(self) -> bool:
        """Whether a frozen suite made it only to time a few iterations."""
        return bool(self.suite) and not (self.difficulty or self.phase_search)

    @property
    def solved(self) -> bool:
        return self.status == "solved"

    @property
    def broken(self) -> bool:
        """Whether it left no answer to judge. One that was killed leaves its last iterate."""
        return self.status in LOST or (self.status == "killed" and math.isnan(self.iterations))

    @property
    def out_of_budget(self) -> bool:
        return self.status in ("budget", "killed")

    @property
    def accuracy(self) -> float:
        """Its final error ÷ its floor: infinite if it left no answer, NaN if it has no floor."""
        if self.broken or math.isnan(self.error):
            return math.inf
        return self.error / self.floor if self.floor > 0 else math.nan

    def to_target(self, cost: float) -> float:
        """One of its costs, such as its seconds, or infinity if it was not solved."""
        return float(cost) if self.solved else math.inf

    def trace(self) -> Array:
        """Rows of `TRACE_COLUMNS`; none if it gave no iterate, or its store no longer holds it."""
        return self.store.trace(self.run_id) if self.store else np.empty((0, len(TRACE_COLUMNS)))


def attempted(runs: Iterable[Run]) -> list[Run]:
    """The runs that count in a denominator: all but the skipped."""
    return [run for run in runs if run.status != "skipped"]


def solved_count(runs: Iterable[Run]) -> int:
    return sum(run.status == "solved" for run in runs)
