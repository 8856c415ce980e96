"""Which columns of an edge list hold the nodes and the weights, and what the nodes are."""

import re
from bisect import bisect
from itertools import pairwise

import numpy as np

from lrbench.arrays import Array
from lrbench.errors import InputError, require
from lrbench_problems.formats import cells, clues
from lrbench_problems.formats.columns import Body, Column, as_strings, ranked
from lrbench_problems.formats.matrix import counted

_ENDS = "source target|source destination|src dst|src dest|from to|tail head|origin destination"
_PAIRED = re.compile(
    r"((?:node|vertex|var|id|person|name|character|protein|gene|user)(?:id)?)[1a] \1[2b]"
)
_INDEX = re.compile(r"unnamed0|index|edge(id)?")
_WEIGHT = re.compile(r"w|(edge)?weights?|value|cost")


def named_ends(names: list[str], *, certain: bool = True) -> list[int]:
    """Where a header such as 'source,target' or 'node1,node2' puts the nodes; else nothing.

    Names such as 'u,v', which nodes may have too, count only if they need not be `certain`.
    """
    plain = list(map(clues.plain, names))
    words = [re.sub("node|id", "", name) for name in plain]
    for pair in map(str.split, _ENDS.split("|")):
        if set(pair) <= set(words):
            return sorted(map(words.index, pair))
    for k, both in enumerate(map(" ".join, pairwise(plain))):
        if _PAIRED.fullmatch(both) or (not certain and both in ("u v", "i j", "v1 v2", "x1 x2")):
            return [k, k + 1]
    return []


def edge_columns(body: Body, columns: str | None) -> list[int]:
    """The positions of the two nodes and, if there are any, of the weights."""
    outline, first, name = body.outline, body[0], body.outline.sheet.name
    if columns is not None:
        given = outline.positions(columns)
        require(len(given) in (2, 3), "columns= names two nodes and perhaps a weight, as in 1+2+3.")
        return given
    names = [*outline.hints, *[""] * len(body)]
    if body.height > 2 and len(body) - body.height in (0, 1):
        square = np.array([column.values for column in body[-body.height :]])
        require(
            square.diagonal().any() or not (square == square.T).all(),
            f"{name} is an adjacency matrix: list its edges, or save it as Matrix Market.",
        )
    ends = named_ends(outline.hints, certain=False)
    indexed = len(body) > 2 and first.count == body.height
    if indexed and not (outline.index or _INDEX.fullmatch(clues.plain(names[0]))):
        indexed = body[1].is_text and body[2].is_text and clues.whole(first.values)
        indexed = indexed and not _WEIGHT.fullmatch(clues.plain(names[0]))
        if body.height > 3 and not ends and clues.counting(first.values):
            second, third = body[1].values, body[2].values
            path = (second == first.values + 1).mean() > 0.5 > (third == second + 1).mean()
            require(
                indexed or path or body[2].count < 3 or not clues.whole(third),
                f"the first column of {name} counts the lines: give columns=2+3 if it is a row "
                "index, or columns=1+2+3 if it holds nodes and the third holds weights.",
            )
    if not ends and len(body) > 2 and body.height > 2:
        # A time may come first, and a word for the kind of edge may stand between the nodes.
        indexed = indexed or (_is_time(first) and not _is_time(body[1]))
        kind = body[1].is_text and body[1].count == 1 < body[2].count
        ends = [0, 2] if kind and first.is_text == body[2].is_text else []
    ends = ends or [int(indexed), int(indexed) + 1]
    free = [k for k in range(int(indexed), len(body)) if k not in ends]
    if weights := [k for k in free if _WEIGHT.fullmatch(clues.plain(names[k]))]:
        return [*ends, weights[0]]
    free = [k for k in free if not (names[k] and clues.names_a_label(names[k])) and names[k] != "t"]
    free = [k for k in free if not (body[k].is_text and body.height > 1) and not _is_time(body[k])]
    require(
        len(free) < (2 if outline.names else 3),
        f"{outline.sheet.at(body.line(0))} has {len(body)} fields, where an edge has two nodes and "
        f"perhaps a weight: choose, as in columns={'+'.join(str(k + 1) for k in ends + free[:1])}.",
    )
    return ends + free[:1]


def _is_time(column: Column) -> bool:
    """Whether the cells are Unix times from 1985 to 2065, in seconds or thousandths of them."""
    low, high = (column.values.min(), column.values.max()) if column.numeric else (0, 0)
    return any(5e8 * unit < low <= high < 3e9 * unit for unit in (1, 1e3, 1e6, 1e9))


def _whole(cell: str) -> int | None:
    """The number that a cell spells, if it is whole; a leading zero makes it a name."""
    if re.fullmatch(r"0|-?[1-9][0-9]{0,17}", cell):
        return int(cell)
    if re.fullmatch(
        r"[0-9]{1,15}[.,]0{1,2}|[0-9]{1,15}\.0{4,}|[0-9](\.[0-9]+)?[eE]\+(0?[0-9]|1[0-7])", cell
    ):
        value = float(cell.replace(",", "."))
        return int(value) if value.is_integer() else None
    return None


def node_ids(ends: list[Column], named: bool) -> tuple[Array, list[str] | None]:
    """The two nodes of each edge: their numbers, or their places in a sorted list of names."""
    if not named and all(column.plain_integers for column in ends):
        return np.array([column.parsed for column in ends]).T, None
    body, (first, second) = ends[0].body, (column.ranks[1] for column in ends)
    if not first.dtype.kind == second.dtype.kind == "S":
        first, second = (np.array(column.coded[1], object) for column in ends)
    places, different = ranked(np.concatenate([first, second]))
    sides = zip(np.split(places.astype(np.int32), [len(first)]), ends, strict=True)
    pairs = np.array([side.take(column.ranks[0]) for side, column in sides]).T
    labels = as_strings(different)

    def where(label: str) -> str:
        row = int(np.argmax((pairs == labels.index(label)).any(1)))
        return body.outline.sheet.at(body.line(row))

    if labels[0] == "":
        raise InputError(f"{where('')}: a node is missing.")
    fractions = [c for c in ends if c.numeric and clues.fractional(c.values, 0)]
    if named or (bisect(labels, ":") < 0.75 * len(labels) and not fractions):
        return pairs, labels
    odd = [
        label
        for label in labels
        if not (label.isdecimal() and label.isascii())
        and (label[0] not in "-0123456789" or _whole(label) is None)
    ]
    if fractions:
        odd = [label for label in fractions[0].coded[1] if _whole(label) is None][:1]
    if odd and (len(odd) <= len(labels) / 4 or all(cells.loose_number(c) is not None for c in odd)):
        raise InputError(
            f"{where(odd[0])}: '{odd[0][:40]}' is not a node's number: correct it, or give "
            "named=true if it is a name."
        )
    numbers = [None] if odd else list(map(_whole, labels))
    return (pairs, labels) if None in numbers else (np.array(numbers)[pairs], None)


def numbered(ids: Array, notes: list[str]) -> tuple[Array, list[str]]:
    """(places, labels) for the nodes that are called by these numbers."""
    places, found = ranked(ids.T)
    gaps = found[-1] - found[0] + 1 - len(found)
    unused = f", with {counted(gaps, 'unused number')} left out" if gaps else ""
    notes.append(f"nodes numbered from {found[0]}{unused}")
    return places.T, as_strings(found)
