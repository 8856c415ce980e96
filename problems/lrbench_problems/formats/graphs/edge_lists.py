"""Graphs from edge lists, with or without counts as in Gset or DIMACS, and from graph formats."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lrbench.errors import InputError, require
from lrbench.support.arrays import Array
from lrbench.support.text import counted, some
from lrbench_problems.formats.graphs.edge_columns import (
    attribute_weights,
    edge_columns,
    is_out_of_place,
    named_ends,
    node_ids,
    numbered,
)
from lrbench_problems.formats.graphs.networks import read_network
from lrbench_problems.formats.matrix import market
from lrbench_problems.formats.matrix.entries import check_shape, distinct_entries
from lrbench_problems.formats.sheet import clues, text
from lrbench_problems.formats.sheet.cells import is_number
from lrbench_problems.formats.sheet.clues import ENOUGH
from lrbench_problems.formats.sheet.columns import Body
from lrbench_problems.formats.sheet.options import Duplicates, Reading
from lrbench_problems.formats.sheet.outline import is_marked, used
from lrbench_problems.formats.sheet.sheets import KONECT, Record, Sheet, open_sheet
from lrbench_problems.formats.sheet.sniffing import sniff
from lrbench_problems.graphs import MOST_EDGES

MOST_NODES = 10**7
_DIMACS = re.compile(rb"(?:c\b.*\n|\s*\n)*p[ \t]+\w+[ \t]+(?=\d+\s+\d+\s)")
_ATTRIBUTE = re.compile(r"'([^']*)': *(?:np\.\w+\()?('[^']*'|[^,})]*)")  # as networkx writes


class EdgeList(NamedTuple):
    """An undirected graph: each edge once, with its lower node first, and no self-loops.

    Attributes:
        labels: The file's name for each node.
        weighted: Whether the file gives weights other than 1.
    """

    labels: Sequence[str]
    edges: Array
    weights: Array
    weighted: bool
    summary: str
    warnings: Sequence[str] = ()


@dataclass
class _Listed:
    """Edges as a file lists them. `line` places one in the file."""

    labels: list[str]
    pairs: Array
    weights: Array
    notes: list[str]
    line: Callable[[int], int] | None = None
    warnings: list[str] = field(default_factory=list)


def _weighed(data: bytes, name: str, columns: str | None) -> tuple[bytes, list[str]]:
    """Lines that end in networkx's dictionaries, with a weight in place of each; and notes."""
    simple = data.replace(b"{'weight': ", b"").replace(b"}", b"")
    if columns is None and not any(mark in simple for mark in (b"'", b"(", b"{")):
        return simple, ["weights from the attribute 'weight'"]
    parts = re.split(rb"(\{.*\})", data)
    edges = [dict(_ATTRIBUTE.findall(part.decode())) for part in parts[1::2]]
    weights, notes = attribute_weights(edges, columns, name)
    parts[1::2] = [repr(weight).encode() for weight in weights.tolist()]
    return b"".join(parts), notes


def _plain(
    raw: bytes, name: str, encoding: str | None, columns: str | None
) -> tuple[Sheet, bool, list[str] | None]:
    """The sheet without DIMACS' letters or remarks; whether it is DIMACS; notes on attributes."""
    reading, notes = Reading(encoding=encoding), None
    if raw.startswith((b"PK\3\4", b"PAR1")):
        return open_sheet(raw, name, reading), False, None
    saved = text.decode(raw, name, encoding)
    data = saved.data
    if dimacs := _DIMACS.match(data):
        data = b"\n" * dimacs[0].count(b"\n") + data[dimacs.end() :].replace(b"\t", b" ")
        data = re.sub(rb"\nc\b.*", b"\n", data).replace(b"\ne ", b"\n").replace(b"\na ", b"\n")
    if b"{" in data and re.search(rb"\{('.*)?\}$", data[: 2**16], re.MULTILINE):
        data, notes = _weighed(data, name, columns)
    if b"#" in data:
        data = re.sub(rb" # (?<=\S # )[^\"\n]*$", b"", data, flags=re.MULTILINE)
    return open_sheet(saved._replace(data=data), name, reading), bool(dimacs), notes


