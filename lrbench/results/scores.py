"""The table of a case that has no truth, by its score."""

import math

import numpy as np

from lrbench.results import tables
from lrbench.results.cells import Cell, Run, attempted, is_broken
from lrbench.results.notes import notes_on, timing_warnings
from lrbench.results.rows import identity_of, last_figure
from lrbench.results.runs import Runs
from lrbench.results.statistics import median
from lrbench.results.tables import METHOD, Column, Row, Table, rounded

_LEGEND = (
    "With no truth or reference there is no error, so methods are ranked by the median score of "
    "their last iterates, and those near the best by time. Near best: the trials that ended that "
    "close to the best score of this table on their instance (--near changes how close); time: the "
    "median time after which the score stayed there."
)


def score_column(cell: Cell, optional: int) -> Column:
    return Column("score", cell.first.score_name, lambda v: tables.number(v, 6), optional)


def time_near(runs: Runs, run: Run, best: float) -> float:
    """The time after which a run's score stayed near `best`."""
    if is_broken(run) or not len(trace := runs.trace(run.run_id)):
        return math.inf
    # Scores that have fallen to rounding error are all equally good.
    slack = max(run.near * abs(best), 1e-12 * abs(float(np.nan_to_num(trace[0, 3]))))
    if not abs(run.score - best) <= slack:
        return math.inf
    # A score that was not taken says nothing, and neither does an iterate that came too late.
    trace = trace[~np.isnan(trace[:, 3]) & (trace[:, 0] <= run.iterations)]
    away = np.flatnonzero(~(np.abs(trace[:, 3] - best) <= slack))
    after = away[-1] + 1 if len(away) else 0
    return float(trace[after, 1] if after < len(trace) else run.seconds)


def score_table(runs: Runs, cell: Cell) -> Table:
    sign, best = -1 if cell.first.maximize else 1, dict[int, float]()
    for run in attempted(cell.runs):
        if not is_broken(run) and sign * run.score < sign * best.get(run.trial, sign * math.inf):
            best[run.trial] = run.score
    rows = []
    for name, every in cell.entries.items():
        own = attempted(every)
        times = [time_near(runs, run, best.get(run.trial, math.nan)) for run in own]
        figures = {
            "score": last_figure(own, "score", sign * math.inf),
            "solved": sum(map(math.isfinite, times)),
            "trials": len(own),
            "median_seconds": median(times),
            "seconds_run": median([run.seconds for run in own]),
            "iterations": median([run.iterations for run in own]),
        }
        rows.append(identity_of(name, every) | figures)

    def rank(row: Row) -> tuple[float, ...]:
        # Scores that are all near the best are equal, so time decides among them.
        return (
            not row["trials"],
            rounded(row["median_seconds"], 16),
            rounded(sign * row["score"], 6),
        )

    rows.sort(key=rank)
    columns = [
        METHOD,
        score_column(cell, 0),
        Column("solved", "near best", tables.solved_of, whole_row=True),
        Column("median_seconds", "time", tables.duration),
        Column("seconds_run", "ran for", tables.duration, optional=1),
        Column("iterations", "iters", tables.count, optional=2),
    ]
    way = "highest" if cell.first.maximize else "lowest"
    conditions = f"ranked by score ({way} first); {cell.conditions}"
    label, notes = cell.first.problem_label, notes_on(cell) + timing_warnings(cell.runs)
    return Table("score", label, conditions, columns, rows, cell.context, notes, _LEGEND)
