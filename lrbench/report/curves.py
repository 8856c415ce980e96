"""Figures with one line for each method: success rates, cost scaling, performance profiles."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lrbench.report import style
from lrbench.results import cost, samples
from lrbench.results.cells import Cell, attempted, time_to_tolerance
from lrbench.results.runs import Runs
from lrbench.results.tables import Row, Table

_PANEL = (4.6, 2.3)


def _panels(
    table: Table, note: str, names: Sequence[str], palette: style.Palette, notes: Row | None = None
) -> tuple[Figure, dict[str, Axes]]:
    """A column of panels with their legends, and each method's panel."""
    groups = style.in_panels(names)
    figure, grid = style.canvas(
        table.title, f"{table.conditions}. {note}", len(groups), 1, panel=_PANEL
    )
    for (axes,), group in zip(grid, groups, strict=True):
        style.legend(axes, group, palette, [notes[name] for name in group] if notes else ())
    return figure, {name: row[0] for row, group in zip(grid, groups, strict=True) for name in group}


def _label(figure: Figure, x: str, y: str) -> None:
    for axes in figure.axes:
        axes.set_ylabel(y)
    figure.axes[-1].set_xlabel(x)


def success(table: Table, palette: style.Palette) -> Figure:
    """Success rates over a sweep."""
    rows = defaultdict(list)
    for row in table.rows:
        rows[row["method"]].append(row)
    names = sorted(rows, key=lambda name: -np.mean([row["rate"] for row in rows[name]]))
    note = "Bars are Wilson's 95% intervals. Points are nudged sideways so that all show."
    figure, panels = _panels(table, note, names, palette)
    levels = sorted({row["samples"] for row in table.rows})
    nudge = 0.025 * min(np.diff(levels), default=0)
    for group in style.in_panels(names):
        for place, name in enumerate(group):
            keys = ("samples", "rate", "rate_low", "rate_high")
            x, rate, low, high = np.array([[row[key] for key in keys] for row in rows[name]]).T
            x, look = x + nudge * (place - (len(group) - 1) / 2), palette(name)
            panels[name].vlines(x, low, high, color=look["color"], alpha=0.45, linewidth=1)
            panels[name].plot(x, rate, **look)
    figure.axes[0].set_ylim(-0.04, 1.04)
    _label(figure, table.rows[0]["axis"], "success rate")
    return figure


def searched(runs: Runs, cell: Cell, table: Table, palette: style.Palette) -> Figure | None:
    """The success curves that a search fitted, with the runs behind them."""
    search = runs.store.search(cell.first.phase_search)
    if not (rows := [row for row in table.rows if row["trials"]]):
        return None
    note = "Lines: the fitted chance of success. Marks above and below: single runs. "
    note += "Bars: 95% intervals of the 50% points."
    figure, panels = _panels(table, note, [row["method"] for row in rows], palette)
    x = np.geomspace(search["low"], search["high"], 120)
    for place, row in enumerate(rows):
        axes, look = panels[row["method"]], palette(row["method"])
        own, shift = attempted(cell.entries[row["method"]]), place % style.PER_PANEL
        axes.plot(x, samples.fitted(own, search).curve(x), **palette(row["method"], marker=""))
        heights = [
            (1.05 + 0.02 * shift) if r.status == "solved" else -0.05 - 0.02 * shift for r in own
        ]
        tried = [run.parameters[search["axis"]] for run in own]
        axes.plot(tried, heights, alpha=0.5, **palette(row["method"], linestyle="", markersize=3))
        if math.isfinite(row["at_50"]):
            ends = row["at_50_low"], min(row["at_50_high"], search["high"])
            axes.plot(ends, [0.5, 0.5], color=look["color"], linewidth=3, alpha=0.4)
            axes.plot(row["at_50"], 0.5, **look)
    figure.axes[0].set(xscale="log", xlim=(x[0] / 1.03, x[-1] * 1.03), yticks=[0, 0.5, 0.9, 1])
    style.log_ticks(figure.axes[0].xaxis)
    _label(figure, search["axis"], "chance of success")
    return figure


