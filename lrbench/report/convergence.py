"""Error, or score, against time and against iterations."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lrbench.arrays import Array
from lrbench.report import style
from lrbench.results.cells import Cell, attempted
from lrbench.results.outcome import BROKEN
from lrbench.results.runs import Runs
from lrbench.results.timing import cell_table

_ITERATION, _SECONDS, _ERROR, _SCORE = range(4)
_FAR = 1e30  # stands for a broken run's figure, so that quantiles stay defined


def quartiles(traces: list[Array], broken: list[float], x: int, y: int) -> tuple[Array, Array]:
    """Points along the axis `x`, and the lower quartile, median and upper quartile of `y` there.

    A run that has ended keeps its last value, or takes its value in `broken` if that is not NaN.
    Further values in `broken` are runs that left no trace. The points end when half of the
    traces have.
    """
    ends = sorted(trace[-1, x] for trace in traces)
    points = np.unique(np.concatenate([trace[:, x] for trace in traces]))
    first = max(trace[0, x] for trace in traces)
    points = points[(points >= first) & (points <= max(ends[len(ends) // 2], first))]
    points = points[np.unique(np.geomspace(1, len(points), 300).round().astype(int)) - 1]
    values = []
    for trace, after in zip(traces, broken, strict=False):
        own = np.interp(points, trace[:, x], np.log(trace[:, y]) if y == _ERROR else trace[:, y])
        own = np.exp(own) if y == _ERROR else own
        values.append(own if np.isnan(after) else np.where(points > trace[-1, x], after, own))
    values += [np.full(len(points), worst) for worst in broken[len(traces) :]]
    return points, np.quantile(values, [0.25, 0.5, 0.75], axis=0)


def _traces(runs: Runs, cell: Cell, name: str, y: int) -> tuple[list[Array], list[float]]:
    traces, broken, own = [], [], attempted(cell.entries[name])
    worst = -_FAR if y == _SCORE and cell.first.maximize else _FAR
    for run in own:
        trace = runs.trace(run.run_id)
        if len(trace := trace[np.isfinite(trace[:, y])]):
            trace[:, _ERROR] = np.maximum(trace[:, _ERROR], 1e-17)
            traces.append(trace)
            broken.append(worst if run.status in BROKEN else np.nan)
    return traces, broken + [worst] * (len(own) - len(traces))


def _frame_y(axes: Axes, cell: Cell, starts: list[float], ends: list[float]) -> None:
    """Fit the axis to the runs that go somewhere, not to one that blows up."""
    if cell.first.has_error:
        low = min(*ends, cell.first.tol or 1.0) if min(ends) < 1e3 * cell.first.tol else min(ends)
        floor = max(low / 3, cell.first.tol / 100)
        axes.set(yscale="log", ylim=(floor, max(3 * min(max(starts), 100), 10 * floor)))
        style.log_ticks(axes.yaxis)
        return
    best = max(ends) if cell.first.maximize else min(ends)
    span = max(float(np.median(starts)), float(np.median(ends)), key=lambda v: abs(v - best)) - best
    span = span or (abs(best) or 1.0) * (-0.1 if cell.first.maximize else 0.1)
    axes.set_ylim(*sorted((best - 0.08 * span, best + 1.15 * span)))


def convergence(runs: Runs, cell: Cell, palette: style.Palette) -> Figure | None:
    y = _ERROR if cell.first.has_error else _SCORE
    found = {
        row["method"]: _traces(runs, cell, row["method"], y) for row in cell_table(runs, cell).rows
    }
    curves = {
        name: [quartiles(*own, x, y) for x in (_SECONDS, _ITERATION)]
        for name, own in found.items()
        if own[0]
    }
    if not curves:
        return None
    groups = style.in_panels(list(curves))
    note = f"{cell.conditions}. Lines are medians over trials; bands, the middle half."
    note += " Methods are in leaderboard order; the best is repeated in grey." * (len(groups) > 1)
    figure, grid = style.canvas(cell.first.problem_label, note, len(groups), 2)
    for row, names in zip(grid, groups, strict=True):
        for column, axes in enumerate(row):
            if names is not groups[0]:
                points, (_, middle, _) = curves[groups[0][0]][column]
                axes.plot(points, middle, color=".75", linewidth=2.5)
            for place, name in enumerate(names):
                (points, (low, middle, high)), look = curves[name][column], palette(name)
                axes.fill_between(points, low, high, color=look["color"], alpha=0.15, linewidth=0)
                spacing = (0.03 * place, 0.25) if len(points) > 12 else None
                axes.plot(points, middle, markevery=spacing, **look)
            if cell.first.has_error and cell.first.tol:
                axes.axhline(cell.first.tol, color=".45", linewidth=0.8, linestyle=":")
        row[0].set_ylabel("error" if y == _ERROR else style.literal(cell.first.score_name))
        style.legend(row[1], names, palette)
    by_time, by_iteration = grid[-1]
    seconds = np.concatenate([own[0][0] for own in curves.values()])
    # A start that costs nothing would stretch the axis over decades in which nothing happens.
    first = min(found[n][0][0][1 if len(found[n][0][0]) > 1 else 0, _SECONDS] for n in curves)
    last = max(float(seconds.max()), 1e-6)
    by_time.set(
        xscale="log", xlabel="seconds", xlim=(max(min(first, last) / 2, last / 1e4), 1.3 * last)
    )
    style.log_ticks(by_time.xaxis)
    by_iteration.set_xscale("symlog", linthresh=1, linscale=0.4)
    by_iteration.xaxis.minorticks_off()
    most = max(own[1][0][-1] for own in curves.values())
    by_iteration.set(xlabel="iterations", xlim=(0, 1.3 * max(most, 1)))
    by_iteration.xaxis.set_major_formatter("{x:g}")
    starts = [float(np.median([trace[0, y] for trace in found[name][0]])) for name in curves]
    ends = [float(np.median([trace[-1, y] for trace in found[name][0]])) for name in curves]
    _frame_y(by_time, cell, starts, ends)
    return figure
