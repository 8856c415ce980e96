"""A matrix with gaps, from a file in any of the formats and layouts that people save one in."""

from dataclasses import fields
from pathlib import Path

from lrbench.errors import require
from lrbench_problems.formats import market, sheets, text
from lrbench_problems.formats.arrays import ARRAY_SUFFIXES
from lrbench_problems.formats.layouts import listed_columns
from lrbench_problems.formats.lists import read_list
from lrbench_problems.formats.matrix import Matrix, Reading
from lrbench_problems.formats.outline import outline
from lrbench_problems.formats.tables import read_table
from lrbench_problems.formats.variables import read_variables

__all__ = ["Matrix", "Reading", "read_matrix"]

_AS_FOUND = Reading()
_OF_SHEETS = ("layout", "header", "labels", "columns", "decimal")
_FOREIGN = (".xls", ".ods", ".parquet", ".pkl", ".pickle", ".h5", ".hdf5", ".zip", ".json")


def _only(reading: Reading, path: Path, *allowed: str) -> None:
    """Refuse an option that would have no effect on this kind of file."""
    for option in fields(reading):
        require(
            option.name in (*allowed, "duplicates", "missing")
            or getattr(reading, option.name) is None,
            f"{option.name}= does not apply to a file like {path.name}: leave it out.",
        )


def _from_sheet(sheet: sheets.Sheet, reading: Reading) -> Matrix:
    found = outline(sheet, reading.header)
    used = listed_columns(found, reading)
    return read_list(found, used, reading) if used else read_table(found, reading)


@text.cached_by_file
def read_matrix(path: Path, reading: Reading = _AS_FOUND) -> Matrix:
    """Read delimited text, `.xlsx`, Matrix Market, `.mat`, `.npy` or `.npz`; text may be gzip."""
    suffix = text.suffix_of(path)
    require(
        suffix not in _FOREIGN,
        f"{suffix} files are not read: save {path.name} as .csv, .xlsx, .mtx, .mat or .npz.",
    )
    if suffix in ARRAY_SUFFIXES:
        _only(reading, path, "layout", "variable", "mask")
        return read_variables(path, reading)
    if suffix in (".xlsx", ".xlsm"):
        _only(reading, path, "sheet", *_OF_SHEETS)
        return _from_sheet(sheets.read_workbook(path, reading.sheet, reading.decimal), reading)
    decoded = text.decode(path, reading.encoding)
    if suffix in (".mtx", ".mm") or market.is_market(decoded.data):
        _only(reading, path, "encoding")
        return market.read_market(decoded.data, path.name, reading)
    _only(reading, path, "encoding", *_OF_SHEETS)
    return _from_sheet(sheets.delimited(decoded, path.name, reading.decimal), reading)
