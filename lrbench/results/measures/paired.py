"""What one parameter does to each method, instance by instance, in a paired sweep."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from lrbench.plugins.parameters import PAIRED_PARAMETERS, spell
from lrbench.results.measures.measure import Measure, Ranking
from lrbench.results.measures.notes import rank_note_on, timing_warnings
from lrbench.results.measures.rows import Metric, by_trial, identity_of, paired, ratio_of
from lrbench.results.runs.groups import Group, GroupedRuns, sweeps
from lrbench.results.runs.run import Run, solved_count
from lrbench.results.table import METHOD, SOLVED, Column, Row, interval_column, times

_LEGEND = (
    "Each ratio is the geometric mean, over the shared instances, of a method's time, iterations "
    "or final error ÷ its own at the first value, with a 95% interval. Those of time and "
    "iterations are blank if either run failed on any instance. "
    "Lost and gained: the instances solved only at the first value, and "
    "only at this one. With noise, the target follows each case's own floor."
)
_METRICS: dict[str, Metric] = {
    "time": lambda run: run.to_target(run.seconds),
    "iterations": lambda run: run.to_target(max(run.iterations, 1)),
    "error": lambda run: math.inf if run.broken or math.isnan(run.error) else run.error,
}


def _row(runs: Sequence[Run], first: Sequence[Run]) -> Row:
    row: Row = {"solved": solved_count(runs), "trials": len(runs)}
    shared = len({run.trial for run in runs} & {run.trial for run in first})
    for name, metric in _METRICS.items():
        gaps, won, lost = paired(by_trial(runs, metric), by_trial(first, metric))
        # A run to a tolerance stops there, so its last error says nothing.
        telling = name != "error" or (runs[0].to_floor and first[0].to_floor)
        ratio, low, high = ratio_of(gaps if len(gaps) == shared and telling else [])
        if runs is first:
            low = high = math.nan
        row |= {f"{name}_ratio": ratio, f"{name}_ratio_low": low, f"{name}_ratio_high": high}
        row |= {"lost": lost, "gained": won} if name == "time" else {}
    return row


def _place(group: Group, axis: str) -> tuple[bool, str | float]:
    """Rising values, with Gaussian noise or the true rank first."""
    value = group.value_of(axis)
    plain = value == group.value_of("rank") if axis == "fit_rank" else value in ("gaussian", None)
    return not plain, value or 0


def _table(sweep: Sequence[Group], axis: str) -> Ranking:
    sweep = sorted(sweep, key=lambda group: _place(group, axis))
    rows: list[Row] = [
        identity_of(name, runs)
        | {"axis": axis, "value": spell(group.value_of(axis))}
        | _row(runs, first)
        for name, first in sweep[0].attempts.items()
        for group in sweep
        if (runs := first if group is sweep[0] else group.attempts.get(name))
    ]
    columns = [METHOD, Column("value", axis, text=True), SOLVED]
    columns += [Column(key, key, lambda count: str(count or ""), 2) for key in ("lost", "gained")]
    for name in _METRICS:
        if any(not math.isnan(row[f"{name}_ratio"]) for row in rows):
            columns.append(Column(f"{name}_ratio", name, times))
            columns.append(interval_column(f"{name}_ratio", "paired 95%", 1 + 2 * (name == "time")))
    every, label = [run for group in sweep for run in group.runs], sweep[0].label_without(axis)
    conditions = sweep[0].conditions
    if len({group.target for group in sweep}) > 1:
        conditions["target"] = " or ".join(dict.fromkeys(group.target for group in sweep))
    return Ranking.of(
        "paired",
        sweep,
        label,
        title=f"{label}: effect of {axis}",
        conditions=conditions,
        columns=columns,
        rows=rows,
        notes=rank_note_on(every) + timing_warnings(every),
        legend=_LEGEND,
    )


def _tables(runs: GroupedRuns) -> Iterator[Ranking]:
    groups = [group for group in runs.groups if group.first.paired and group.first.has_error]
    # A sweep from exact data to noisy data changes the kind of target, and is still one sweep.
    alike = {replace(group, first=group.first._replace(to_floor=False)): group for group in groups}
    for axis in PAIRED_PARAMETERS:
        for sweep in sweeps(alike, (axis,)):
            by_value = defaultdict(list)
            for group in map(alike.__getitem__, sweep):
                by_value[group.first.parameters[axis]].append(group)
            yield _table(
                [max(own, key=lambda g: g.first.to_floor) for own in by_value.values()], axis
            )


MEASURE = Measure(
    _tables,
    needs="a paired sweep, such as -p completion:fit_rank=3,6 --paired",
    is_timed=True,
    page=("cases",),
)
