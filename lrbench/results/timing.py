"""The table of one cell: by time to tolerance, or by score where there is no error."""

import math
from collections.abc import Sequence

from lrbench.results import statistics, tables
from lrbench.results.cells import Cell, Run, attempted, solved_count, time_to_tolerance
from lrbench.results.notes import notes_on, timing_warnings
from lrbench.results.rows import (
    compare_with_best,
    identity_of,
    interval_header,
    last_figure,
    median_with_interval,
    ranking_notes,
)
from lrbench.results.runs import Runs
from lrbench.results.scores import score_column, score_table
from lrbench.results.tables import METHOD, SOLVED, Column, Row, Table, rounded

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
