"""Figures with one line for each method: success rates, scaling, targets met, profiles."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from lrbench.report.charts.elements import Axis, Chart, Line, Plot
from lrbench.report.charts.labels import in_words
from lrbench.results.measures.anytime import SPAN, arrivals
from lrbench.results.measures.measure import Ranking
from lrbench.results.measures.scaling import timed_runs
from lrbench.results.measures.threshold import fitted
from lrbench.results.runs.groups import Group
from lrbench.results.runs.run import attempted
from lrbench.results.table import Table

_SHARE = (-0.04, 1.04)


def _plot(table: Table, note: str, chart: Chart) -> Plot:
    return Plot(in_words(table.title), f"{table.subtitle}. {note}".strip(), [chart])


def success(table: Table) -> Plot:
    """Success rates over a sweep."""
    rows = defaultdict(list)
    for row in table.rows:
        rows[row["method"]].append([row[k] for k in ("samples", "rate", "rate_low", "rate_high")])
    lines = [Line(name, *np.array(own, float).T) for name, own in rows.items()]
    lines.sort(key=lambda line: -line.y.mean())
    axes = Axis(table.rows[0]["axis"]), Axis("success rate", limits=_SHARE)
    has_bars = any(row["rate_low"] >= 0 for row in table.rows)
    return _plot(
        table, "Bars are Wilson's 95% intervals." * has_bars, Chart(*axes, lines, bars=True)
    )


def searched(table: Ranking) -> Plot | None:
    """The success curves that a search fitted, with the runs behind them."""
    (group,) = table.groups
    search, lines = group.first.search_range, []
    x = np.geomspace(search["low"], search["high"], 60)
    for row in (row for row in table.rows if row["trials"]):
        name = row["method"]
        own = attempted(group.entries[name])
        lines.append(Line(name, x, fitted(own, search).curve(x), form="curve"))
        outcomes = [float(run.solved) for run in own]
        tried = [run.parameters[search["axis"]] for run in own]
        lines.append(Line(name, np.array(tried, float), np.array(outcomes), form="dots"))
        if 0 < row["at_50"] < math.inf:
            ends = np.clip([row["at_50_low"], row["at_50_high"]], search["low"], search["high"])
            lines.append(Line(name, ends, np.full(2, 0.5), form="span"))
    note = (
        "Lines: the fitted chance of success. Marks above and below: single runs, solved or not. "
    )
    note += "Bars: 95% intervals of the 50% points."
    across = Axis(search["axis"], "log", (x[0] / 1.03, x[-1] * 1.03))
    up = Axis("chance of success", limits=(-0.23, 1.23))
    return _plot(table, note, Chart(across, up, lines)) if lines else None


def scaling(table: Ranking) -> Plot:
    """Seconds per iteration against a size, on logarithmic axes."""
    timed, lines = timed_runs(table.groups, axis := table.rows[0]["axis"]), []
    for row in table.rows:
        sizes = sorted(by_size := timed[row["method"]])
        costs = [[run.seconds_per_iteration for run in by_size[size]] for size in sizes]
        middle, low, high = np.array([np.quantile(own, [0.5, 0, 1]) for own in costs]).T
        remark = f"({row['exponent']:.2f})"
        lines.append(Line(row["method"], np.array(sizes, float), middle, low, high, remark=remark))
    note = "Medians over trials, with bands from least to most. In brackets: the fitted exponent."
    axes = Axis(axis, "log"), Axis("seconds per iteration", "log")
    return _plot(table, note, Chart(*axes, lines))


def targets_met(table: Ranking) -> Plot:
    """The share of the anytime score's targets met by each time. Its area is the score."""
    shares, lines = np.geomspace(1 / SPAN, 1, 61), []
    budgets = {group.first.timeout for group in table.groups}
    unit = "reference seconds" if table.groups[0].first.suite else "seconds"
    x, label = (shares, "time ÷ budget") if len(budgets) > 1 else (shares * min(budgets), unit)
    attempts = [group.attempts for group in table.groups]
    for name in table.methods:
        cases = [
            np.sort(np.concatenate([arrivals(run, run.trace()) / run.timeout for run in own[name]]))
            for own in attempts
            if name in own
        ]
        met = np.mean([np.searchsorted(t, shares, side="right") / len(t) for t in cases], axis=0)
        lines.append(Line(name, x, met.round(4), form="steps"))
    axes = Axis(label, "log", (x[0], x[-1])), Axis("share of targets met", limits=_SHARE)
    note = "A method's score is the share of the area that lies under its curve."
    return Plot(f"{table.family}: targets met", note, [Chart(*axes, lines)])


def _performance_ratios(groups: Sequence[Group]) -> dict[str, list[float]]:
    """For each method and each instance that it ran on, its time ÷ the best time there."""
    ratios = defaultdict(list)
    for group in groups:
        best: dict[int, float] = defaultdict(lambda: math.inf)
        for run in group.runs:
            best[run.trial] = min(best[run.trial], max(run.to_target(run.seconds), 1e-9))
        for name, runs in group.entries.items():
            for run in attempted(runs):
                solved = run.solved
                ratios[name].append(max(run.seconds / best[run.trial], 1) if solved else math.inf)
    return ratios


def profile(table: Ranking) -> Plot:
    """The performance profile of Dolan and Moré 2002, over a family's instances."""
    ratios, lines = _performance_ratios(table.groups), []
    far = 1.5 * max([2.0, *(r for own in ratios.values() for r in own if math.isfinite(r))])
    uneven = len({len(own) for own in ratios.values()}) > 1
    for name in table.methods:
        x = np.unique([1.0, far, *filter(math.isfinite, ratios[name])])
        share = np.searchsorted(np.sort(ratios[name]), x, side="right") / len(ratios[name])
        remark = f"({len(ratios[name])})" if uneven else ""
        lines.append(Line(name, x, share, form="steps", remark=remark))
    note = "Performance profile."
    note += " In brackets: the instances that a method was eligible for." if uneven else ""
    across = Axis("time ÷ the best time on the instance", "log", (0.95, far))
    return _plot(table, note, Chart(across, Axis("share solved", limits=_SHARE), lines))
