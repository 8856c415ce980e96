"""How figures look: one style for each method, and panels that stay legible."""

import math
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import seaborn as sns
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lrbench.results.formats import one_line

# Okabe and Ito's colours, less the yellow that vanishes on white.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "osD^vPX<>*"
_DASHES = ("-", "--", "-.", ":")
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
PER_PANEL = 8


class Palette:
    """A method's colour, marker and dashes follow from when it first entered the results."""

    def __init__(self, names: Iterable[str]) -> None:
        self._places = {name: place for place, name in enumerate(dict.fromkeys(names))}

    def __call__(self, name: str, **changes: Any) -> dict[str, Any]:
        place = self._places.setdefault(name, len(self._places))
        return {
            "color": _COLOURS[place % len(_COLOURS)],
            "marker": _MARKERS[place % len(_MARKERS)],
            "linestyle": _DASHES[place // len(_COLOURS) % len(_DASHES)],
            "markersize": 4.5,
            "linewidth": 1.4,
            **changes,
        }


class _Wrapper(textwrap.TextWrapper):
    """Breaks a label between its options, before it would break inside one."""

    wordsep_re = re.compile(r"(\s+)|(?<=:)")


def literal(text: str, width: int = 0) -> str:
    """Text that matplotlib will not read as mathematics, wrapped if a width is given."""
    text = _Wrapper(width).fill(one_line(text)) if width else one_line(text)
    return text.replace("$", r"\$")


@contextmanager
def theme() -> Iterator[None]:
    settings = {**sns.axes_style("whitegrid"), **sns.plotting_context("paper")}
    settings |= {"font.family": "DejaVu Sans", "pdf.fonttype": 42, "grid.color": ".9"}
    with mpl.rc_context(settings):
        yield


def in_panels(names: Sequence[str]) -> list[Sequence[str]]:
    """The names in order, in groups of even size that one panel can show."""
    count = max(math.ceil(len(names) / PER_PANEL), 1)
    return [names[i * len(names) // count : (i + 1) * len(names) // count] for i in range(count)]


def canvas(
    title: str,
    subtitle: str,
    rows: int,
    columns: int,
    *,
    panel: tuple[float, float] = (3.4, 2.3),
    right: float = 2.3,
    gaps: tuple[float, float] = (0.2, 0.25),
    share: bool = True,
) -> tuple[Figure, list[list[Axes]]]:
    """A titled grid of panels. Sizes are in inches, with room for legends on the right.

    Margins are set by hand: automatic layout would double the time that a report takes.
    """
    left, bottom = 0.8, 0.55
    width = max(left + columns * panel[0] + (columns - 1) * gaps[0] + right, 5.5)
    heading, note = literal(title, int(10.5 * width)), literal(subtitle, int(15 * width))
    below = 0.12 + 0.19 * (heading.count("\n") + 1)
    top = below + 0.15 * (note.count("\n") + 1) + max(gaps[1] - 0.1, 0.15)
    height = top + rows * panel[1] + (rows - 1) * gaps[1] + bottom
    figure = Figure((width, height))
    grid = figure.subplots(rows, columns, squeeze=False, sharex=share and "col", sharey=share)
    figure.subplots_adjust(
        left / width,
        bottom / height,
        1 - right / width,
        1 - top / height,
        gaps[0] / panel[0],
        gaps[1] / panel[1],
    )
    figure.text(0.15 / width, 1 - 0.08 / height, heading, va="top", size=10, weight="bold")
    figure.text(0.15 / width, 1 - below / height, note, va="top", size=8, color=".3")
    return figure, grid.tolist()


def legend(axes: Axes, names: Sequence[str], palette: Palette, notes: Sequence[str] = ()) -> None:
    labels = [f"{name} {note}" for name, note in zip(names, notes, strict=True)] if notes else names
    axes.legend(
        [Line2D([], [], **palette(name)) for name in names],
        [literal(label, 27) for label in labels],
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        frameon=False,
        fontsize=8,
        handlelength=2.8,
    )


def _power_of_ten(value: float, _: object) -> str:
    if value <= 0 or 0.01 <= value <= 1e4:
        return f"{value:g}"
    power = math.floor(math.log10(value) + 1e-9)
    lead = f"{value / 10.0**power:.2g}"
    return f"{'' if lead == '1' else lead + '·'}10{str(power).translate(_SUPERSCRIPTS)}"


def log_ticks(axis: Axis) -> None:
    """Plain, sparse labels for a logarithmic axis. Call it after plotting."""
    low, high = sorted(axis.get_view_interval())
    decades = math.log10(high / low) if low > 0 else math.inf
    leads = (1, 1.5, 2, 3, 5, 7) if decades < 1 else (1, 2, 5) if decades < 2.2 else (1,)
    if decades < 0.35:
        axis.set_major_locator(ticker.MaxNLocator(5))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=leads, numticks=8))
    axis.set_major_formatter(ticker.FuncFormatter(_power_of_ten))
    axis.set_minor_locator(ticker.NullLocator())
