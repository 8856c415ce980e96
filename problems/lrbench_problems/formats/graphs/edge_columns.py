"""Which columns of an edge list hold the nodes and the weights, and what the nodes are."""

import re
from bisect import bisect
from itertools import pairwise
from typing import Any

import numpy as np

from lrbench.errors import InputError, require
from lrbench.support.arrays import Array
from lrbench.support.text import counted, some
from lrbench_problems.formats.sheet import cells, clues
from lrbench_problems.formats.sheet.clues import ENOUGH
from lrbench_problems.formats.sheet.columns import Body, Column, as_strings, ranked
from lrbench_problems.formats.sheet.sheets import KONECT

_ENDS = (
    "source target|source destination|src dst|src dest|from to|tail head|origin destination"
    "|sender receiver|sender recipient|ego alter|citing cited|follower followee"
)
_PAIRED = re.compile(
    r"((?:node|vertex|var|id|person|name|character|protein|gene|user|author|airport|city|team"
    r"|numeric)(?:id)?)[1a] \1[2b]"
)
_INDEX = re.compile(r"unnamed0|index|edge(id)?")
_NO_WEIGHT = re.compile(r"t|(edge)?type|layer|class|relation")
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


def _is_index(column: Column) -> bool:
    titled = column.body.outline.index or _INDEX.fullmatch(clues.plain(column.name))
    return column.position == 0 and bool(titled)


def _names_no_weight(name: str) -> bool:
    return bool(name and (clues.names_a_label(name) or _NO_WEIGHT.fullmatch(clues.plain(name))))


def attribute_weights(
    edges: list[dict[str, Any]], columns: str | None, name: str, default: float = 1.0
) -> tuple[Array, list[str]]:
    """(weights, notes) from the edges' attributes, which are chosen as columns are."""
    keys = list(dict.fromkeys(key for edge in edges for key in edge))

    def measures(key: str) -> bool:
        values = [cells.loose_number(str(edge.get(key))) or 0 for edge in edges]
        return any(values) and not (_names_no_weight(key) or clues.are_times(np.array(values)))

    named: list[str] = [key for key in ("weight", "value") if key in keys]
    chosen = (columns or "1+2+3").split("+")[2:]
    if chosen == ["3"]:
        whole = [key for key in keys if all(key in edge for edge in edges)]
        chosen = named[:1] or list(filter(measures, whole))
        chosen = chosen if len(chosen) == 1 else []
    weights, notes = np.full(len(edges), default if columns is None else 1.0), []
    for key in chosen:
        require(key in keys, f"no edge of {name} has '{key}': they have {some(keys) or 'nothing'}.")
        values = [cells.loose_number(str(edge.get(key, default))) for edge in edges]
        weights, lacking = np.array(values, float), sum(key not in edge for edge in edges)
        notes.append(f"weights from the attribute '{key}'")
        notes[0] += f", and {default:g} for {counted(lacking, 'edge')} without it" * bool(lacking)
    if unused := [key for key in keys if key not in chosen]:
        notes.append(f"not used: {some(unused)} (columns=source+target+NAME picks the weights)")
    return weights, notes


def _may_weigh(column: Column) -> bool:
    if _names_no_weight(column.name):
        return False
    return not (_is_index(column) or column.is_times or (column.is_text and column.body.height > 1))


def _likeness(first: Column, second: Column) -> float:
    """From 0 to 1, how far two columns draw on the same names, or span the same whole numbers."""
    if first.is_text and second.is_text:
        shared = set(first.coded[1]).intersection(second.coded[1])
        return len(shared) / min(first.count, second.count)
    if first.is_text or second.is_text or not (first.is_discrete and second.is_discrete):
        return 0
    lows, highs = (sorted(end(c.values) for c in (first, second)) for end in (np.min, np.max))
    return float(max(highs[0] - lows[1] + 1, 0) / (highs[1] - lows[0] + 1))


