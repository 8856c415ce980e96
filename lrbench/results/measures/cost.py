"""The cost of an iteration."""

import math

from lrbench.results.measures.measure import Measure, Ranking
from lrbench.results.measures.notes import rank_note_on, timing_warnings
from lrbench.results.measures.rows import identity_of
from lrbench.results.runs.groups import Group
from lrbench.results.statistics import median
from lrbench.results.table import METHOD, Column, count, duration, megabytes, number

_LEGEND = (
    "Medians over all trials, solved or not. Per iteration: steady state, without the start and "
    "the first iteration. Applications: passes over the measurements; blank where a method does "
    "not count them. Memory: the peak above what the instance holds. Judging leaves the caches "
    "cold, which can add up to half to an iteration of under a millisecond."
)
_COLUMNS = {
    "seconds_per_iteration": ("per iter", duration, 0),
    "start_seconds": ("start", duration, 0),
    "applications_per_iteration": ("applications/iter", number, 0),
    "applications": ("in all", count, 1),
    "peak_memory": ("memory", megabytes, 0),
    "cpu_seconds": ("CPU time", duration, 2),
}


def _table(group: Group) -> Ranking:
    rows = [
        identity_of(name, runs) | {k: median([getattr(r, k) for r in runs]) for k in _COLUMNS}
        for name, runs in group.attempts.items()
    ]
    rows.sort(key=lambda r: (math.isnan(r["seconds_per_iteration"]), r["seconds_per_iteration"]))
    columns = [METHOD, *(Column(key, *how) for key, how in _COLUMNS.items())]
    notes = rank_note_on(group.runs) + timing_warnings(group.runs)
    return Ranking.of("cost", [group], columns=columns, rows=rows, notes=notes, legend=_LEGEND)


MEASURE = Measure(
    lambda runs: map(_table, runs.cost_groups),
    is_timed=True,
    is_usual=lambda runs, _: len(runs.groups) == 1,
    page=("cost", "case"),
)