def _counts_line(sheet: Sheet) -> tuple[Record, bool] | None:
    """The first line of data if it is two whole numbers, and whether the next one is longer."""
    rows = [r for r in islice(sheet.records(), 200) if used(r.cells) and not is_marked(r.cells)]
    widths = [used(record.cells) for record in rows]
    for k, record in enumerate(rows[:10]):
        if found := re.fullmatch(r"([0-9]{1,40}) +([0-9]{1,40}) *", " ".join(record.cells)):
            return record._replace(cells=list(found.groups())), widths[k + 1 : k + 2] > [2]
        if named_ends(record.cells) or widths[k] == widths[len(widths) // 2]:
            break
    return None


def _is_header(cells: list[str]) -> bool:
    """Whether these name the two nodes, as 'from,to', 'user,item' or 'Var1,Var2' do."""
    names = [clues.plain(cell) for cell in cells if cell]
    sides = len(names) > 1 and all(map(re.fullmatch, clues.SIDES, names))
    indexed = len(cells) > 2 and cells[0] == "" and all(cells[1:])
    return indexed or (bool(named_ends(cells) or sides) and not any(map(is_number, cells)))


def _from_sheet(
    sheet: Sheet, header: bool | None, named: bool, columns: str | None, bipartite: bool | None
) -> _Listed:
    name, konect = sheet.name, KONECT.match(sheet.data)
    first, longer = (header is not False and not konect and _counts_line(sheet)) or (None, False)
    n, m = map(int, first.cells) if first else (0, 0)
    if counts := first if (header and n) or longer else None:  # else 0,1 are pandas' names
        require(
            1 <= n <= MOST_NODES and m <= MOST_EDGES,
            f"{sheet.at(counts.line)}: {n} nodes and {m} edges; the limits are {MOST_NODES:,} and "
            f"{MOST_EDGES:,}.",
        )
        check_shape(f"{sheet.at(counts.line)},", (n, n), m)
    outline = sniff(sheet, False if counts or konect else header, _is_header, counts)
    body = Body(outline)
    body.drop_blank_rows()
    require(len(body) > 1, f"{name} holds no edge: give two nodes on each line.")
    chosen = edge_columns(body, columns or (counts and "+".join("123"[: len(body)])))
    pairs, labels = node_ids([body[k] for k in chosen[:2]], named and not counts)
    stems = {name[:-1] for name in outline.names}
    alike = len(stems) == 1 and "" not in stems and any(n[:-1] in stems for n in labels or ())
    if header is None and alike:
        return _from_sheet(sheet, False, named, columns, bipartite)  # as node1, node2 and node3
    found = _Listed(labels or [], pairs, np.ones(len(pairs)), outline.notes, body.line)
    if first and not counts and not labels and len(pairs) > 1 and (top := pairs[1:].max()) <= n:
        if m == len(pairs) - 1 and m > n:
            return _from_sheet(sheet, True, named, columns, bipartite)
        require(
            m != len(pairs) - 1 and m <= max(len(pairs) - 1, top + 1, n),
            f"{sheet.at(first.line)}: '{n} {m}' may be an edge (header=false), or the numbers of "
            f"nodes and edges (header=true); {len(pairs) - 1} follow: give one of them.",
        )
    if bipartite is None:
        sides = map(re.fullmatch, clues.SIDES, (clues.plain(outline.name_of(k)) for k in chosen))
        bipartite = konect[1] == b"bip" if konect else all(sides)
    if counts:
        _check_counts(found, counts, body)
    elif bipartite:
        ids = [numbered(side, []) for side in pairs.T]
        titles = [outline.names[k] for k in chosen[:2]] if outline.names else ["left", "right"]
        found.labels = [
            f"{title} {labels[int(k)] if labels else k}"
            for title, (_, side) in zip(titles, ids, strict=True)
            for k in side
        ]
        found.pairs = np.column_stack([ids[0][0], ids[1][0] + len(ids[0][1])])
        found.notes.append(f"two sides of {len(ids[0][1])} and {len(ids[1][1])} nodes")
    elif labels is None:
        found.pairs, found.labels = numbered(pairs, found.notes)
    else:
        found.notes.append("named nodes")
        folded = (joined := "\0".join(labels)).casefold()
        if cased := folded != joined and len(labels) - len(set(folded.split("\0"))):
            found.notes.append(f"{counted(cased, 'name')} set apart by letter case alone")
    if header is None and not outline.names and not counts and len(pairs) > 2:
        cells = outline.sample[0].cells
        strange = labels and not ((pairs[1:] == pairs[0, 0]) | (pairs[1:] == pairs[0, 1])).any()
        if strange and named_ends(cells, certain=False):
            return _from_sheet(sheet, True, named, columns, bipartite)
        where = sheet.at(outline.sample[0].line)
        # pandas calls unnamed columns 0, 1, 2, ..., but is seldom asked for spaces between them.
        numbers = not labels and not outline.above and cells == list(map(str, range(len(cells))))
        numbers = numbers and (len(chosen) > 2 or not (pairs[1:, 0] + pairs[1:, 1] == 1).any())
        pointed = chosen[2:] and all("." in record.cells[-1] for record in outline.sample[1:])
        unfit = numbers and (pointed or is_out_of_place(pairs))
        require(
            not unfit or sheet.delimiter == " ",
            f"{where} may name the columns (header=true), or be an edge (header=false): give one "
            "of them.",
        )
        if strange or unfit or (numbers and sheet.delimiter != " "):
            found.warnings.append(
                f"{where} is read as an edge, though it may name the columns: header=true or "
                "header=false settles it."
            )
    if chosen[2:]:
        (found.weights,), _ = body.numbers(chosen[2:])
        found.notes.append(f"weights from column {outline.name_of(chosen[2])}")
        rising = body.height >= ENOUGH and (found.weights[1:] >= found.weights[:-1]).all()
        if rising and not (columns or counts or outline.hints) and body[chosen[2]].count >= ENOUGH:
            found.warnings.append(
                f"column {chosen[2] + 1} is read as weights, though it rises as times do: "
                f"columns={chosen[0] + 1}+{chosen[1] + 1} leaves it out."
            )
    if unused := [outline.name_of(k) for k in range(len(body)) if k not in chosen]:
        found.notes.append(f"not used: column {some(unused)}")
    return found


def _check_counts(found: _Listed, counts: Record, body: Body) -> None:
    """Hold the edges against the numbers of nodes and edges, and number the nodes from 0."""
    sheet, (n, m), pairs = body.outline.sheet, map(int, counts.cells), found.pairs
    require(not found.labels, f"{sheet.at(counts.line)} counts nodes, but they are not numbered.")
    if len(pairs) != m:
        raise InputError(
            f"{sheet.name} {'is cut off' if len(pairs) < m else 'goes on too long'}, or line "
            f"{counts.line} is wrong: it promises {m} edges, and there are {len(pairs)}."
        )
    base = int(pairs.min() != 0)
    if (outside := (pairs < base) | (pairs >= base + n)).any():
        raise InputError(
            f"{sheet.at(body.line(int(np.argmax(outside.any(1)))))}: '{pairs[outside][0]}' is not "
            f"a node from {base} to {base + n - 1}."
        )
    found.labels, found.pairs = list(map(str, range(base, base + n))), pairs - base
    found.notes += [f"counts on line {counts.line}", f"nodes numbered from {base}"]


def _from_market(raw: bytes, name: str, reading: Reading) -> _Listed:
    matrix = market.read_market(raw, name, reading)
    (n, other), values, kind = matrix.shape, matrix.values, matrix.notes[0]
    require(n == other and np.isrealobj(values), f"{name} is no graph: give a real square matrix.")
    kept = (values != 0) | ("array" not in kind)
    kept &= (matrix.rows >= matrix.cols) | kind.endswith("general")
    pairs = np.column_stack([matrix.rows, matrix.cols])[kept]
    return _Listed(list(map(str, range(1, n + 1))), pairs, values[kept], list(matrix.notes))


@text.cached_by_file
def read_edges(
    path: Path,
    header: bool | None = None,
    named: bool = False,
    duplicates: Duplicates = "refuse",
    columns: str | None = None,
    bipartite: bool | None = None,
    encoding: str | None = None,
) -> EdgeList:
    """The graph in a file. Self-loops are left out, and repeated edges merged."""
    name, raw = path.name, text.read_bytes(path)
    reading = Reading(duplicates=duplicates, encoding=encoding)
    if market.is_market(raw):
        found = _from_market(raw, name, reading)
    elif network := read_network(raw, name, columns):
        found = _Listed(*network)
    else:
        sheet, dimacs, notes = _plain(raw, name, encoding, columns)
        columns = columns if notes is None else columns and "1+2+3"
        found = _from_sheet(sheet, dimacs or header, named, columns, bipartite)
        if notes is not None:  # the column of weights is ours, not the file's
            found.notes = [n for n in found.notes if not n.startswith("weights from")] + notes
    labels, pairs, weights, line = found.labels, found.pairs, found.weights, found.line

    def where(*rows: int) -> str:
        numbers = " and ".join(str(line(k)) for k in rows) if line else ""
        lines = numbers and f", line{'s' if rows[1:] else ''} {numbers}"
        return f"{name}{lines}: the edge {' – '.join(labels[k] for k in pairs[rows[0]])}"

    if not (finite := np.isfinite(weights)).all():
        raise InputError(f"{where(int(np.argmin(finite)))} has no finite weight.")
    low, high = np.minimum(*pairs.T), np.maximum(*pairs.T)
    kept, weighted = low != high, bool((weights != 1).any())
    require(kept.any(), f"{name} holds no edge between two different nodes.")
    if loops := len(pairs) - int(np.count_nonzero(kept)):
        found.notes.append(f"{counted(loops, 'self-loop')} left out")
        low, high, weights = low[kept], high[kept], weights[kept]
    low, high, merged, more = distinct_entries(
        (len(labels),) * 2, low, high, weights, reading, lambda *j: where(*kept.nonzero()[0][[*j]])
    )
    summary = [f"{name}: {len(labels)} nodes, {counted(len(low), 'edge')}", *found.notes, *more]
    edges = np.stack([low, high], 1, dtype=np.int64)
    return EdgeList(labels, edges, merged, weighted, "; ".join(summary), found.warnings)
