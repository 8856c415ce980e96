"""Putting one chart, heat map or picture on a pair of axes."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
import seaborn as sns
import seaborn.objects as so
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.transforms import Affine2D

from lrbench.report.charts.elements import PER_PANEL, Axis, Chart, Guide, HeatMaps, Line
from lrbench.report.figures.style import Look, literal
from lrbench.support.arrays import Array

Names = Mapping[str, str]  # display names, which may hold mathematics
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def named(name: str, names: Names, width: int = 0) -> str:
    return names[name] if name in names else literal(name, width)


def legend_label(line: Line, names: Names, width: int = 0) -> str:
    if line.key in names:
        return f"{names[line.key]} {line.remark}".rstrip()
    rest = f"{line.key.removeprefix(line.method)} {line.remark}".rstrip()
    if line.method in names:
        return names[line.method] + literal(rest)
    return literal(line.method + rest, width)


def _formatter(always_powers: bool = False) -> ticker.Formatter:
    """Powers of ten. Superscript characters are faster, where the font is known to have them."""
    plain = mpl.rcParams["font.family"] == ["DejaVu Sans"] and not mpl.rcParams["text.usetex"]

    def write(value: float, _: object) -> str:
        if value <= 0 or (0.001 <= value <= 1e4 and not always_powers):
            return f"{value:g}"
        power = math.floor(math.log10(value) + 1e-9)
        lead = f"{value / 10.0**power:.3g}"
        factor = "" if lead == "1" else lead + ("·" if plain else r"{\cdot}")
        if plain:
            return f"{factor}10{str(power).translate(_SUPERSCRIPTS)}"
        return rf"$\mathdefault{{{factor}10^{{{power}}}}}$"

    return ticker.FuncFormatter(write)


def _log_ticks(axis: Any) -> None:
    """Plain, sparse labels for a logarithmic axis."""
    low, high = sorted(axis.get_view_interval())
    decades = math.log10(high / low)
    leads = (1, 1.5, 2, 3, 5, 7) if decades < 0.7 else (1, 2, 5) if decades < 2 else (1,)
    if decades < 0.35:
        axis.set_major_locator(ticker.MaxNLocator(5))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=leads, numticks=7))
    axis.set_major_formatter(_formatter(always_powers=low < 5e-4 or high > 2e4))
    axis.set_minor_locator(ticker.NullLocator())


def _frame(axes: Axes, which: str, axis: Axis, names: Names, offset: float = 0) -> None:
    """Label an axis and fix its limits, once its lines are drawn. `offset` moves named ticks."""
    own = getattr(axes, f"{which}axis")
    own.set_label_text(names.get(axis.label.replace(" ", "_")) or named(axis.label, names))
    axes.set(**{f"{which}lim": axis.limits or getattr(axes, f"get_{which}lim")()})
    if axis.ticks:
        shown = range(0, len(axis.ticks), math.ceil(len(axis.ticks) / 7))
        own.set_ticks(np.add(shown, offset), [named(axis.ticks[place], names) for place in shown])
    elif axis.scale == "log":
        _log_ticks(own)
    elif axis.scale == "symlog":
        own.set_major_formatter(_formatter())
        own.set_minor_locator(ticker.NullLocator())


def _tick_the_levels(axes: Axes, levels: Array) -> None:
    """Mark the values that were swept, if there is room for all of them."""
    gaps = np.diff(axes.xaxis.get_transform().transform(levels))
    if len(gaps) and gaps.min() > gaps.sum() / 8:
        axes.set_xticks(levels, [f"{level:g}" for level in levels])


def _draw_line(axes: Axes, line: Line, look: Look, place: int) -> Line2D:
    """Draw the line of the method in this `place` of the order, and give its first artist."""
    spaced = {"markevery": (0.03 * place, 0.25) if len(line.x) > 8 else None}
    forms: dict[str, dict[str, Any]] = {
        "curve": spaced,
        "steps": spaced,
        "dots": {"linestyle": "", "alpha": 0.5},
        "plain": {"marker": ""},
        "span": {"marker": "", "linestyle": "-", "alpha": 0.4, "linewidth": 3},
    }
    how = look._asdict() | forms.get(line.form, {})
    how |= {"zorder": 2.4 - place / 1e3, "markeredgewidth": 0}  # the best method lies on top
    # seaborn would join the points beside a gap, so each stretch is a unit of its own.
    drawn, before = np.isfinite(line.y), len(axes.lines)
    points = {"x": line.x[drawn], "y": line.y[drawn], "units": np.cumsum(~drawn)[drawn]}
    if line.form == "dots":
        points["y"] = line.y + (2 * line.y - 1) * (0.05 + 0.02 * (place % PER_PANEL))
    if line.form == "steps":  # an empirical distribution, whose jumps are its weights
        sns.ecdfplot(x=line.x, weights=np.diff(line.y, prepend=0), stat="count", ax=axes, **how)
    else:
        sns.lineplot(**points, estimator=None, sort=False, legend=False, ax=axes, **how)
    return axes.lines[before] if drawn.any() else axes.plot([], [], **how)[0]


def _draw_guide(axes: Axes, guide: Guide, label: str) -> Line2D:
    width = mpl.rcParams["lines.linewidth"]
    if guide.x:  # good methods lie right on it, so it is broad and behind them
        look = {"linewidth": 4 * width, "color": ".78", "zorder": 1.8, "solid_capstyle": "butt"}
        return axes.plot(guide.x, guide.y, "-", marker="", label=label, **look)[0]
    look = {"linewidth": 0.7 * width, "color": ".4", "zorder": 2.5, "marker": "", "label": label}
    return axes.axhline(guide.y[0], linestyle=":" if guide.dotted else "--", **look)


def _dodge(chart: Chart, line: Line) -> float:
    """How far along x a line is moved. Success rates often coincide, and would hide one another."""
    if not (chart.bars and chart.y.limits):
        return 0.0
    keys = [each.key for each in chart.lines]
    span = np.ptp(np.concatenate([each.x for each in chart.lines]))
    return float(span * min(0.01, 0.07 / len(keys)) * (keys.index(line.key) - (len(keys) - 1) / 2))


def _draw_spreads(axes: Axes, chart: Chart, looks: Mapping[str, Look], limits: Array) -> None:
    """Each line's band or bars. An infinite end reaches one of the `limits` of the y axis."""
    spreads = []
    for line in (line for line in chart.lines if line.low is not None):
        x = np.where(np.isfinite(line.y), line.x + _dodge(chart, line), np.nan)
        spreads.append(pd.DataFrame({"x": x, "low": line.low, "high": line.high, "key": line.key}))
    if not spreads or (data := pd.concat(spreads, ignore_index=True).dropna()).empty:
        return
    data[["low", "high"]] = data[["low", "high"]].clip(*limits)
    mark = so.Range(alpha=0.45, linewidth=1) if chart.bars else so.Band(alpha=0.13)
    plot = so.Plot(data, x="x", ymin="low", ymax="high", color="key").add(mark, legend=False)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of pandas 3
        plot.scale(color={key: look.color for key, look in looks.items()}).on(axes).plot()


