"""Sample complexity: success rates over a sweep, and the thresholds that a search found."""

import math
from collections.abc import Sequence

from lrbench.results import table as tables
from lrbench.results.measures.notes import count_warnings, notes_on, rank_note
from lrbench.results.measures.rows import identity_of
from lrbench.results.runs.groups import (
    SAMPLE_AXES,
    Cell,
    Run,
    attempted,
    sample_axis,
    solved_count,
    sweeps,
)
from lrbench.results.runs.loading import Runs
from lrbench.results.statistics import wilson_interval
from lrbench.results.table import METHOD, SOLVED, Column, Row, Table
from lrbench.results.threshold import Threshold

_SUCCESS_LEGEND = (
    "Intervals are Wilson's, at 95%. Out of budget: failures that more time or iterations might "
    "have turned into successes."
)
_THRESHOLD_LEGEND = (
    "The sample counts at which the chance of success reaches 50% and 90%, from a logistic curve "
    "fitted to the search's runs, with 95% credible intervals. ∞: it may never be reached."
)


def _out_of_budget(runs: Sequence[Run]) -> int:
    return sum(run.status in ("budget", "killed") for run in runs)


def _success_table(group: Sequence[Cell]) -> Table:
    axis, rows = sample_axis(group), []
    for cell in group:
        for name, every in cell.entries.items():
            if (runs := attempted(every)) and cell.value_of(axis) is not None:
                low, high = wilson_interval(solved_count(runs), len(runs))
                figures = {
                    "axis": axis,
                    "samples": cell.value_of(axis),
                    "solved": solved_count(runs),
                    "trials": len(runs),
                    "rate": solved_count(runs) / len(runs),
                    "rate_low": low,
                    "rate_high": high,
                    "out_of_budget": _out_of_budget(runs),
                }
                rows.append(identity_of(name, runs) | figures)
    rows.sort(key=lambda row: (row["method"], row["samples"]))
    columns = [
        METHOD,
        Column("samples", axis, lambda value: f"{value:g}"),
        SOLVED,
        Column("rate", "rate", lambda rate: f"{100 * rate:.0f}%"),
        Column("rate_low", "95% interval", tables.rate_range, whole_row=True),
        Column("out_of_budget", "out of budget", lambda number: str(number or ""), optional=1),
    ]
    label = group[0].label_without(*SAMPLE_AXES)
    context = group[0].context | {"problem_label": label}
    title, conditions = f"{label}: success rate", group[0].conditions
    every = [run for cell in group for run in cell.runs]
    notes = rank_note(every) + count_warnings(every)
    return Table("success", title, conditions, columns, rows, context, notes, _SUCCESS_LEGEND)


def success_tables(cells: Sequence[Cell]) -> list[Table]:
    found = map(_success_table, sweeps((c for c in cells if c.first.has_error), SAMPLE_AXES))
    return [table for table in found if table.rows]


def fitted(runs: Sequence[Run], search: Row) -> Threshold:
    """The belief that a search's runs lead to."""
    belief = Threshold(search["low"], search["high"])
    for run in runs:
        belief.update(run.parameters[search["axis"]], run.status == "solved")
    return belief


def _threshold_row(name: str, every: Sequence[Run], search: Row) -> Row:
    runs, axis = attempted(every), search["axis"]
    tried, solved = [run.parameters[axis] for run in runs], solved_count(runs)
    row = identity_of(name, every) | {"axis": axis, "solved": solved, "trials": len(runs)}
    belief, remarks = fitted(runs, search), []
    for rate in (50, 90):
        point = belief.point(rate / 100) if 0 < solved < len(runs) else (math.nan,) * 3
        row |= dict(zip((f"at_{rate}", f"at_{rate}_low", f"at_{rate}_high"), point, strict=True))
    if runs and not solved:
        remarks.append(f"never succeeded, up to {axis} {max(tried):g}")
    elif runs and solved == len(runs):
        remarks.append(f"always succeeded, down to {axis} {min(tried):g}")
    elif runs and math.isinf(row["at_90"]):
        rate = 50 if math.isinf(row["at_50"]) else 90
        remarks.append(f"its success rate seems to level off below {rate}%")
    elif runs and not search["low"] <= row["at_50"] <= row["at_90"] <= search["high"]:
        remarks.append(
            f"extrapolated beyond the range searched, {search['low']:g} to {search['high']:g}"
        )
    # Failures far below the threshold say nothing about where it lies.
    near = 0.8 * row["at_50"] if math.isfinite(row["at_50"]) else 0
    failures = [r for r in runs if r.status != "solved" and r.parameters[axis] >= near]
    row["budget_decided"] = 2 * _out_of_budget(failures) > len(failures)
    if row["budget_decided"]:
        remarks.append(
            f"the time or iteration budget, not the sample count, ended {_out_of_budget(failures)} "
            f"of its {len(failures)} deciding failures; a larger budget may lower its threshold"
        )
    return row | {"remark": "; ".join(remarks)}


def threshold_table(runs: Runs, cell: Cell) -> Table:
    search = runs.store.search(cell.first.phase_search)
    rows = [_threshold_row(name, own, search) for name, own in cell.entries.items()]
    rows.sort(key=lambda r: (not r["solved"], 0 if math.isnan(r["at_50"]) else r["at_50"]))

    def point(rate: int) -> list[Column]:
        def interval(row: Row) -> str:
            return tables.number_range(row[f"at_{rate}_low"], row[f"at_{rate}_high"])

        return [
            Column(f"at_{rate}", f"{rate}% at", tables.number),
            Column(f"at_{rate}_low", "interval", interval, whole_row=True),
        ]

    label = cell.label_without(*SAMPLE_AXES)
    return Table(
        "threshold",
        f"{label}: {search['axis']} needed",
        cell.conditions,
        [METHOD, *point(50), *point(90), SOLVED],
        rows,
        cell.context | {"problem_label": label},
        [f"{row['method']}: {row['remark']}." for row in rows if row["remark"]]
        + notes_on(cell)
        + count_warnings(cell.runs),
        _THRESHOLD_LEGEND,
    )
