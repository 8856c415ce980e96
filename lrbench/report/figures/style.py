"""How figures look: each method's colour and marker, text that stays text, and the styles."""

import math
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import matplotlib as mpl
import matplotlib.style
import seaborn as sns

from lrbench.errors import InputError
from lrbench.report.charts.elements import PER_PANEL
from lrbench.results.render.latex import latex_char
from lrbench.support.text import one_line

# seaborn's colours for colour-blind readers, less a yellow, a grey and a pink, and with black.
COLOURS = (*(sns.color_palette("colorblind").as_hex()[k] for k in (0, 3, 2, 4, 1, 9, 5)), "#000000")
_MARKERS = "osD^vPX<>*p"
_DASHES = ("-", "--", "-.", ":")
_REPORT = {
    "font.family": "DejaVu Sans",
    "font.size": 9,
    "figure.figsize": (4.4, 2.9),
    "grid.color": ".9",
    "legend.frameon": False,
    "lines.markersize": 5.5,
    "pdf.fonttype": 42,
    "savefig.dpi": 130,
}


class Look(NamedTuple):
    color: str
    marker: str
    linestyle: str


def in_panels(names: Sequence[str]) -> list[Sequence[str]]:
    """The names in order, in groups of even size that one panel can show."""
    count = max(math.ceil(len(names) / PER_PANEL), 1)
    return [names[i * len(names) // count : (i + 1) * len(names) // count] for i in range(count)]


def _assigned(places: dict[str, int], choices: Sequence[str], taken: set[str]) -> dict[str, str]:
    """For each name the choice at its place; or, if that is taken, a free one while any is left."""
    ordered, assigned = sorted(places, key=places.__getitem__), dict[str, str]()
    for name in ordered:
        if (wanted := choices[places[name] % len(choices)]) not in (*taken, *assigned.values()):
            assigned[name] = wanted
    free = (choice for choice in choices if choice not in (*taken, *assigned.values()))
    return {n: assigned.get(n) or next(free, choices[places[n] % len(choices)]) for n in ordered}


class Palette:
    """A method's colour and marker follow from when it first entered the results."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        self._places = {name: place for place, name in enumerate(dict.fromkeys(names))}

    def looks(
        self,
        names: Sequence[str],
        colours: Sequence[str] = COLOURS,
        earlier: dict[str, Look] | None = None,
    ) -> dict[str, Look]:
        """A colour of its own for each method in a figure, whose other panels have `earlier` ones.

        When the colours run out, further methods get evenly spaced hues, and dashes.
        """
        looks = dict(earlier or {})
        new = [name for name in names if name not in looks]
        places = {name: self._places.setdefault(name, len(self._places)) for name in new}
        taken = {look.color for look in looks.values()}
        first = {name: places[name] for name in new[: len(set(colours) - taken)]}
        colour = _assigned(first, colours, taken)
        marker = _assigned(first, _MARKERS, {look.marker for look in looks.values()})
        looks |= {name: Look(colour[name], marker[name], "-") for name in first}
        for name in new[len(first) :]:
            # Steps of the golden angle keep each hue far from those just before it.
            count, hue = len(looks), 0.382 * len(looks) % 1
            shade = sns.husl_palette(1, h=hue, l=0.45 + 0.2 * (count % 2)).as_hex()[0]
            dashes = _DASHES[count // PER_PANEL % len(_DASHES)]
            looks[name] = Look(shade, _MARKERS[count % len(_MARKERS)], dashes)
        return looks


def colours_in_use() -> Sequence[str]:
    """The user's colour cycle, if they have set one of their own."""
    cycle = mpl.rcParams["axes.prop_cycle"]
    own = list(dict.fromkeys(map(mpl.colors.to_hex, cycle.by_key().get("color", ()))))
    return own if own and cycle != mpl.rcParamsDefault["axes.prop_cycle"] else COLOURS


class _Wrapper(textwrap.TextWrapper):
    """Breaks a label between its options, before it would break inside one."""

    wordsep_re = re.compile(r"(\s+)|(?<=:)")


def literal(text: str, width: int = 0) -> str:
    """Text that matplotlib will not read as mathematics or TeX, wrapped if a width is given."""
    text = _Wrapper(width).fill(one_line(text)) if width else one_line(text)
    if mpl.rcParams["text.usetex"]:
        return "".join(char if char == "\n" else latex_char(char) for char in text)
    return text.replace("$", r"\$") if mpl.rcParams["text.parse_math"] else text


@contextmanager
def using(style: str | None) -> Iterator[None]:
    """The user's matplotlib settings, under `column` or another style; `report` replaces them."""
    with mpl.rc_context():
        if style == "report":
            matplotlib.style.use("default")
            sns.set_theme("paper", "whitegrid", COLOURS, color_codes=False, rc=_REPORT)
        try:
            if style and style != "report":
                matplotlib.style.use("lrbench.report.column" if style == "column" else style)
        except OSError as error:
            raise InputError(
                f"there is no style '{style}'. Give 'column', 'report', or a matplotlib style."
            ) from error
        yield
