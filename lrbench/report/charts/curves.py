"""Figures with one line for each method: success rates, cost scaling, performance profiles."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from lrbench.report.charts.elements import Axis, Chart, Line, Plot
from lrbench.report.charts.labels import in_words
from lrbench.results.measures import cost
from lrbench.results.measures import success as samples
from lrbench.results.runs.groups import Cell, attempted, time_to_tolerance
from lrbench.results.runs.loading import Runs
from lrbench.results.table import Table

_SHARE = (-0.04, 1.04)


def _plot(table: Table, note: str, chart: Chart) -> Plot:
    return Plot(in_words(table.title), f"{table.conditions}. {note}", [chart])


def success(table: Table) -> Plot:
    """Success rates over a sweep."""
    rows = defaultdict(list)
    for row in table.rows:
        rows[row["method"]].append([row[k] for k in ("samples", "rate", "rate_low", "rate_high")])
    lines = [Line(name, *np.array(own, float).T) for name, own in rows.items()]
    lines.sort(key=lambda line: -line.y.mean())
    axes = Axis(table.rows[0]["axis"]), Axis("success rate", limits=_SHARE)
    return _plot(table, "Bars are Wilson's 95% intervals.", Chart(*axes, lines, bars=True))


def searched(runs: Runs, cell: Cell, table: Table) -> Plot | None:
    """The success curves that a search fitted, with the runs behind them."""
    search, lines = runs.store.search(cell.first.phase_search), []
    x = np.geomspace(search["low"], search["high"], 60)
    for place, row in enumerate(row for row in table.rows if row["trials"]):
        name, shift = row["method"], 0.02 * (place % 8)
        own = attempted(cell.entries[name])
        lines.append(Line(name, x, samples.fitted(own, search).curve(x), form="curve"))
        heights = [1.05 + shift if run.status == "solved" else -0.05 - shift for run in own]
        tried = [run.parameters[search["axis"]] for run in own]
        lines.append(Line(name, np.array(tried, float), np.array(heights), form="dots"))
        if math.isfinite(row["at_50"]):
            ends = np.array([row["at_50_low"], min(row["at_50_high"], search["high"])])
            lines.append(Line(name, ends, np.full(2, 0.5), form="span"))
    note = "Lines: the fitted chance of success. Marks above and below: single runs. "
    note += "Bars: 95% intervals of the 50% points."
    axes = Axis(search["axis"], "log", (x[0] / 1.03, x[-1] * 1.03)), Axis("chance of success")
    return _plot(table, note, Chart(*axes, lines)) if lines else None


def scaling(growth: cost.Growth, table: Table) -> Plot:
    """Seconds per iteration against a size, on logarithmic axes."""
    lines = []
    for row in table.rows:
        points = growth.points[row["method"]]
        sizes = sorted({size for size, _ in points})
        costs = [[run.seconds_per_iteration for s, run in points if s == size] for size in sizes]
        middle, low, high = np.array([np.quantile(own, [0.5, 0, 1]) for own in costs]).T
        remark = f"({row['exponent']:.2f})"
        lines.append(Line(row["method"], np.array(sizes, float), middle, low, high, remark=remark))
    note = "Medians over trials, with bands from least to most. In brackets: the fitted exponent."
    axes = Axis(growth.axis, "log"), Axis("seconds per iteration", "log")
    return _plot(table, note, Chart(*axes, lines))


def performance_ratios(cells: Sequence[Cell]) -> dict[str, list[float]]:
    """For each method and each instance that it ran on, its time ÷ the best time there."""
    ratios = defaultdict(list)
    for cell in cells:
        best: dict[int, float] = defaultdict(lambda: math.inf)
        for run in cell.runs:
            best[run.trial] = min(best[run.trial], max(time_to_tolerance(run), 1e-9))
        for name, runs in cell.entries.items():
            for run in attempted(runs):
                solved = run.status == "solved"
                ratios[name].append(max(run.seconds / best[run.trial], 1) if solved else math.inf)
    return ratios


def profile(cells: Sequence[Cell], table: Table) -> Plot:
    """The performance profile of Dolan and Moré 2002, over a family's instances."""
    ratios, lines = performance_ratios(cells), []
    far = 1.5 * max([2.0, *(r for own in ratios.values() for r in own if math.isfinite(r))])
    uneven = len({len(own) for own in ratios.values()}) > 1
    for name in (row["method"] for row in table.rows if row["method"] in ratios):
        x = np.unique([1.0, far, *filter(math.isfinite, ratios[name])])
        share = np.searchsorted(np.sort(ratios[name]), x, side="right") / len(ratios[name])
        remark = f"({len(ratios[name])})" if uneven else ""
        lines.append(Line(name, x, share, form="steps", remark=remark))
    note = "Performance profile."
    note += " In brackets: the instances that a method was eligible for." if uneven else ""
    across = Axis("time ÷ the best time on the instance", "log", (0.95, far))
    return _plot(table, note, Chart(across, Axis("share solved", limits=_SHARE), lines))