def _unnamed_ends(body: Body) -> list[int]:
    """The columns of the nodes, of three or more. An index, a time or a kind may come before."""
    first, second, third = body[:3]
    name, unique = body.outline.sheet.name, first.count == body.height
    worded = second.is_text and third.is_text and clues.whole(first.values)
    if unique and (_is_index(first) or worded):
        return [1, 2]
    if body.height < 3:
        return [0, 1]
    if first.is_times and not second.is_times:
        return [1, 2]
    if second.is_text and second.count == 1 < third.count and first.is_text == third.is_text:
        return [0, 2]
    if not third.is_discrete or third.count < 3:
        return [0, 1]
    early, late = _likeness(first, second), _likeness(second, third)
    shifted = late > (0.2 if third.is_text else 0.5) and early < late / 2
    timed = not first.numeric or clues.TIME.fullmatch(clues.plain(first.name))
    if shifted and (third.is_text or timed):
        return [1, 2]
    if third.is_text or first.is_text or body.height < 4:
        return [0, 1]
    t, u, v = first.values, second.values, third.values
    if clues.counting(t):
        require(
            (u == t + 1).mean() > 0.5 > (v == u + 1).mean(),  # a path
            f"the first column of {name} counts the lines: give columns=2+3 if it is a row "
            "index, or columns=1+2+3 if it holds nodes and the third holds weights.",
        )
    rising = (np.diff(t) >= 0).all()
    stepped = late > 0.8 and rising and (t == u).any() and (u != v).all()
    require(
        first.count == 1
        or not (stepped or (shifted and (rising or (late > 0.8 and (u != v).all())))),
        f"the first column of {name} may hold times: give columns=2+3 if it does, or "
        "columns=1+2+3 if it holds nodes and the third holds weights.",
    )
    return [0, 1]


def edge_columns(body: Body, columns: str | None) -> list[int]:
    """The positions of the two nodes and, if there are any, of the weights."""
    outline, name = body.outline, body.outline.sheet.name
    if columns is not None:
        given = outline.positions(columns)
        require(len(given) in (2, 3), "columns= names two nodes and perhaps a weight, as in 1+2+3.")
        return given
    if body.height > 2 and len(body) - body.height in (0, 1):
        square = np.array([column.values for column in body[-body.height :]])
        require(
            square.diagonal().any() or not (square == square.T).all(),
            f"{name} is an adjacency matrix: list its edges, or save it as Matrix Market.",
        )
    ends = named_ends(outline.hints, certain=False)
    ends = ends or (_unnamed_ends(body) if len(body) > 2 else [0, 1])
    free = [k for k in range(len(body)) if k not in ends]
    if weights := [k for k in free if _WEIGHT.fullmatch(clues.plain(body[k].name))]:
        return [*ends, weights[0]]
    free = [k for k in free if _may_weigh(body[k])]
    if (
        free[:1] == [0]
        and not body[0].name
        and body[0].is_discrete
        and body[0].count == body.height
    ):
        free = free[1:]  # a row index
    if free and not body[k := free[0]].name and not KONECT.match(outline.sheet.data):
        nodes = f"columns={ends[0] + 1}+{ends[1] + 1}"
        require(
            k and not (body.height > 3 and clues.are_years(body[k].values)),
            f"column {k + 1} of {name} may hold times ({nodes}) or weights ({nodes}+{k + 1}): give "
            "one of them.",
        )
    require(
        len(free) < (2 if outline.names else 3),
        f"{outline.sheet.at(body.line(0))} has {len(body)} fields, where an edge has two nodes and "
        f"perhaps a weight: choose, as in columns={'+'.join(str(k + 1) for k in ends + free[:1])}.",
    )
    return ends + free[:1]


def is_out_of_place(pairs: Array) -> bool:
    """Whether a first edge 0 – 1 fits the others neither in its nodes nor in its order."""
    rest = pairs[1:]
    if rest.min() > 0:
        return not (rest == np.arange(1, len(pairs))[:, None] + [0, 1]).all()  # but for a path
    in_order = any((np.diff(key) >= 0).all() for key in (*rest.T, rest.min(1), rest.max(1)))
    as_they_appear = (np.diff(np.maximum.accumulate(pairs.ravel())) <= 1).all()
    return len(rest) >= ENOUGH and not (in_order or as_they_appear)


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
        small = all(
            column.parsed.min() > -(2**30) and column.parsed.max() < 2**30 for column in ends
        )
        return np.array([column.parsed for column in ends], np.int32 if small else None).T, None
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
