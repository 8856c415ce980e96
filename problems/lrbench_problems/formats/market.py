"""Matrix Market files, in every format, field and symmetry.

The body goes through `numpy.loadtxt` and not `scipy.io.mmread`, which reads `2,5` or `2x` as 2.
"""

import io
import math
import warnings
from collections.abc import Iterator
from itertools import islice

import numpy as np

from lrbench.arrays import Array
from lrbench.errors import InputError, require
from lrbench_problems.formats.matrix import Matrix, Reading, check_shape, distinct_entries

_FIELDS = {"real": 1, "double": 1, "integer": 1, "unsigned-integer": 1, "complex": 2, "pattern": 0}
_SYMMETRIES = ("general", "symmetric", "skew-symmetric", "hermitian")


def is_market(data: bytes) -> bool:
    return data[:256].lstrip().lstrip(b"%").lower().startswith(b"matrixmarket")


def _lines(data: bytes) -> Iterator[tuple[int, list[str]]]:
    """The number and the words of each line that is more than a comment."""
    for number, line in enumerate(io.BytesIO(data), 1):
        if words := line.partition(b"%")[0].decode().split():
            yield number, words


def _banner(data: bytes, name: str) -> tuple[bool, str, str]:
    """(whether entries come with coordinates, field, symmetry)."""
    words = data[:512].lstrip().partition(b"\n")[0].decode(errors="replace").lower().split()
    require(
        len(words) == 5
        and words[1] == "matrix"
        and words[2] in ("coordinate", "array")
        and words[3] in _FIELDS
        and words[4] in _SYMMETRIES
        and words[2:4] != ["array", "pattern"],
        f"{name}, line 1: expected a banner like '%%MatrixMarket matrix coordinate real general'.",
    )
    return words[2] == "coordinate", words[3], words[4]


def _numbers(data: bytes, skipped: int, width: int, name: str) -> Array:
    """The lines after the first `skipped`, each of `width` numbers."""
    try:
        with warnings.catch_warnings(action="ignore"):  # an empty body is refused by its count
            table = np.loadtxt(
                io.BytesIO(data), comments="%", skiprows=skipped, ndmin=2, encoding="utf-8"
            )
        if table.shape[1] == width and not np.isinf(table).any():
            return table
    except ValueError:
        pass
    rows = []
    for line, words in islice(_lines(data), 1, None):
        require(
            len(words) == width,
            f"{name}, line {line}: expected {width} numbers, not {len(words)}: is it cut off?",
        )
        try:
            # Fortran writes exponents with a D.
            rows.append([float(word.lower().replace("d", "e").replace("_", "?")) for word in words])
        except ValueError:
            raise InputError(f"{name}, line {line}: '{' '.join(words)}' is not numbers.") from None
        require(not any(map(math.isinf, rows[-1])), f"{name}, line {line}: a value is infinite.")
    return np.array(rows).reshape(-1, width)


def read_market(data: bytes, name: str, reading: Reading) -> Matrix:
    """The listed entries, and their mirror images under a symmetry. A pattern's entries are 1."""
    coordinate, field, symmetry = _banner(data, name)
    size_line, words = next(_lines(data), (1, []))
    require(
        len(words) == 2 + coordinate and all(word.isdecimal() and len(word) < 99 for word in words),
        f"{name}, line {size_line}: expected the numbers of rows and columns"
        f"{' and entries' * coordinate}.",
    )
    n1, n2 = shape = int(words[0]), int(words[1])
    general, skew = symmetry == "general", symmetry == "skew-symmetric"
    count = int(words[2]) if coordinate else n1 * n2 if general else n1 * (n1 + 1 - 2 * skew) // 2
    check_shape(f"{name}, line {size_line},", shape, count)
    require(general or n1 == n2, f"{name}, line {size_line}: a {symmetry} matrix must be square.")

    def line(entry: int) -> int:
        return next(islice(_lines(data), entry + 1, None))[0]

    table = _numbers(data, size_line, 2 * coordinate + _FIELDS[field], name)
    if len(table) != count:
        fault = "is it cut off?" if len(table) < count else "correct the count."
        raise InputError(
            f"{name} ends at line {line(len(table) - 1)} with {len(table)} entries, where line "
            f"{size_line} claims {count}: {fault}"
        )
    if coordinate:
        places = table[:, :2]
        sound = ((places >= 1) & (places <= shape) & (places == np.floor(places))).all(1)
        if not sound.all():
            k = int(np.argmin(sound))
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
