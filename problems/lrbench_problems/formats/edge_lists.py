"""Graphs from edge lists, with or without a line of counts as in Gset, DIMACS or Matrix Market."""

import csv
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lrbench.arrays import Array
from lrbench.errors import InputError, require
from lrbench_problems.formats import cells, text
from lrbench_problems.formats.matrix import Duplicates, Reading, counted, distinct_entries
from lrbench_problems.formats.sheets import DELIMITERS, Record
from lrbench_problems.graphs import MOST_EDGES

MOST_NODES = 10**7

_ENDS = (
    ("source", "target"),
    ("source", "destination"),
    ("src", "dst"),
    ("src", "dest"),
    ("from", "to"),
    ("tail", "head"),
)
_WEIGHT_TITLE = re.compile(r"w|weights?|value|cost", re.IGNORECASE)
_ATTRIBUTES = re.compile(r"\{(?:.*?'weight': *(?:np\.\w+\()?([^,})]+))?.*\}$")  # as networkx writes
_HASHTAG = re.compile(r'^"?#?\w+"?[,; \t]"?#\w', re.MULTILINE)  # a second node such as #cats
_SHEET_ERROR = r"N/A|[A-Z/0]+[!?]"  # as after the # of #DIV/0!
_PREAMBLE = 8  # lines that may come before the edges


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


def _uncommented(content: str, notes: list[str]) -> list[tuple[int, str]]:
    """The numbered lines that are neither blank nor comments."""
    lines = [
        (k, line.strip()) for k, line in enumerate(content.split("\n"), 1) if line.strip(" \t,;")
    ]
    marks = "%" if _HASHTAG.search(content) else "#%"
    comment = re.compile(rf'"?([{marks}]|# |sep=|```)(?!{_SHEET_ERROR})')
    kept = [(k, line.partition(" # ")[0]) for k, line in lines if not comment.match(line)]
    if len(kept) < len(lines):
        notes.append(f"{counted(len(lines) - len(kept), 'comment')} skipped")
    return kept


def _records(lines: list[tuple[int, str]], name: str) -> tuple[list[Record], str]:
    """The cells of each line, and their separator."""
    sample = [re.sub(r'"[^"]*"', "q", _ATTRIBUTES.sub("", line)) for _, line in lines[-50:]]
    # A comma in "1 2 0,5" is a decimal mark.
    spaced = all(re.fullmatch(r"\d+ +\d+ +\S+", line) for line in sample if "," in line)
    marks = "\t;|" if spaced else "\t;|,"
    mark = next((d for d in marks if 2 * sum(d in line for line in sample) > len(sample)), " ")
    records = []
    for number, line in lines:
        weight = []
        if line.endswith("}") and (found := _ATTRIBUTES.search(line)):
            line, weight = line[: found.start()].rstrip(" \t,;"), [found[1] or "1"]
        own = mark if mark in line or not re.fullmatch(r"[\d\s.+-]+", line) else " "
        line = line.replace("\t", " ") if own == " " else line
        try:
            parts = next(csv.reader([line], delimiter=own, skipinitialspace=True), [])
        except csv.Error as error:
            raise InputError(f"{name}, line {number}: {error}.") from None
        parts = [part.strip() for part in parts]
        while parts and not parts[-1]:
            parts.pop()
        if parts:
            records.append(Record(number, parts + weight))
    return records, mark


def _whole(cell: str) -> int | None:
    """The number that a cell spells, if it is whole; a leading zero makes it a name."""
    if re.fullmatch(r"0|-?[1-9][0-9]{0,17}", cell):
        return int(cell)
    if re.fullmatch(r"[0-9]+[.,]0{1,2}|[0-9](\.[0-9]+)?[eE]\+[0-9]{1,2}", cell):
        value = float(cell.replace(",", "."))
        return int(value) if value.is_integer() else None
    return None


def _is_word(cell: str) -> bool:
    return cells.loose_number(cell) is None


def _end_columns(record: Record) -> list[int]:
    """Where a header such as 'source,target' puts the two nodes; empty for any other line."""
    titles = [re.sub("[ _]|node|id", "", cell.lower()) for cell in record.cells]
    return next(([*map(titles.index, pair)] for pair in _ENDS if set(pair) <= set(titles)), [])


def _is_title(record: Record, body: list[Record]) -> bool:
    """Whether a line names the columns, or the file, where the lines of `body` hold edges."""
    ends = record.cells[:2]
    numbered = 2 * sum(not _is_word(r.cells[0]) for r in body) > len(body)
    weighted = 2 * sum(len(r.cells) > 2 and not _is_word(r.cells[2]) for r in body) > len(body)
    named = {cell for r in body for cell in r.cells[:2]}
    if numbered:
        return _is_word(ends[0]) and (
            len(record.cells) != len(body[-1].cells) or _is_word(ends[-1])
        )
    if named.intersection(ends):
        return False
    stem = ends[0][:-1].lower()  # as in node1, node2
    paired = [end.lower() for end in ends] in ([f"{stem}1", f"{stem}2"], [f"{stem}a", f"{stem}b"])
    return (
        len(record.cells) != len(body[-1].cells)
        or (weighted and _is_word(record.cells[-1]))
        or (paired and len(stem) > 1 and not any(name.lower().startswith(stem) for name in named))
    )


