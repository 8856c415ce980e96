"""Error, or score, against seconds, iterations or operator applications."""

from collections.abc import Sequence

import numpy as np

from lrbench.arrays import Array
from lrbench.report.charts import Axis, Chart, Guide, Line, Plot
from lrbench.report.labels import in_words
from lrbench.report.medians import Curve, Trial, median_curve
from lrbench.results.cells import Cell, Run, attempted, is_broken
from lrbench.results.outcome import CHANGED_TASK, TRACE_COLUMNS
from lrbench.results.runs import Runs
from lrbench.results.statistics import median

COSTS = {"seconds": "seconds", "iterations": "iteration", "applications": "applications"}
_SECONDS, _ERROR, _SCORE = map(TRACE_COLUMNS.index, ("seconds", "error", "score"))
_ROUNDING = 1e-17  # an error of 0 is drawn here


def _counted(runs: Runs, run: Run) -> Array:
    """The rows of a trace that a leaderboard would count."""
    trace = runs.trace(run.run_id)
    if run.message.startswith(CHANGED_TASK):
        return trace[:0]
    trace = trace[trace[:, 0] <= run.iterations] if run.late else trace
    if not run.has_error:
        return trace[np.isfinite(trace[:, _SCORE])]
    trace[:, _ERROR] = np.maximum(trace[:, _ERROR], _ROUNDING)
    return np.asarray(trace[np.isfinite(trace[:, _ERROR])])


def _late_rows(run: Run, trace: Array) -> int:
    return int((trace[:, _SECONDS] > run.timeout).sum()) if run.has_error else 0


def _line(name: str, own: Sequence[Run], traces: Sequence[Array], cost: str) -> Line | None:
    x, y = TRACE_COLUMNS.index(COSTS[cost]), _ERROR if own[0].has_error else _SCORE
    if cost == "applications" and not any(run.applications > 0 for run in own):
        return None
    sign = -1 if y == _SCORE and own[0].maximize else 1
    known = [trace[np.isfinite(trace[:, x])] for trace in traces]
    trials = [
        Trial(trace[:, x], sign * trace[:, y], is_broken(run), _late_rows(run, trace))
        for run, trace in zip(own, known, strict=True)
    ]
    if (curve := median_curve(trials)) is None:
        return None
    if y == _ERROR and not own[0].to_floor and (curve.value <= own[0].tol).any():
        # Runs stop at the tolerance, so the curve goes from there straight to its last error.
        last = curve.value[-1]
        curve = Curve(*(part[: np.argmax(curve.value <= own[0].tol) + 1] for part in curve))
        curve.value[-1] = min(last, curve.value[-1])
        curve.low[-1] = min(last, curve.low[-1])
    low, high = (curve.low, curve.high) if sign > 0 else (-curve.high, -curve.low)
    return Line(name, curve.cost, sign * curve.value, low, high, "curve")


def _guides(cell: Cell) -> list[Guide]:
    if not cell.first.has_error:
        return []
    runs = attempted(cell.runs)
    floor = median(list({run.trial: run.floor for run in runs if run.floor > 0}.values()))
    target = median(list({r.trial: r.target_error for r in runs if r.target_error > 0}.values()))
    guides = [Guide("target", [target if target > 0 else cell.first.tol], dotted=True)]
    return [guide for guide in [*guides, Guide("floor", [floor])] if guide.y[0] > 0]


def _cost_axis(cost: str, lines: Sequence[Line], scale: str) -> Axis:
    last = max(float(line.x[-1]) for line in lines) or 1.0
    if scale == "linear":
        return Axis(cost, scale, (0, 1.03 * last))
    if cost != "seconds":
        return Axis(cost, "symlog", (0, 1.3 * last))
    # A start that costs nothing would stretch the axis over decades in which nothing happens.
    first = min(max(line.x[0], line.x[:2][-1] / 10) for line in lines)
    return Axis(cost, "log", (max(first / 1.3, last / 1e7), 1.3 * last))


def _value_axis(cell: Cell, lines: Sequence[Line], guides: Sequence[Guide]) -> Axis:
    """Fitted to the runs that go somewhere, not to one that blows up."""
    starts = [float(line.y[0]) for line in lines]
    if cell.first.has_error:
        lowest = min(float(line.y.min()) for line in lines)
        levels = [guide.y[0] for guide in guides if guide.y[0] > lowest / 1e3]
        low = max(min([lowest, *levels]), min(levels, default=0) / 30)
        high = max([min(max(starts), max(100, 10 * min(starts))), 3 * low, *levels])
        margin = (high / low) ** 0.06
        return Axis("error", "log", (low / margin, high * margin))
    best = (max if cell.first.maximize else min)(v for line in lines for v in line.y.tolist())
    ends = median([float(line.y[-1]) for line in lines])
    span = max(median(starts) - best, ends - best, key=abs)
    span = span or (abs(best) or 1.0) * (-0.1 if cell.first.maximize else 0.1)
    low, high = sorted((best - 0.08 * span, best + 1.15 * span))
    return Axis(cell.first.score_name, "linear", (low, high))


def convergence(
    runs: Runs, cell: Cell, methods: Sequence[str], costs: Sequence[str], scale: str = "log"
) -> Plot | None:
    """A chart of these methods for each of these costs that any of them counted."""
    entries = {name: own for name in methods if (own := attempted(cell.entries[name]))}
    traces = {name: [_counted(runs, run) for run in own] for name, own in entries.items()}
    charts, guides = [], _guides(cell)
    for cost in costs:
        found = (_line(name, own, traces[name], cost) for name, own in entries.items())
        if lines := [line for line in found if line]:
            axes = _cost_axis(cost, lines, scale), _value_axis(cell, lines, guides)
            charts.append(Chart(*axes, lines, guides))
    if not charts:
        return None
    note = f"{cell.conditions}. Lines: the median cost of reaching each level. "
    note += "Bands: the middle half of the trials."
    drawn = {line.method for line in charts[0].lines}
    if absent := [name for name in entries if name not in drawn]:
        note += f" No {charts[0].x.label} to draw for {', '.join(absent)}."
    return Plot(in_words(cell.first.problem_label), note, charts)
