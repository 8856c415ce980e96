"""What a figure shows, as plain data. seaborn and the page's script both draw from these."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from lrbench.support.arrays import Array

PER_PANEL = 8  # methods that one pair of axes can tell apart


@dataclass(frozen=True)
class Line:
    """One method's points. A point that is not finite leaves a gap.

    Attributes:
        method: Its name in tables, which decides its colour.
        low: With `high`, the spread of y. An infinite end reaches the edge of the axes.
        form: `points` are marked and joined; a `curve` or `steps` has a marker here and there;
            a `plain` line has no markers; a `span` is an interval of x. `dots` are single runs,
            at 0 or 1, and are drawn in a row of their own outside that range.
        detail: What tells it from the method's other lines, which then get other colours.
        remark: Follows its name in the legend.
    """

    method: str
    x: Array
    y: Array
    low: Array | None = None
    high: Array | None = None
    form: Literal["points", "curve", "steps", "dots", "plain", "span"] = "points"
    detail: str = ""
    remark: str = ""

    @property
    def key(self) -> str:
        return f"{self.method}, {self.detail}" if self.detail else self.method


class Guide(NamedTuple):
    """A grey line to read the others against. With no `x` it is level, at the one `y`."""

    label: str
    y: Sequence[float]
    x: Sequence[float] = ()
    dotted: bool = False


class Axis(NamedTuple):
    """`symlog` is logarithmic with room for 0. `ticks` name the places 0, 1, 2 and so on."""

    label: str
    scale: str = "linear"
    limits: tuple[float, float] | None = None
    ticks: Sequence[str] = ()


@dataclass(frozen=True)
class Chart:
    """Lines on one pair of axes, the best method first. Their spread is a band, or `bars`."""

    x: Axis
    y: Axis
    lines: Sequence[Line]
    guides: Sequence[Guide] = ()
    bars: bool = False


class HeatMaps(NamedTuple):
    """Each method's success rates, by y and x. `boundary` has a place along x for each y."""

    x: Axis
    y: Axis
    rates: Mapping[str, Array]
    boundary: Array | None


class Picture(NamedTuple):
    """`scale` holds `cmap`, `vmin` and `vmax`, or nothing for a picture in colour."""

    caption: str
    pixels: Array
    scale: Mapping[str, Any]


class Answer(NamedTuple):
    """The pictures of one method's answer, or of the reference."""

    method: str
    remark: str
    pictures: Sequence[Picture]


@dataclass(frozen=True)
class Plot:
    """A whole figure: charts of the same methods side by side, or heat maps, or pictures."""

    title: str
    note: str
    charts: Sequence[Chart] = ()
    heat_maps: HeatMaps | None = None
    answers: Sequence[Answer] = ()

    @property
    def keys(self) -> list[str]:
        """The legend's entries, in order."""
        return list(dict.fromkeys(line.key for chart in self.charts for line in chart.lines))
