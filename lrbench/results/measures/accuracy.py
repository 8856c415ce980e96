"""Accuracy under noise: the final error ÷ the floor."""

import math
from collections.abc import Sequence

from lrbench.results import statistics
from lrbench.results import table as tables
from lrbench.results.measures.notes import count_warnings, notes_on
from lrbench.results.measures.rows import (
    by_trial,
    compare_with_best,
    identity_of,
    interval_header,
    last_figure,
    median_with_interval,
    paired,
    ranking_notes,
)
from lrbench.results.runs.groups import Cell, Run, attempted, is_broken, solved_count
from lrbench.results.table import METHOD, SOLVED, WARNING, Column, Row, Table, rounded

# Methods that find the same optimum differ in their last digits, and always in the same direction.
_NEGLIGIBLE = 0.01
_LEGEND = (
    "The floor is the error of an oracle on the same instance, so 1 is as good as can be expected. "
    "The median is over all trials, and a run that broke counts as infinite. Ratio: the geometric "
    "mean of its error ÷ the first row's, instance by instance, with its 95% interval. * marks the "
    "best and each method that is within 1% of it, or that paired tests cannot tell from it (5%, "
    "Holm-corrected)."
)


def accuracy_of(run: Run) -> float:
    """A run's final error ÷ its floor: infinite if it left no answer, NaN if it has no floor."""
    if is_broken(run) or math.isnan(run.error):
        return math.inf
    return float(run.error / run.floor) if run.floor > 0 else math.nan


def _row(name: str, every: Sequence[Run]) -> Row:
    runs = attempted(every)
    known = [value for value in map(accuracy_of, runs) if not math.isnan(value)]
    middle, low, high, confidence = median_with_interval(known)
    return identity_of(name, every) | {
        "solved": solved_count(runs),
        "trials": len(runs),
        "accuracy": middle,
        "accuracy_low": low,
        "accuracy_high": high,
        "confidence": confidence,
        "error": last_figure(runs, "error", math.inf),
        "floor": statistics.median([run.floor for run in runs]),
        "out_of_budget": sum(run.status in ("budget", "killed") for run in runs),
    }


def _range_column(key: str, header: str, optional: int) -> Column:
    def write(row: Row) -> str:
        low, high = row[f"{key}_low"], row[f"{key}_high"]
        return "" if math.isinf(low) else tables.number_range(low, high)

    return Column(f"{key}_low", header, write, optional, whole_row=True)


def accuracy_table(cell: Cell) -> Table:
    rows = [_row(name, runs) for name, runs in cell.entries.items()]
    rows.sort(key=lambda row: (not row["trials"], rounded(row["accuracy"], 3), -row["solved"]))
    best = by_trial(cell.entries[rows[0]["method"]], accuracy_of)
    for row in rows:
        gaps, _, lost = paired(by_trial(cell.entries[row["method"]], accuracy_of), best)
        # A mean over just the trials that it survived would flatter a method.
        ratio, (low, high) = statistics.paired_ratio([] if lost else gaps)
        if row is rows[0]:
            low = high = math.nan
        row |= {"ratio": ratio, "ratio_low": low, "ratio_high": high}
    compare_with_best(rows, cell, accuracy_of, "accuracy", _NEGLIGIBLE)
    columns = [
        METHOD,
        SOLVED,
        Column("accuracy", "error ÷ floor", tables.number),
        _range_column("accuracy", interval_header(rows), 1),
        Column("ratio", "ratio", tables.starred_ratio, whole_row=True),
        _range_column("ratio", "paired 95%", 2),
        Column("error", "error", tables.scientific, 3),
        Column("floor", "floor", tables.scientific, 4),
    ]
    notes = [*notes_on(cell), *ranking_notes(rows, cell, accuracy_of)]
    if cut := [f"{row['method']} ({row['out_of_budget']})" for row in rows if row["out_of_budget"]]:
        notes.append(f"Ended by the budget, and perhaps still improving: {', '.join(cut)}.")
    if not cell.first.to_floor and any(row["solved"] for row in rows):
        notes.append(
            f"{WARNING}solved runs were stopped at tol, so this is not the accuracy that they "
            "would end with. Leave out --tol."
        )
    notes += count_warnings(cell.runs)
    title = f"{cell.first.problem_label}: accuracy"
    return Table("accuracy", title, cell.conditions, columns, rows, cell.context, notes, _LEGEND)
