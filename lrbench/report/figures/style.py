"""How figures look: each method's colour and marker, text that stays text, and the styles."""

import math
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import matplotlib as mpl
import matplotlib.style

from lrbench.errors import InputError
from lrbench.support.text import one_line

# Okabe and Ito's colours, with Tol's wine for the yellow that vanishes on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#882255")
PER_PANEL = len(COLOURS)
_MARKERS = "osD^vPX<>*p"
_DASHES = ("-", "--", "-.", ":")
_TEX = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
}


class Look(NamedTuple):
    color: str
    marker: str
    linestyle: str


def in_panels(names: Sequence[str]) -> list[Sequence[str]]:
    """The names in order, in groups of even size that one panel can show."""
    count = max(math.ceil(len(names) / PER_PANEL), 1)
    return [names[i * len(names) // count : (i + 1) * len(names) // count] for i in range(count)]


class Palette:
    """A method's colour and marker follow from when it first entered the results."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        self._places = {name: place for place, name in enumerate(dict.fromkeys(names))}

    def looks(self, names: Sequence[str], colours: Sequence[str] = COLOURS) -> dict[str, Look]:
        """Looks for methods that share axes. Of two that want one colour, the later gives way.

        When the colours run out, they start again with other dashes.
        """
        places = {name: self._places.setdefault(name, len(self._places)) for name in names}
        looks: dict[str, Look] = {}
        for turn, start in enumerate(range(0, len(names), len(colours))):
            group = {name: places[name] for name in names[start : start + len(colours)]}
            colour, marker = _seats(group, len(colours)), _seats(group, len(_MARKERS))
            dashes = _DASHES[turn % len(_DASHES)]
            looks |= {n: Look(colours[colour[n]], _MARKERS[marker[n]], dashes) for n in group}
        return looks


def _seats(places: dict[str, int], count: int) -> dict[str, int]:
    """For each name a number below `count`: its place's remainder, unless that is taken."""
    ordered, seats = sorted(places, key=places.__getitem__), dict[str, int]()
    for name in ordered:
        if places[name] % count not in seats.values():
            seats[name] = places[name] % count
    free = (seat for seat in range(count) if seat not in seats.values())
    return {n: seats[n] if n in seats else next(free, places[n] % count) for n in ordered}


def colours_in_use() -> Sequence[str]:
    """The user's colour cycle, if they have set one of their own with enough colours."""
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
        return "".join(_TEX.get(char, char) for char in text)
    return text.replace("$", r"\$") if mpl.rcParams["text.parse_math"] else text


@contextmanager
def using(style: str | None) -> Iterator[None]:
    """The user's matplotlib settings, under `column` or another style; `report` replaces them."""
    with mpl.rc_context():
        if style == "report":
            matplotlib.style.use("default")
        if style in ("report", "column"):
            style = str(Path(__file__).with_name(f"{style}.mplstyle"))
        try:
            matplotlib.style.use(style or {})
        except OSError as error:
            raise InputError(
                f"there is no style '{style}'. Give 'column', 'report', or a matplotlib style."
            ) from error
        yield
