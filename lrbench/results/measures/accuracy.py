"""Accuracy under noise: the final error ÷ the floor."""

import math
from collections.abc import Sequence

from lrbench.results import statistics
from lrbench.results.measures.measure import Measure, PaperColumn, Ranking
from lrbench.results.measures.notes import count_warnings, notes_on
from lrbench.results.measures.rows import (
    by_trial,
    compare_with_best,
    cut_short,
    identity_of,
    interval_header,
    median_at_end,
    median_with_interval,
    paired,
    ranking_notes,
    ratio_of,
    reasons,
)
from lrbench.results.measures.verdict import placed, verdict
from lrbench.results.runs.groups import Group
from lrbench.results.runs.run import Run, attempted, solved_count
from lrbench.results.table import (
    METHOD,
    SOLVED,
    WARNING,
    Column,
    Row,
    interval_column,
    number,
    number_range,
    rounded,
    scientific,
    starred_ratio,
)

# Methods that find the same optimum differ in their last digits, and always in the same direction.
_NEGLIGIBLE = 0.01
_LEGEND = (
    "The floor is the error of an oracle on the same instance, so 1 is as good as can be expected. "
    "The median is over all trials, and a run that broke counts as infinite. Ratio: the geometric "
    "mean of its error ÷ the first row's, instance by instance, with its 95% interval. * marks the "
    "best and each method that is within 1% of it, or that paired tests cannot tell from it (5%, "
    "Holm-corrected)."
)


def _accuracy(run: Run) -> float:
    return run.accuracy


def _row(name: str, every: Sequence[Run]) -> Row:
    runs = attempted(every)
    known = [value for value in map(_accuracy, runs) if not math.isnan(value)]
    middle, low, high, confidence = median_with_interval(known)
    return identity_of(name, every) | {
        "solved": solved_count(runs),
        "trials": len(runs),
        "accuracy": middle,
        "accuracy_low": low,
        "accuracy_high": high,
        "confidence": confidence,
        "error": median_at_end(runs, "error", math.inf),
        "floor": statistics.median([run.floor for run in runs]),
        "out_of_budget": sum(map(cut_short, runs)),
        "reason": "; ".join(reasons(every)),
    }


def _finite_range(low: float, high: float) -> str:
    return "" if math.isinf(low) else number_range(low, high)


def _verdict(rows: Sequence[Row], group: Group) -> str:
    """Methods tie within 1%. A lead needs a test that tells every other method from the first."""
    rivals = [row.copy() for row in placed(rows) if math.isfinite(row["accuracy"])]
    if rivals and rivals[0]["method"] != rows[0]["method"]:
        compare_with_best(rivals, group, _accuracy, "accuracy", _NEGLIGIBLE)
    close = [row for row in rivals if row["tied_with_best"] or math.isnan(row["p_value"])]
    tied = [row for row in close if row["accuracy"] <= (1 + _NEGLIGIBLE) * rivals[0]["accuracy"]]
    return verdict(rivals, tied, "the least error", is_shown=len(close) == 1)


def _table(group: Group) -> Ranking:
    rows = [_row(name, runs) for name, runs in group.entries.items()]
    rows.sort(key=lambda row: (not row["trials"], rounded(row["accuracy"], 3), -row["solved"]))
    best = by_trial(group.entries[rows[0]["method"]], _accuracy)
    for row in rows:
        gaps, _, lost = paired(by_trial(group.entries[row["method"]], _accuracy), best)
        # A mean over just the trials that it survived would flatter a method.
        ratio, low, high = ratio_of([] if lost else gaps)
        if row is rows[0]:
            low = high = math.nan
        row |= {"ratio": ratio, "ratio_low": low, "ratio_high": high}
    compare_with_best(rows, group, _accuracy, "accuracy", _NEGLIGIBLE)
    columns = [
        METHOD,
        SOLVED,
        Column("accuracy", "error ÷ floor", number),
        interval_column("accuracy", interval_header(rows), 1, _finite_range),
        Column("ratio", "ratio", starred_ratio, whole_row=True),
        interval_column("ratio", "paired 95%", 2, _finite_range),
        Column("error", "error", scientific, 3),
        Column("floor", "floor", scientific, 4),
    ]
    notes = [*notes_on(group), *ranking_notes(rows, group, _accuracy)]
    if cut := [f"{row['method']} ({row['out_of_budget']})" for row in rows if row["out_of_budget"]]:
        notes.append(f"Still improving when the budget ended: {', '.join(cut)}.")
    if not group.first.to_floor and any(row["solved"] for row in rows):
        notes.append(
            f"{WARNING}solved runs were stopped at tol, so this is not the accuracy that they "
            "would end with. Leave out --tol."
        )
    notes += count_warnings(group.runs)
    return Ranking.of(
        "accuracy",
        [group],
        columns=columns,
        rows=rows,
        notes=notes,
        legend=_LEGEND,
        verdict=_verdict(rows, group),
        paper=PaperColumn("accuracy", "Median final error ÷ the floor"),
    )


MEASURE = Measure(
    lambda runs: (_table(group) for group in runs.pooled_groups if group.has_floor),
    needs="runs of a problem that has a floor, such as -p completion:noise=0.01",
    page=("accuracy", "case"),
)
