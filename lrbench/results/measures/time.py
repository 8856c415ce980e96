"""The table of one cell: by time to tolerance, or by score where there is no error."""

import math
from collections.abc import Sequence

import numpy as np

from lrbench.results import statistics
from lrbench.results import table as tables
from lrbench.results.measures.notes import notes_on, timing_warnings
from lrbench.results.measures.rows import (
    compare_with_best,
    identity_of,
    interval_header,
    last_figure,
    median_with_interval,
    ranking_notes,
)
from lrbench.results.runs.groups import (
    Cell,
    Run,
    attempted,
    is_broken,
    solved_count,
    time_to_tolerance,
)
from lrbench.results.runs.loading import Runs
from lrbench.results.statistics import median
from lrbench.results.table import METHOD, SOLVED, Column, Row, Table, rounded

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


_LEGEND = (
    "Medians count a failure as infinite; the interval is the median's, from order statistics. "
    "Expected: all time spent ÷ successes. Ratio: median ÷ the best median. Of the methods that "
    "solved most trials, * marks the best and each that paired tests of log times and of successes "
    "cannot tell from it (5%, Holm-corrected)."
)


def _row(name: str, all_runs: Sequence[Run]) -> Row:
    runs = attempted(all_runs)
    solved = solved_count(runs)
    spent = sum(run.seconds for run in runs if not math.isnan(run.seconds))
    middle, low, high, confidence = median_with_interval([time_to_tolerance(r) for r in runs])
    steps = [run.iterations if run.status == "solved" else math.inf for run in runs]
    return identity_of(name, all_runs) | {
        "solved": solved,
        "trials": len(runs),
        "median_seconds": middle,
        "median_low": low,
        "median_high": high,
        "confidence": confidence,
        "expected_seconds": spent / solved if solved else math.inf if runs else math.nan,
        "iterations": statistics.median(steps),
        "error": last_figure(runs, "error", math.inf),
        "score": last_figure(runs, "score", -math.inf if all_runs[0].maximize else math.inf),
    }


def _rank(row: Row) -> tuple[float, ...]:
    """Methods without a median go by their share solved, then by the error as it is shown."""
    if not row["trials"]:
        return (1,)
    share = row["solved"] / row["trials"]
    return 0, row["median_seconds"], -share, row["expected_seconds"], rounded(row["error"], 2)


def _time_table(cell: Cell) -> Table:
    rows = sorted((_row(name, runs) for name, runs in cell.entries.items()), key=_rank)
    best = rows[0]["median_seconds"]
    for row in rows:
        comparable = row["solved"] and 0 < best < math.inf
        row["ratio"] = row["median_seconds"] / best if comparable else math.nan
    compare_with_best(rows, cell, time_to_tolerance, "median_seconds")
    timed = [
        Column("median_seconds", "median", tables.duration),
        Column(
            "median_low",
            interval_header(rows),
            lambda row: tables.duration_range(row["median_low"], row["median_high"]),
            optional=1,
            whole_row=True,
        ),
        Column("expected_seconds", "expected", tables.duration, optional=3),
        Column("iterations", "iters", tables.count, optional=2),
        Column("ratio", "ratio", tables.starred_ratio, whole_row=True),
    ]
    columns = [METHOD, SOLVED, *(timed if any(row["solved"] for row in rows) else [])]
    columns += [Column("error", "error", tables.scientific, 4), score_column(cell, 5)]
    notes = [*notes_on(cell), *ranking_notes(rows, cell, time_to_tolerance)]
    if cell.solved_by_start:
        notes.append(
            "The start alone solves this case, so it compares no iterations, and the overall "
            "table leaves it out."
        )
    notes += timing_warnings(cell.runs)
    context = cell.context | {"solved_by_start": cell.solved_by_start}
    label = cell.first.problem_label
    return Table("time", label, cell.conditions, columns, rows, context, notes, _LEGEND)


def cell_table(runs: Runs, cell: Cell) -> Table:
    return _time_table(cell) if cell.first.has_error else score_table(runs, cell)