def _y_limits(chart: Chart) -> Array:
    """Those that are given; or else ones with room for every line and spread, in all panels."""
    if chart.y.limits:
        return np.array(chart.y.limits)
    drawn = [np.array(guide.y, float) for guide in chart.guides]
    for line in chart.lines:
        drawn += [v[np.isfinite(line.y)] for v in (line.y, line.low, line.high) if v is not None]
    values, is_log = np.concatenate(drawn), chart.y.scale == "log"
    values = values[np.isfinite(values) & ((values > 0) | (not is_log))]
    values = (np.log10(values) if is_log else values) if len(values) else np.zeros(1)
    margin = 0.05 * (np.ptp(values) or abs(values[0]) or 1)
    limits = np.array([values.min() - margin, values.max() + margin])
    return 10**limits if is_log else limits


def paint_chart(
    axes: Axes, chart: Chart, looks: Mapping[str, Look], names: Names, width: int = 0
) -> dict[str, Artist]:
    """Draw the lines that have a look, and give the legend's entries by key."""
    limits, levels = _y_limits(chart), np.unique(np.concatenate([line.x for line in chart.lines]))
    is_sweep = all(line.form in ("points", "plain") for line in chart.lines)
    chart = replace(chart, lines=[line for line in chart.lines if line.key in looks])
    order, entries = list(dict.fromkeys(line.key for line in chart.lines)), dict[str, Artist]()
    _draw_spreads(axes, chart, looks, limits)
    axes.set(xscale="linear", yscale="linear")  # on others, seaborn would round the points
    for line in chart.lines:
        drawn = _draw_line(axes, line, looks[line.key], order.index(line.key))
        if aside := _dodge(chart, line):
            drawn.set_transform(Affine2D().translate(aside, 0) + axes.transData)
        if entries.setdefault(line.key, drawn) is drawn:
            drawn.set_label(legend_label(line, names, width))
    for guide in chart.guides:
        entries[f"guide {guide.label}"] = _draw_guide(axes, guide, named(guide.label, names, width))
    for set_scale, axis in ((axes.set_xscale, chart.x), (axes.set_yscale, chart.y)):
        extra: dict[str, Any] = {"linthresh": 1, "linscale": 0.4} if axis.scale == "symlog" else {}
        set_scale(axis.scale, **extra)
    axes.autoscale(axis="x")
    _frame(axes, "x", chart.x, names)
    _frame(axes, "y", chart.y._replace(limits=(limits[0], limits[1])), names)
    if any(line.form == "dots" for line in chart.lines):
        axes.set_yticks(np.linspace(0, 1, 5))
    if is_sweep and not chart.x.ticks:
        _tick_the_levels(axes, levels)
    return entries


