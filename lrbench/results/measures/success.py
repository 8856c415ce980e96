"""Success rates over a sweep of the sample count."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from lrbench.plugins.parameters import SAMPLE_AXES
from lrbench.results.measures.measure import Measure, Ranking
from lrbench.results.measures.notes import count_warnings, rank_note_on
from lrbench.results.measures.rows import cut_short, identity_of, rate_columns, reasons
from lrbench.results.measures.verdict import placed, verdict
from lrbench.results.runs.groups import Group, sample_axis, sweeps
from lrbench.results.statistics import LEVEL, sign_p_value
from lrbench.results.table import (
    METHOD,
    SOLVED,
    Column,
    Row,
    Table,
    interval_column,
    percent,
    rate_range,
    solved_of,
)

_LEGEND = (
    "Intervals are Wilson's, at 95%. Out of budget: failures whose error was still falling when "
    "the time or the iterations ran out."
)
_MOST_COLUMNS = 8  # of sample counts, in the compact table


def _compact(table: Ranking) -> Table | None:
    """One row for each method, the most successful first, and a column for each sample count."""
    levels = sorted({row["samples"] for row in table.rows})
    if not 0 < len(levels) <= _MOST_COLUMNS:
        return None
    rows: dict[str, Row] = defaultdict(lambda: dict.fromkeys(map(str, levels), "") | {"sum": 0})
    for row in table.rows:
        own = rows[row["method"]]
        own |= {key: row[key] for key in ("method", "uses_rank", "published") if key in row}
        own[str(row["samples"])] = solved_of(row)
        own["sum"] += row["rate"]
        if row["reason"]:  # that of the most samples with which it failed
            own["reason"] = f"at {row['samples']:g}, {row['reason']}"
    return replace(
        table,
        title=f"{table.title} against {table.rows[0]['axis']}",
        columns=[METHOD, *(Column(str(level), f"{level:g}") for level in levels)],
        rows=sorted(rows.values(), key=lambda row: -row["sum"]),
        legend="--measure success gives the success rates' intervals.",
    )


def _verdict(rows: Sequence[Row], sweep: Sequence[Group]) -> str:
    """A lead must pass a sign test against each other method, on their shared instances."""
    rivals, rates = {row["method"]: row for row in placed(rows)}, defaultdict[str, float](float)
    for row in placed(rows):
        rates[row["method"]] += row["rate"]
    if not any(rates.values()):
        return ""
    first = max(rates, key=rates.__getitem__)

    def outcomes(name: str) -> dict[object, bool]:
        return {(g, run.trial): run.solved for g in sweep for run in g.entries.get(name, ())}

    def trails(name: str) -> bool:
        gaps = [best[key] - solved for key, solved in outcomes(name).items() if key in best]
        return sum(gaps) > 0 and sign_p_value(gaps.count(1), gaps.count(-1)) <= 1 - LEVEL

    best, tied = outcomes(first), [rivals[n] for n in rates if math.isclose(rates[n], rates[first])]
    is_shown = all(trails(name) for name in rates if name != first)
    return verdict([*rivals.values()], tied, "the most successes", is_shown=is_shown)


def _table(sweep: Sequence[Group]) -> Ranking:
    axis, label = sample_axis(sweep), sweep[0].label_without(*SAMPLE_AXES)
    rows = [
        identity_of(name, runs)
        | {"axis": axis, "samples": group.value_of(axis)}
        | rate_columns(runs)
        | {"out_of_budget": sum(map(cut_short, runs)), "reason": "; ".join(reasons(runs))}
        for group in sweep
        if group.value_of(axis) is not None
        for name, runs in group.attempts.items()
    ]
    rows.sort(key=lambda row: (row["method"], row["samples"]))
    columns = [
        METHOD,
        Column("samples", axis, lambda value: f"{value:g}"),
        SOLVED,
        Column("rate", "rate", percent),
        interval_column("rate", write=rate_range),
        Column("out_of_budget", "out of budget", lambda number: str(number or ""), optional=1),
    ]
    every = [run for group in sweep for run in group.runs]
    table = Ranking.of(
        "success",
        sweep,
        label,
        title=f"{label}: success rate",
        columns=columns,
        rows=rows,
        notes=rank_note_on(every) + count_warnings(every),
        legend=_LEGEND,
        verdict=_verdict(rows, sweep),
    )
    return replace(table, compact=_compact(table))


MEASURE = Measure(
    lambda runs: map(
        _table, sweeps((g for g in runs.pooled_groups if g.first.has_error), SAMPLE_AXES)
    ),
    needs="a sweep such as -p completion:oversampling=2,3,4",
    page=("samples",),
)
