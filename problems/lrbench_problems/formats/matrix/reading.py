"""A matrix with gaps, from a file in any of the formats and layouts that people save one in."""

import re
from dataclasses import fields
from pathlib import Path

from lrbench.errors import require, suggestion
from lrbench.support.text import some
from lrbench_problems.formats.arrays import ARRAY_SUFFIXES
from lrbench_problems.formats.matrix import market
from lrbench_problems.formats.matrix.entries import Matrix
from lrbench_problems.formats.matrix.layouts import listed_columns
from lrbench_problems.formats.matrix.lists import read_list
from lrbench_problems.formats.matrix.tables import read_table
from lrbench_problems.formats.matrix.variables import read_variables
from lrbench_problems.formats.sheet import text
from lrbench_problems.formats.sheet.columns import Body
from lrbench_problems.formats.sheet.options import Reading
from lrbench_problems.formats.sheet.sheets import KONECT, open_sheet
from lrbench_problems.formats.sheet.sniffing import sniff

__all__ = ["Matrix", "Reading", "read_matrix"]

_AS_FOUND = Reading()
_OF_SHEETS = ("layout", "header", "labels", "columns", "decimal", "categorical", "use")
_OCTAVE = re.compile(rb"^# name: (\w+)\n# type: (.+)\n((?:# .*\n)*)", re.MULTILINE)


def _only(reading: Reading, path: Path, *allowed: str) -> None:
    """Refuse an option that would have no effect on this kind of file."""
    for option in fields(reading):
        require(
            option.name in (*allowed, "duplicates", "missing")
            or getattr(reading, option.name) is None,
            f"{option.name}= does not apply to a file like {path.name}: leave it out.",
        )


def _octave_variable(raw: bytes, name: str, wanted: str | None) -> bytes:
    """One matrix of a file in Octave's text format; a sparse one, as Matrix Market."""
    heads = list(_OCTAVE.finditer(raw))
    ends = [head.start() for head in heads[1:]] + [len(raw)]
    found = {h[1].decode(): (h, end) for h, end in zip(heads, ends, strict=True) if b"matr" in h[2]}
    require(
        wanted or len(found) == 1,
        f"{name} holds the matrices {some(list(found)) or '(none)'}: give variable=NAME.",
    )
    wanted = wanted or next(iter(found))
    require(wanted in found, f"{name} has no variable '{wanted}'. {suggestion(wanted, found)}")
    head, end = found[wanted]
    sizes = dict(re.findall(rb"# (\w+): (\d+)", head[3]))
    require(
        head[2].removeprefix(b"global ") in (b"matrix", b"float matrix", b"sparse matrix")
        and {b"rows", b"columns"} <= set(sizes),
        f"'{wanted}' in {name} is no real matrix: save it with save -v7, as a .mat file.",
    )
    above = b"\n" * raw.count(b"\n", 0, head.end()) if heads[1:] else raw[: head.end()]
    if b"nnz" in sizes:
        counts = b" ".join(sizes[key] for key in (b"rows", b"columns", b"nnz"))
        above = b"%%MatrixMarket matrix coordinate real general\n" + counts + b"\n"
    return above + raw[head.end() : end]


@text.cached_by_file
def read_matrix(path: Path, reading: Reading = _AS_FOUND) -> Matrix:
    """Read delimited text, `.xlsx`, Parquet, Matrix Market, `.mat`, `.npy` or `.npz`."""
    text.check_file(path)
    with path.open("rb") as file:
        octave = bool(_OCTAVE.search(file.read(1024)))
    if path.suffix.lower() in ARRAY_SUFFIXES and not octave:
        _only(reading, path, "layout", "variable", "mask")
        return read_variables(path, reading)
    raw = text.read_bytes(path)
    if octave := bool(_OCTAVE.search(raw[:1024])):
        raw = _octave_variable(raw, path.name, reading.variable)
    options = ["variable"] if octave else []
    if market.is_market(raw) or path.suffix.lower() in (".mtx", ".mm"):
        _only(reading, path, "encoding", *options)
        return market.read_market(raw, path.name, reading)
    sheet = open_sheet(raw, path.name, reading)
    _only(reading, path, "sheet" if sheet.book else "encoding", *options, *_OF_SHEETS)
    body = Body(sniff(sheet, False if octave and reading.header is None else reading.header))
    warnings: list[str] = []
    used = listed_columns(body, reading, warnings, listed=bool(KONECT.match(sheet.data)))
    return read_list(body, used, reading, warnings) if used else read_table(body, reading, warnings)
