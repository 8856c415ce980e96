"""The samples that each method needs, or its limit along another axis, from a search."""

import math
from collections.abc import Sequence

from lrbench.plugins.parameters import SAMPLE_AXES
from lrbench.results.measures.measure import Measure, PaperColumn, Ranking
from lrbench.results.measures.notes import count_warnings, notes_on
from lrbench.results.measures.rows import cut_short, identity_of
from lrbench.results.measures.verdict import placed, verdict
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
from lrbench.results.threshold import Belief, Threshold

_LEGEND = (
    "The sample counts at which the chance of success reaches 50% and 90%, from a logistic curve "
    "fitted to the search's runs, with 95% credible intervals. ∞: it may never be reached."
)
_LIMIT_LEGEND = (
    "The values at which the chance of success is 50% and 90%, from a logistic curve fitted to the "
    "search's runs, with 95% credible intervals. 0 or ∞: that chance may never be reached."
)


def fitted(runs: Sequence[Run], search: Row) -> Threshold:
    """The posterior over success curves, given a search's runs."""
    posterior = Belief(search["axis"], search["low"], search["high"])
    for run in runs:
        posterior.update(run.parameters[search["axis"]], run.solved)
    return posterior.likeliest


def _row(name: str, every: Sequence[Run], search: Row) -> Row:
    runs, axis = attempted(every), search["axis"]
    tried, solved = [run.parameters[axis] for run in runs], solved_count(runs)
    row = identity_of(name, every) | {"axis": axis, "solved": solved, "trials": len(runs)}
    posterior, remarks = fitted(runs, search), []
    for rate in (50, 90):
        point = posterior.point(rate / 100) if 0 < solved < len(runs) else (math.nan,) * 3
        row |= dict(zip((f"at_{rate}", f"at_{rate}_low", f"at_{rate}_high"), point, strict=True))
    low, high, is_count = search["low"], search["high"], axis in SAMPLE_AXES
    span = f"from {axis} {min(tried, default=0):g} to {max(tried, default=0):g}"
    if runs and not solved:
        remarks.append(f"never succeeded, {f'up to {axis} {max(tried):g}' if is_count else span}")
    elif runs and solved == len(runs):
        remarks.append(
            f"always succeeded, {f'down to {axis} {min(tried):g}' if is_count else span}"
        )
    elif runs and row["at_90"] in (0, math.inf):
        rate = 50 if row["at_50"] in (0, math.inf) else 90
        remarks.append(f"its success rate seems to level off below {rate}%")
    elif runs and not all(low <= row[key] <= high for key in ("at_50", "at_90")):
        remarks.append(f"extrapolated beyond the range searched, {low:g} to {high:g}")
    # Failures far beyond the threshold say nothing about where it lies.
    failures = [run for run in runs if not run.solved]
    if 0 < row["at_50"] < math.inf:
        ratios = ((run.parameters[axis] / row["at_50"]) ** posterior.sign for run in failures)
        failures = [run for run, ratio in zip(failures, ratios, strict=True) if ratio >= 0.8]
    # No budget would have helped a run whose target lies below the floor.
    out_of_budget = sum(cut_short(run) and not run.floor > run.target_error for run in failures)
    row["budget_decided"] = 2 * out_of_budget > len(failures)
    if row["budget_decided"]:
        cause, effect = ("the sample count", "lower") if is_count else (axis, "move")
        remarks.append(
            f"the time or iteration budget, not {cause}, ended {out_of_budget} "
            f"of its {len(failures)} deciding failures; a larger budget may {effect} its threshold"
        )
    if not is_count:
        side = "above" if posterior.sign > 0 else "below"
        row["succeeds"] = side if 0 < solved < len(runs) else "always" if solved else "never"
    return row | {"remark": "; ".join(remarks)}


def _order(row: Row) -> tuple[bool, float]:
    """Those that always succeed, then those that do over most of the range."""
    sign = -1 if row.get("succeeds") == "below" else 1
    return not row["solved"], -math.inf if math.isnan(row["at_50"]) else sign * row["at_50"]


def _verdict(rows: Sequence[Row], group: Group, axis: str) -> str:
    """A method trails the first if the intervals of their 50% points do not overlap."""
    rivals = placed(rows)
    sides = {row.get("succeeds") for row in rivals}
    if not rivals or not rivals[0]["solved"] or sides >= {"above", "below"}:
        return ""
    sign = -1 if "below" in sides else 1

    def ends(row: Row) -> list[float]:
        if 0 < row["solved"] < row["trials"]:
            return sorted([sign * row["at_50_low"], sign * row["at_50_high"]])
        tried = [sign * run.parameters[axis] for run in group.entries[row["method"]]]
        return [-math.inf, min(tried)] if row["solved"] else [max(tried), math.inf]

    tied = [row for row in rivals if row["solved"] and ends(row)[0] <= ends(rivals[0])[1]]
    prize = "the lowest sample threshold" if axis in SAMPLE_AXES else f"the widest range of {axis}"
    return verdict(rivals, tied, prize)


def _table(group: Group) -> Ranking:
    axis = (search := group.first.search_range)["axis"]
    rows = sorted((_row(name, own, search) for name, own in group.entries.items()), key=_order)
    is_count = axis in SAMPLE_AXES
    columns = [METHOD] if is_count else [METHOD, Column("succeeds", "succeeds", text=True)]
    for rate in (50, 90):
        columns += [
            Column(f"at_{rate}", f"{rate}% at", number),
            interval_column(f"at_{rate}", "interval"),
        ]
    remarks = [f"{row['method']}: {row['remark']}." for row in rows if row["remark"]]
    caption = f"{'Samples' if is_count else f'The {axis}'} at which half the trials succeed"
    return Ranking.of(
        "threshold",
        [group],
        title=f"{group.label}: {f'{axis} needed' if is_count else f'limit of {axis}'}",
        columns=[*columns, SOLVED],
        rows=rows,
        notes=remarks + notes_on(group) + count_warnings(group.runs),
        legend=_LEGEND if is_count else _LIMIT_LEGEND,
        verdict=_verdict(rows, group, axis),
        paper=PaperColumn("at_50", caption, with_solved=False),
    )


MEASURE = Measure(
    lambda runs: map(_table, runs.searches),
    needs="runs from `lrbench phase`",
    page=("samples",),
)