def _led_by(columns: list[int], found: list[str]) -> list[str]:
    first = [found[k] if k < len(found) else "" for k in columns]
    return first + [cell for k, cell in enumerate(found) if k not in columns]


def _without_titles(
    records: list[Record], header: bool | None, notes: list[str]
) -> tuple[list[Record], int | None]:
    """The records after any title and column names, and the column that those call the weight."""
    known = (k for k, r in enumerate(records[:-1][:_PREAMBLE], 1) if _end_columns(r))
    count = 0 if header is False else next(known, 0)
    while header is not False and count < min(_PREAMBLE, len(records) - 1):
        if not _is_title(records[count], records[count + 1 :]):
            break
        count += 1
    if header and not count and any(map(_is_word, records[0].cells)):
        count = 1
    if not count:
        return records, None
    notes.append(f"{counted(count, 'line')} of headings skipped")
    ends = sorted(_end_columns(records[count - 1]))
    if ends not in ([], [0, 1]):
        records = [Record(line, _led_by(ends, found)) for line, found in records]
    titles = records[count - 1].cells
    weights = (k for k, title in enumerate(titles) if k > 1 and _WEIGHT_TITLE.fullmatch(title))
    return records[count:], next(weights, None)


def _counts(records: list[Record], header: bool | None, name: str) -> tuple[int, int] | None:
    """(nodes, edges), if the first line gives those."""
    (line, first), body = records[0], records[1:]
    if header is False or len(first) != 2 or not all(re.fullmatch("[0-9]{1,40}", c) for c in first):
        return None
    n, m = map(int, first)
    if header or (body and len(body[0].cells) > 2) or (not body and n > MOST_NODES):
        return n, m
    ids = [_whole(cell) for record in body for cell in record.cells[:2]]
    if not ids or None in ids or (top := max(filter(None, ids), default=0)) > n:
        return None
    if m == len(body) and m > n:
        return n, m
    require(
        m != len(body) and not (m > len(body) and m > top + 1 and m > n),
        f"{name}, line {line}: '{n} {m}' may be an edge, or the numbers of nodes and edges "
        f"({len(body)} follow): give header=false or header=true.",
    )
    return None


def _as_gset(records: list[Record], content: str, name: str) -> list[Record] | None:
    """The records of a DIMACS or Matrix Market graph, rewritten to begin 'nodes edges'."""
    if content[:14].lower() == "%%matrixmarket":
        line, sizes = records[0]
        require(
            len(sizes) == 3 and sizes[0] == sizes[1],
            f"{name}, line {line}: a graph is a square matrix in the coordinate format.",
        )
        return [Record(line, sizes[1:]), *records[1:]]
    kept = [record for record in records if record.cells[0] != "c"]
    if kept and kept[0].cells[0] == "p" and len(kept[0].cells) == 4:
        edges = (Record(r.line, r.cells[r.cells[0] in ("e", "a") :]) for r in kept[1:])
        return [Record(kept[0].line, kept[0].cells[2:]), *edges]
    return None


def _check_counts(records: list[Record], n: int, m: int, name: str) -> None:
    require(
        1 <= n <= MOST_NODES and m <= MOST_EDGES,
        f"{name}, line {records[0].line}: {n} nodes and {m} edges; the limits are "
        f"{MOST_NODES:,} and {MOST_EDGES:,}.",
    )
    fault = "is cut off" if len(records) - 1 < m else "goes on too long"
    require(
        len(records) - 1 == m,
        f"{name} {fault}: line {records[0].line} promises {m} edges, and there are "
        f"{len(records) - 1}, up to line {records[-1].line}.",
    )


def _check_widths(body: list[Record], name: str) -> None:
    require(body, f"{name} holds no edge.")
    width = len(body[0].cells)
    for line, found in body:
        if len(found) != width or width < 2 or not (found[0] and found[1]):
            raise InputError(
                f"{name}, line {line}: {counted(sum(map(bool, found)), 'field')}, where an edge "
                f"has {max(width, 2)}. The file may be cut off."
            )