def paint_leader(axes: Axes, chart: Chart) -> Line2D:
    """The best method in grey, for a panel that holds others."""
    drawn = _draw_line(axes, chart.lines[0], Look(".75", "", "-"), PER_PANEL)
    drawn.set_linewidth(2.5)
    return drawn


def paint_rates(axes: Axes, maps: HeatMaps, method: str, names: Names, bar: Axes | None) -> None:
    """One method's heat map, with its colour scale on the axes `bar` if those are given."""
    rates = maps.rates[method]
    sns.heatmap(
        rates,
        vmin=0,
        vmax=1,
        cmap="cividis",
        annot=max(rates.shape) <= 7 and np.vectorize(lambda rate: literal(f"{rate:.0%}"))(rates),
        fmt="",
        annot_kws={"size": "x-small"},
        cbar=bar is not None,
        cbar_ax=bar,
        cbar_kws={"label": named("success rate", names)},
        xticklabels=False,
        yticklabels=False,
        ax=axes,
    )
    for which, axis in (("x", maps.x), ("y", maps.y)):
        _frame(axes, which, axis._replace(limits=(0, len(axis.ticks))), names, offset=0.5)
    if maps.boundary is not None:
        heights = np.repeat(np.arange(len(rates) + 1), 2)[1:-1]
        axes.plot(np.repeat(maps.boundary + 0.5, 2), heights, color="#D55E00", marker="")
    axes.grid(False)
    axes.set_title(named(method, names, 28), size="medium")


def add_legend(axes: Axes, entries: Sequence[Artist], **where: Any) -> Legend:
    # Labels are set afterwards, since matplotlib drops those that begin with an underscore.
    legend = axes.legend(entries, ["x"] * len(entries), **where)
    for text, entry in zip(legend.get_texts(), entries, strict=True):
        text.set_text(entry.get_label())
    return legend
