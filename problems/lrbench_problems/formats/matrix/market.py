"""Matrix Market files, in every format, field and symmetry."""

import numpy as np

from lrbench.errors import InputError, require
from lrbench_problems.formats.matrix.entries import Matrix, check_shape, distinct_entries
from lrbench_problems.formats.sheet.number_lines import NumberLines
from lrbench_problems.formats.sheet.options import Reading
from lrbench_problems.formats.sheet.text import decode

_FIELDS = {"real": 1, "double": 1, "integer": 1, "unsigned-integer": 1, "complex": 2, "pattern": 0}
_SYMMETRIES = ("general", "symmetric", "skew-symmetric", "hermitian")


def is_market(raw: bytes) -> bool:
    head = raw[:512].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return head.lower().startswith((b"%%matrixmarket", b"%matrixmarket"))


def _banner(data: bytes, name: str) -> tuple[bool, str, str]:
    """(whether entries come with coordinates, field, symmetry)."""
    words = data[:512].lstrip().partition(b"\n")[0].decode(errors="replace").lower().split()
    require(
        is_market(data)
        and len(words) == 5
        and words[1] == "matrix"
        and words[2] in ("coordinate", "array")
        and words[3] in _FIELDS
        and words[4] in _SYMMETRIES
        and words[2:4] != ["array", "pattern"],
        f"{name}, line 1: expected a banner like '%%MatrixMarket matrix coordinate real general'.",
    )
    return words[2] == "coordinate", words[3], words[4]


def read_market(raw: bytes, name: str, reading: Reading) -> Matrix:
    """The listed entries, and their mirror images under a symmetry. A pattern's entries are 1."""
    data = decode(raw, name, reading.encoding).data
    coordinate, field, symmetry = _banner(data, name)
    lines = NumberLines(data, name, b"%")
    size_line, words = lines.next_line()
    require(
        len(words) == 2 + coordinate and all(word.isdecimal() and len(word) < 99 for word in words),
        f"{name}, line {size_line}: expected the numbers of rows and columns"
        f"{' and entries' if coordinate else ''}.",
    )
    n1, n2 = shape = int(words[0]), int(words[1])
    general, skew = symmetry == "general", symmetry == "skew-symmetric"
    count = int(words[2]) if coordinate else n1 * n2 if general else n1 * (n1 + 1 - 2 * skew) // 2
    check_shape(f"{name}, line {size_line},", shape, count)
    require(general or n1 == n2, f"{name}, line {size_line}: a {symmetry} matrix must be square.")

    width = 2 * coordinate + _FIELDS[field]
    table, line = lines.rest(width, f"{width} numbers", gaps=True), lines.line_of
    if len(table) != count:
        fault = (
            "it is cut off, or the count is wrong." if len(table) < count else "correct the count."
        )
        raise InputError(
            f"{name} ends at line {line(len(table) - 1)} with {len(table)} entries, where line "
            f"{size_line} claims {count}: {fault}"
        )
    if coordinate:
        places = table[:, :2]
        valid = ((places >= 1) & (places <= shape) & (places == np.floor(places))).all(1)
        if not valid.all():
            k = int(np.argmin(valid))
            raise InputError(
                f"{name}, line {line(k)}: ({places[k, 0]:g}, {places[k, 1]:g}) is not a place in "
                f"a {n1} × {n2} matrix, counted from 1."
            )
        rows, cols = places.T.astype(np.int32) - 1
    elif general:
        cols, rows = np.divmod(np.arange(count), max(n1, 1))
    else:
        cols, rows = np.triu_indices(n1, int(skew))
    values = np.ones(count) if field == "pattern" else table[:, -1]
    if field == "complex":
        values = table[:, -2] + 1j * values

    source = np.arange(count)
    if not general:
        off = np.flatnonzero(rows != cols)
        mirrored = values[off].conj() if symmetry == "hermitian" else values[off]
        zeros = np.arange(n1 if skew and not coordinate else 0)
        rows, cols = np.r_[rows, cols[off], zeros], np.r_[cols, rows[off], zeros]
        values = np.r_[values, -mirrored if skew else mirrored, np.zeros(len(zeros))]
        source = np.r_[source, off]

    def twice(j: int, k: int) -> str:
        lines = f"lines {line(int(source[j]))} and {line(int(source[k]))}"
        return f"{name}, {lines}: entry ({rows[j] + 1}, {cols[j] + 1})"

    kept = distinct_entries(shape, rows, cols, values, reading, twice)
    kind = f"Matrix Market {'coordinate' if coordinate else 'array'} {field} {symmetry}"
    return Matrix(
        name=name, shape=shape, rows=kept[0], cols=kept[1], values=kept[2], notes=[kind, *kept[3]]
    )
