"""Putting one chart, heat map or picture on matplotlib axes."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from lrbench.report.charts.elements import Axis, Chart, HeatMaps, Line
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


def _frame(axes: Axes, which: str, axis: Axis, names: Names) -> None:
    """Label an axis and fix its limits, once its lines are drawn."""
    own = getattr(axes, f"{which}axis")
    own.set_label_text(names.get(axis.label.replace(" ", "_")) or named(axis.label, names))
    axes.set(**{f"{which}lim": axis.limits or getattr(axes, f"get_{which}lim")()})
    if axis.ticks:
        shown = range(0, len(axis.ticks), math.ceil(len(axis.ticks) / 7))
        own.set_ticks(shown, [named(axis.ticks[place], names) for place in shown])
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


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, np.nan)


def _form(line: Line, place: int) -> dict[str, Any]:
    spaced = {"markevery": (0.03 * place, 0.25) if len(line.x) > 8 else None}
    forms: dict[str, dict[str, Any]] = {
        "points": {},
        "curve": spaced,
        "steps": {"drawstyle": "steps-post", **spaced},
        "dots": {"linestyle": "", "alpha": 0.5},
        "plain": {"marker": ""},
        "span": {"marker": "", "linestyle": "-", "alpha": 0.4, "linewidth": 3},
    }
    return forms[line.form]


def paint_chart(
    axes: Axes, chart: Chart, looks: Mapping[str, Look], names: Names, width: int = 0
) -> dict[str, Artist]:
    """Draw the lines that have a look, and give the legend's entries by key."""
    for set_scale, axis in ((axes.set_xscale, chart.x), (axes.set_yscale, chart.y)):
        extra: dict[str, Any] = {"linthresh": 1, "linscale": 0.4} if axis.scale == "symlog" else {}
        set_scale(axis.scale, **extra)
    lines, entries = [line for line in chart.lines if line.key in looks], dict[str, Artist]()
    order, artists = list(dict.fromkeys(line.key for line in lines)), []
    for line in lines:
        place = order.index(line.key)
        look = looks[line.key]._asdict() | _form(line, place)
        # The best method lies on top.
        (drawn,) = axes.plot(line.x, _finite(line.y), zorder=2.4 - place / 1e3, **look)
        artists.append(drawn)
        if entries.setdefault(line.key, drawn) is drawn:
            drawn.set_label(legend_label(line, names, width))
    for guide in chart.guides:
        look = {"color": ".4", "linestyle": ":" if guide.dotted else "--", "marker": ""}
        look |= {"linewidth": 0.7 * mpl.rcParams["lines.linewidth"], "zorder": 2.5}
        if guide.x:  # good methods lie right on it, so it is broad and behind them
            look |= {"linestyle": "-", "linewidth": 4 * mpl.rcParams["lines.linewidth"]}
            look |= {"color": ".78", "zorder": 1.8, "solid_capstyle": "butt"}
        look["label"] = named(guide.label, names, width)
        entries[f"guide {guide.label}"] = (
            axes.plot(guide.x, guide.y, **look)[0] if guide.x else axes.axhline(guide.y[0], **look)
        )
    if not chart.y.limits:  # all panels of a chart get the same limits, with room for the spread
        for line in chart.lines:
            for values in (v for v in (line.y, line.low, line.high) if v is not None):
                shown = np.isfinite(line.y) & ((values > 0) | (chart.y.scale != "log"))
                axes.update_datalim(np.column_stack([line.x, _finite(values)])[shown])
        axes.autoscale_view()
    _frame(axes, "x", chart.x, names)
    _frame(axes, "y", chart.y, names)
    if not chart.x.ticks and all(line.form in ("points", "plain") for line in chart.lines):
        _tick_the_levels(axes, np.unique(np.concatenate([line.x for line in chart.lines])))
    for line, artist in zip(lines, artists, strict=True):
        where: Any = axes.transData
        if chart.bars and chart.y.limits:  # rates often coincide, so each moves aside a little
            aside = min(2, 14 / len(order)) * (order.index(line.key) - (len(order) - 1) / 2)
            where = where + ScaledTranslation(aside / 72, 0, axes.figure.dpi_scale_trans)
            artist.set_transform(where)
        if line.low is not None and line.high is not None:
            low, high = np.clip([line.low, line.high], *axes.get_ylim())
            x, colour = np.where(np.isfinite(line.y), line.x, np.nan), looks[line.key].color
            if chart.bars:
                axes.vlines(x, low, high, color=colour, alpha=0.45, linewidth=1, transform=where)
            else:
                axes.fill_between(x, low, high, color=colour, alpha=0.13, linewidth=0)
    return entries


def paint_leader(axes: Axes, chart: Chart) -> Line2D:
    """The best method in grey, for a panel that holds others."""
    line = chart.lines[0]
    steps = "steps-post" if line.form == "steps" else "default"
    return axes.plot(line.x, _finite(line.y), color=".75", linewidth=2.5, drawstyle=steps)[0]


def paint_rates(axes: Axes, maps: HeatMaps, method: str, names: Names) -> AxesImage:
    rates = maps.rates[method]
    image = axes.imshow(rates, "cividis", vmin=0, vmax=1, origin="lower", aspect="auto")
    if max(rates.shape) <= 7:
        for row, column in np.argwhere(np.isfinite(rates)).tolist():
            rate = rates[row, column]
            look: dict[str, Any] = {"color": "w" if rate < 0.55 else "k", "size": "x-small"}
            axes.text(column, row, literal(f"{rate:.0%}"), ha="center", va="center", **look)
    _frame(axes, "x", maps.x, names)
    _frame(axes, "y", maps.y, names)
    if maps.boundary is not None:
        heights = np.repeat(np.arange(len(rates) + 1) - 0.5, 2)[1:-1]
        axes.plot(np.repeat(maps.boundary, 2), heights, color="#D55E00", marker="")
    axes.grid(False)
    axes.set_title(named(method, names, 28), size="medium")
    return image


def add_legend(axes: Axes, entries: Sequence[Artist], **where: Any) -> None:
    # Labels are set afterwards, since matplotlib drops those that begin with an underscore.
    legend = axes.legend(entries, ["x"] * len(entries), **where)
    for text, entry in zip(legend.get_texts(), entries, strict=True):
        text.set_text(entry.get_label())
