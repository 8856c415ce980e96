"""The sample counts at which each method starts to succeed, from a search."""

import math
from collections.abc import Sequence

from lrbench.results.measures.measure import Measure, PaperColumn, Ranking
from lrbench.results.measures.notes import count_warnings, notes_on
from lrbench.results.measures.rows import identity_of
from lrbench.results.runs.groups import Group
from lrbench.results.runs.run import Run, attempted, solved_count
from lrbench.results.table import (
    METHOD,
    SOLVED,
    Column,
    Row,
    interval_column,
    number,
)
from lrbench.results.threshold import Threshold

_LEGEND = (
    "The sample counts at which the chance of success reaches 50% and 90%, from a logistic curve "
    "fitted to the search's runs, with 95% credible intervals. ∞: it may never be reached."
)


def fitted(runs: Sequence[Run], search: Row) -> Threshold:
    """The posterior over success curves, given a search's runs."""
    posterior = Threshold(search["low"], search["high"])
    for run in runs:
        posterior.update(run.parameters[search["axis"]], run.solved)
    return posterior


def _row(name: str, every: Sequence[Run], search: Row) -> Row:
    runs, axis = attempted(every), search["axis"]
    tried, solved = [run.parameters[axis] for run in runs], solved_count(runs)
    row = identity_of(name, every) | {"axis": axis, "solved": solved, "trials": len(runs)}
    posterior, remarks = fitted(runs, search), []
    for rate in (50, 90):
        point = posterior.point(rate / 100) if 0 < solved < len(runs) else (math.nan,) * 3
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
    out_of_budget = sum(run.out_of_budget for run in failures)
    row["budget_decided"] = 2 * out_of_budget > len(failures)
    if row["budget_decided"]:
        remarks.append(
            f"the time or iteration budget, not the sample count, ended {out_of_budget} "
            f"of its {len(failures)} deciding failures; a larger budget may lower its threshold"
        )
    return row | {"remark": "; ".join(remarks)}


def _table(group: Group) -> Ranking:
    search = group.first.search_range
    rows = [_row(name, own, search) for name, own in group.entries.items()]
    rows.sort(key=lambda r: (not r["solved"], 0 if math.isnan(r["at_50"]) else r["at_50"]))
    columns = [METHOD]
    for rate in (50, 90):
        columns += [
            Column(f"at_{rate}", f"{rate}% at", number),
            interval_column(f"at_{rate}", "interval"),
        ]
    remarks = [f"{row['method']}: {row['remark']}." for row in rows if row["remark"]]
    return Ranking.of(
        "threshold",
        [group],
        title=f"{group.label}: {search['axis']} needed",
        context=group.context | {"problem_label": group.label},
        columns=[*columns, SOLVED],
        rows=rows,
        notes=remarks + notes_on(group) + count_warnings(group.runs),
        legend=_LEGEND,
        brief=("at_50", "at_50_low"),
        paper=PaperColumn("at_50", "Samples at which half the trials succeed", with_solved=False),
    )


MEASURE = Measure(
    lambda runs: map(_table, runs.searches),
    needs="runs from `lrbench phase`",
    page="family",
    question="Fewest samples",
)