def scaling(growth: cost.Growth, palette: style.Palette) -> Figure:
    """Seconds per iteration against a size, on logarithmic axes."""
    table = cost.scaling_table(growth)
    slopes = {row["method"]: f"({row['exponent']:.2f})" for row in table.rows}
    note = "Medians over trials, with bands from least to most. In brackets: the fitted exponent."
    figure, panels = _panels(table, note, list(slopes), palette, slopes)
    for name, points in growth.points.items():
        sizes = sorted({size for size, _ in points})
        costs = [[run.seconds_per_iteration for s, run in points if s == size] for size in sizes]
        low, middle, high = np.array([np.quantile(own, [0, 0.5, 1]) for own in costs]).T
        panels[name].fill_between(sizes, low, high, color=palette(name)["color"], alpha=0.15, lw=0)
        panels[name].plot(sizes, middle, **palette(name))
    figure.axes[0].set(xscale="log", yscale="log")
    style.log_ticks(figure.axes[0].xaxis)
    style.log_ticks(figure.axes[0].yaxis)
    _label(figure, growth.axis, "seconds per iteration")
    return figure


def performance_ratios(cells: Sequence[Cell]) -> dict[str, list[float]]:
    """For each method and each instance that it ran on, its time ÷ the best time there."""
    ratios = defaultdict(list)
    for cell in cells:
        best: dict[int, float] = defaultdict(lambda: math.inf)
        for run in cell.runs:
            best[run.trial] = min(best[run.trial], time_to_tolerance(run))
        for name, runs in cell.entries.items():
            for run in attempted(runs):
                solved = run.status == "solved"
                ratios[name].append(run.seconds / best[run.trial] if solved else math.inf)
    return ratios


def profile(cells: Sequence[Cell], table: Table, palette: style.Palette) -> Figure:
    """The performance profile of Dolan and Moré 2002, over a family's instances."""
    ratios = performance_ratios(cells)
    names = [row["method"] for row in table.rows]
    counts = {name: f"({len(ratios[name])})" for name in names}
    note = "Performance profile. In brackets: the instances that a method was eligible for."
    figure, panels = _panels(table, note, names, palette, counts)
    far = 1.5 * max([2.0, *(r for own in ratios.values() for r in own if math.isfinite(r))])
    for place, name in enumerate(names):
        x = np.sort([1.0, far, *filter(math.isfinite, ratios[name])])
        share = np.searchsorted(np.sort(ratios[name]), x, side="right") / len(ratios[name])
        spacing = 0.03 * (place % style.PER_PANEL), 0.25
        panels[name].plot(x, share, drawstyle="steps-post", markevery=spacing, **palette(name))
    figure.axes[0].set(xscale="log", xlim=(0.95, far), ylim=(-0.04, 1.04))
    style.log_ticks(figure.axes[0].xaxis)
    _label(figure, "time ÷ the best time on the instance", "share solved")
    return figure


def columns(runs: pd.DataFrame, x: str, y: str, palette: style.Palette) -> Figure:
    """One column of the runs table against another."""
    names = runs.algorithm_label.unique().tolist()
    table = Table("", f"{runs.problem.iloc[0]}: {y} against {x}", "Medians over trials", [], [])
    figure, panels = _panels(table, "Bands hold the middle half.", names, palette)
    for name, own in runs.groupby("algorithm_label"):
        low, middle, high = (own.groupby(x)[y].quantile(q) for q in (0.25, 0.5, 0.75))
        panels[name].fill_between(
            low.index, low, high, color=palette(name)["color"], alpha=0.15, lw=0
        )
        panels[name].plot(middle.index, middle, **palette(name))
    _label(figure, x, y.replace("_", " "))
    return figure
