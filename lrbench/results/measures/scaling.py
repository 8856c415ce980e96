"""How the cost of an iteration grows with size."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from lrbench.plugins.parameters import SAMPLE_AXES
from lrbench.results.measures.measure import Measure, Ranking
from lrbench.results.measures.notes import rank_note_on, timing_warnings
from lrbench.results.measures.rows import FEWEST_TRIALS, identity_of
from lrbench.results.runs.groups import Group, GroupedRuns, sweeps
from lrbench.results.runs.run import Run
from lrbench.results.statistics import median, power_law
from lrbench.results.table import METHOD, Column, Row, duration, interval_column

_LEGEND = (
    "The exponent p of seconds per iteration ∝ sizeᵖ, by least squares on logarithms over all "
    "trials, with its 95% interval. Fixed overheads lower it at small sizes."
)
_ROUGH = "From two sizes and under three trials, an exponent may be mostly noise."


def timed_runs(sweep: Sequence[Group], axis: str) -> dict[str, dict[float, list[Run]]]:
    """Method → size → its runs that have a cost per iteration, for those with several sizes."""
    found: dict[str, dict[float, list[Run]]] = defaultdict(dict)
    for group in sweep:
        for name, runs in group.entries.items():
            if timed := [run for run in runs if run.seconds_per_iteration > 0]:
                found[name].setdefault(group.value_of(axis), []).extend(timed)
    return {name: by_size for name, by_size in found.items() if len(by_size) > 1}


def _row(name: str, axis: str, by_size: dict[float, list[Run]]) -> Row:
    sizes, runs = zip(*((size, run) for size, own in by_size.items() for run in own), strict=True)
    exponent, (low, high) = power_law(sizes, [run.seconds_per_iteration for run in runs])
    if max(map(len, by_size.values())) < FEWEST_TRIALS:
        low = high = math.nan
    row = identity_of(name, runs) | {"axis": axis, "exponent": exponent}
    row |= {"exponent_low": low, "exponent_high": high, "sizes": len(by_size)}
    for end, size in (("smallest", min(sizes)), ("largest", max(sizes))):
        cost = median([run.seconds_per_iteration for run in by_size[size]])
        row |= {end: size, f"{end}_seconds_per_iteration": cost}
    return row


def _is_sound(rows: Sequence[Row]) -> bool:
    return any(row["sizes"] > 2 or not math.isnan(row["exponent_low"]) for row in rows)


def _exponents(low: float, high: float) -> str:
    return "" if math.isnan(low) else f"{low:.2f} to {high:.2f}"


def _costs(row: Row) -> str:
    ends = (row[f"{end}_seconds_per_iteration"] for end in ("smallest", "largest"))
    return " – ".join(map(duration, ends))


def _table(sweep: Sequence[Group], axis: str, label: str) -> Ranking:
    timed = timed_runs(sweep, axis)
    rows = [_row(name, axis, by_size) for name, by_size in timed.items()]
    rows.sort(key=lambda row: (-row["largest"], row["largest_seconds_per_iteration"]))
    columns = [
        METHOD,
        Column("exponent", "exponent", lambda value: f"{value:.2f}"),
        interval_column("exponent", write=_exponents),
        Column("largest", axis, lambda r: f"{r['smallest']:g}–{r['largest']:g}", whole_row=True),
        Column("largest_seconds_per_iteration", "per iter", _costs, optional=1, whole_row=True),
    ]
    every = [run for by_size in timed.values() for runs in by_size.values() for run in runs]
    return Ranking.of(
        "scaling",
        sweep,
        label,
        title=f"{label}: cost against {axis}",
        columns=columns,
        rows=rows,
        notes=[_ROUGH] * (not _is_sound(rows)) + rank_note_on(every) + timing_warnings(every),
        legend=_LEGEND,
    )


def _tables(runs: GroupedRuns) -> Iterator[Ranking]:
    for names in (("n",), SAMPLE_AXES[::-1], ("rank",)):
        for sweep in sweeps(runs.cost_groups, names):
            known = (name for name in names if all(group.value_of(name) for group in sweep))
            if axis := next(known, None):
                yield _table(sweep, axis, sweep[0].label_without(*names))


MEASURE = Measure(
    _tables,
    needs="a sweep such as -p completion:n=200,400,800",
    is_timed=True,
    page=("cost",),
    is_sound=lambda table: _is_sound(table.rows),
)
