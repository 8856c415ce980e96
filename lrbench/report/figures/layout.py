"""Laying a plot out as a matplotlib figure, or on the user's own axes."""

import io
import math
from collections.abc import Sequence
from typing import Any, Final
from weakref import WeakKeyDictionary

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from lrbench.errors import require
from lrbench.report.charts.elements import PER_PANEL, HeatMaps, Plot
from lrbench.report.figures import painting, style
from lrbench.report.figures.painting import Names, named

_SAVING: Final = ("pdf.fonttype", "ps.fonttype", "savefig.dpi")
# A figure may be drawn on several times, and its methods keep their looks.
_looks = WeakKeyDictionary[Figure, dict[str, style.Look]]()


class StyledFigure(Figure):
    """A figure that keeps its style's settings for saving, and shows in Jupyter without pyplot."""

    saving: dict[Any, Any] | None = None

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with mpl.rc_context(self.saving):
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        file = io.BytesIO()
        self.savefig(file, format="png", dpi=max(self.dpi, 130))
        return file.getvalue()


def _root_figure(axes: Axes) -> Figure:
    figure: Any = axes.figure
    while not isinstance(figure, Figure):  # axes may stand in a subfigure
        figure = figure.figure
    return figure


def _inches(lines: float) -> float:
    """The height of so many lines of text."""
    return float(1.3 * lines * mpl.rcParams["font.size"] / 72)