def _nodes(
    body: list[Record], n: int | None, named: bool, name: str, notes: list[str]
) -> tuple[list[str], Array]:
    """The label of each node, and the two nodes of each record."""
    ends = [cell for record in body for cell in record.cells[:2]]
    wholes = {cell: _whole(cell) for cell in ends}
    numbers = [wholes[cell] for cell in ends]
    if n is None and (named or None in numbers):
        odd = {c for c, whole in wholes.items() if whole is None and not re.fullmatch("[0-9]+", c)}
        if not named and odd and (len(odd) <= len(wholes) / 4 or not any(map(_is_word, odd))):
            k = next(k for k, cell in enumerate(ends) if cell in odd)
            raise InputError(
                f"{name}, line {body[k // 2].line}: '{ends[k][:40]}' is not a node's number: "
                "correct it, or give named=true if it is a name."
            )
        notes.append("named nodes")
        if len(body) > 2 and not set(ends[:2]).intersection(ends[2:]):
            notes.append(f"line {body[0].line} taken as an edge (header=true skips it)")
        labels = sorted(wholes)
        if alike := len(labels) - len({label.casefold() for label in labels}):
            notes.append(f"{counted(alike, 'name')} set apart by letter case alone")
        places = {label: k for k, label in enumerate(labels)}
        return labels, np.reshape([places[cell] for cell in ends], (-1, 2))
    if n is None:
        ids, pairs = np.unique(np.array(numbers), return_inverse=True)
        gaps = ids[-1] - ids[0] + 1 - len(ids)
        unused = f", with {counted(gaps, 'unused number')} left out" if gaps else ""
        notes.append(f"nodes numbered from {ids[0]}{unused}")
        return list(map(str, ids)), pairs.reshape(-1, 2)
    base = 0 if 0 in numbers else 1
    for k, number in enumerate(numbers):
        if number is None or not base <= number < base + n:
            raise InputError(
                f"{name}, line {body[k // 2].line}: '{ends[k][:40]}' is not a node from {base} to "
                f"{base + n - 1}."
            )
    notes.append(f"nodes numbered from {base}")
    return list(map(str, range(base, base + n))), np.reshape(np.array(numbers), (-1, 2)) - base


def _weights(
    body: list[Record], column: int | None, mark: str, name: str, notes: list[str]
) -> Array:
    width = len(body[0].cells)
    require(
        width <= 4 or column is not None,
        f"{name}, line {body[0].line}: {width} fields, where an edge has two nodes and perhaps a "
        "weight. List the edges, or head a column 'weight'.",
    )
    if width == 2:
        return np.ones(len(body))
    column = 2 if column is None or column >= width else column
    if width > 3:
        notes.append(f"weights from column {column + 1}, {counted(width - 3, 'column')} not used")
    given = [record.cells[column] for record in body]
    if len(given) > 1 and all(map(_is_word, given)):
        notes.append(f"column {column + 1} holds words, and is not used")
        return np.ones(len(body))
    decimal = cells.decimal_mark(given, ";" if mark == " " else mark, name)
    weights = cells.numbers(given, decimal, lambda k: f"{name}, line {body[k].line}")
    gap = body[int(np.argmax(np.isnan(weights)))].line
    require(not np.isnan(weights).any(), f"{name}, line {gap}: the edge's weight is missing.")
    return weights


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
    """Lines of 'node node [weight]'. Self-loops are left out, and repeated edges merged."""
    name, (data, guessed) = path.name, text.decode(path, encoding)
    content, notes = unicodedata.normalize("NFC", data.decode()), list[str]()
    records, mark = _records(_uncommented(content, notes), name)
    require(records, f"{name} holds no edge.")
    notes, column = [f"separated by {DELIMITERS[mark]}", *notes], None
    notes += [f"text taken as {guessed}"] if guessed else []
    if rewritten := _as_gset(records, content, name):
        records, header = rewritten, True
    else:
        found = len(records)
        records, column = _without_titles(records, header, notes)
        if len(records) < found:  # a title may come before counts, but column names do not
            header = False if column else None if header else header
    if counts := _counts(records, header, name):
        _check_counts(records, *counts, name)
        notes.append(f"counts on line {records[0].line}")
    body = records[1:] if counts or header else records
    _check_widths(body, name)
    labels, pairs = _nodes(body, counts[0] if counts else None, named, name, notes)
    weights = _weights(body, column, mark, name, notes)
    kept = np.flatnonzero(pairs[:, 0] != pairs[:, 1])
    require(len(kept), f"{name} holds no edge between two different nodes.")
    if loops := len(body) - len(kept):
        notes.append(f"{counted(loops, 'self-loop')} left out")

    def twice(j: int, k: int) -> str:
        one, other = body[kept[j]], body[kept[k]]
        return f"{name}, lines {one.line} and {other.line}: the edge {' – '.join(one.cells[:2])}"

    low, high = np.sort(pairs[kept], axis=1).T
    shape, reading = (len(labels), len(labels)), Reading(duplicates=duplicates)
    low, high, merged, more = distinct_entries(shape, low, high, weights[kept], reading, twice)
    size = f"{name}: {len(labels)} nodes, {counted(len(low), 'edge')}"
    edges = np.column_stack([low, high]).astype(np.int64)
    return EdgeList(
        labels, edges, merged, bool((weights != 1).any()), "; ".join([size, *notes, *more])
    )