class _Canvas:
    """Where the panels go: a new figure, with its titles unless it is for a column; or `ax`."""

    def __init__(self, plot: Plot, ax: Any, column: bool) -> None:
        self.plot, self.column = plot, column
        self.given: list[Axes] = [] if ax is None else np.ravel(np.array(ax, object)).tolist()
        require(
            ax is None or (self.given and all(isinstance(axes, Axes) for axes in self.given)),
            "ax must be matplotlib axes, as from plt.subplots(), or a list of them.",
        )

    def panels(self, count: int, across: int, size: tuple[float, float]) -> list[Axes]:
        """`count` panels, in rows. `size` is that of a new figure, less its titles, in inches."""
        rows = math.ceil(count / across)
        if len(self.given) == 1 and count > 1:
            self.given[0].set_axis_off()
            width, height = 1 / across, 1 / rows
            corners = [(i % across * width, 1 - (i // across + 1) * height) for i in range(count)]
            boxes = [(x + width / 8, y + height / 8, 0.7 * width, 0.7 * height) for x, y in corners]
            return [self.given[0].inset_axes(box) for box in boxes]
        if self.given:
            message = f"this figure has {count} panels: give one ax, or a list of {count}."
            require(len(self.given) == count, message)
            return self.given
        figure = StyledFigure(size, layout="constrained")
        if not self.column:
            self._add_titles(figure, *size)
        grid = figure.add_gridspec(rows, across)
        return [figure.add_subplot(grid[divmod(place, across)]) for place in range(count)]

    def _add_titles(self, figure: Figure, width: float, height: float) -> None:
        letters = 72 * width / mpl.rcParams["font.size"]
        title = figure.suptitle("", x=0.01, ha="left", size="large")
        note = figure.supxlabel("", x=0.01, ha="left", size="small", alpha=0.75)
        for artist, text in (title, self.plot.title), (note, self.plot.note):
            for share in 2.1 * 0.92 ** np.arange(12):  # the widest lines that the font lets fit
                artist.set_text(style.literal(text, int(share * letters)))
                if artist.get_window_extent().width < 0.98 * figure.bbox.width:
                    break
        breaks = sum(artist.get_text().count("\n") for artist in (title, note))
        figure.set_figheight(height + _inches(breaks + 2.5))


def _legend_below(axes: Axes, entries: Sequence[Artist]) -> None:
    """Under the x axis, where it covers no data, in as many columns as the panel's width holds."""
    figure, room = _root_figure(axes), _inches(2.5)
    under = axes.transAxes + ScaledTranslation(0, -room, figure.dpi_scale_trans)
    where = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": under}
    for across in range(min(len(entries), 4), 0, -1):
        legend = painting.add_legend(axes, entries, ncols=across, borderaxespad=0, **where)
        if legend.get_window_extent().width < 1.05 * axes.bbox.width:
            break
    if figure.get_layout_engine() is None:  # nothing else will make room for it
        x, y, width, height = axes.get_position().bounds
        needed = legend.get_window_extent().height + room * figure.dpi
        margin = min(axes.bbox.y0, room * figure.dpi)
        taken = min((needed - margin) / axes.bbox.height, 0.6) * height
        axes.set_position((x, y + taken, width, height - taken))


def _charts(canvas: _Canvas, palette: style.Palette, names: Names) -> Axes:
    plot, (width, height) = canvas.plot, mpl.rcParams["figure.figsize"]
    count, beside = len(plot.charts), not (canvas.given or canvas.column)
    groups = style.in_panels(plot.keys) if beside else [plot.keys]
    if beside:
        size = width * (0.25 + 0.75 * count) + _inches(8), height * len(groups)
    else:
        size = width, height * count + _inches(max(len(plot.keys) - 6, 0) / 2)
    panels = canvas.panels(len(groups) * count, count if beside else 1, size)
    colours, figure = style.colours_in_use(), _root_figure(panels[0])
    colours = colours if len(colours) >= min(len(plot.keys), PER_PANEL) else style.COLOURS
    _looks[figure] = palette.looks(plot.keys, colours, _looks.get(figure))
    for row, keys in enumerate(groups):
        looks = {key: _looks[figure][key] for key in keys}
        own, entries = panels[row * count : (row + 1) * count], dict[str, Artist]()
        for axes, chart in zip(own, plot.charts, strict=True):
            leader = painting.paint_leader(axes, chart) if row else None
            drawn = painting.paint_chart(axes, chart, looks, names, 30 if beside else 0)
            for key, entry in drawn.items():  # of a method's labels, keep the one with a remark
                entries[key] = max(entries.get(key, entry), entry, key=_label_length)
            if leader:
                leader.set_label(f"best: {named(chart.lines[0].method, names, 24)}")
                entries.setdefault("the leader", leader)
        listed = [entries[key] for key in sorted(entries, key=lambda key: key not in looks)]
        if beside:
            painting.add_legend(own[-1], listed, loc="upper left", bbox_to_anchor=(1.01, 1))
        else:
            _legend_below(own[-1], listed)
    return panels[0]


def _label_length(entry: Artist) -> int:
    return len(str(entry.get_label()))


def _heat_maps(canvas: _Canvas, maps: HeatMaps, names: Names) -> Axes:
    count, width = len(maps.rates), mpl.rcParams["figure.figsize"][0]
    across = min(count, 2 if canvas.column or canvas.given else 4)
    side = (width - 0.5) / across if canvas.column else _inches(16)
    size = width if canvas.column else max(across * side + 1, width)
    panels = canvas.panels(count, across, (size, side * math.ceil(count / across)))
    for axes, method in zip(panels, maps.rates, strict=True):
        bar = axes.inset_axes((1.05, 0, 0.06, 1)) if axes is panels[across - 1] else None
        painting.paint_rates(axes, maps, method, names, bar)
    return panels[0]


def _pictures(canvas: _Canvas, names: Names) -> Axes:
    answers, narrow = canvas.plot.answers, canvas.column or bool(canvas.given)
    each = max(len(answer.pictures) for answer in answers)
    across = each * min(max((3 if narrow else 6) // each, 1), len(answers))
    width = mpl.rcParams["figure.figsize"][0] if canvas.column else _inches(10) * max(across, 4)
    height = (width / across + _inches(3)) * math.ceil(each * len(answers) / across)
    panels = canvas.panels(each * len(answers), across, (width, height))
    for axes in panels:
        axes.set_axis_off()
    for place, (method, remark, pictures) in enumerate(answers):
        title = f"{named(method, names, 22)}\n{style.literal(remark)}"
        panels[place * each].set_title(title, loc="left", size="small", pad=3)
        for axes, (caption, pixels, scale) in zip(panels[place * each :], pictures, strict=False):
            axes.imshow(pixels, **scale)
            text = named(caption, names, 26)
            axes.text(0, -0.02, text, va="top", size="x-small", transform=axes.transAxes)
    return panels[0]


def figure_of(
    plot: Plot,
    palette: style.Palette,
    ax: Any = None,
    names: Names | None = None,
    style_name: str | None = None,
) -> Figure:
    """The figure that holds the plot. The arguments are those of `lrbench.plots`."""
    with style.using(style_name):
        canvas, names = _Canvas(plot, ax, style_name == "column"), names or {}
        if plot.heat_maps:
            axes = _heat_maps(canvas, plot.heat_maps, names)
        else:
            axes = _pictures(canvas, names) if plot.answers else _charts(canvas, palette, names)
        figure = _root_figure(axes)
        if style_name and isinstance(figure, StyledFigure) and ax is None:
            figure.saving = {key: mpl.rcParams[key] for key in _SAVING}
    return figure
