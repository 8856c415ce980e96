"""A matrix with gaps as it came from a file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from lrbench.errors import InputError, require
from lrbench.support.arrays import Array
from lrbench.support.text import counted
from lrbench.tasks.tabular.levels import Levels
from lrbench_problems.formats.sheet.cells import Decimal
from lrbench_problems.formats.sheet.options import Layout, Reading
from lrbench_problems.formats.sheet.outline import Outline
from lrbench_problems.formats.sheet.text import MAX_ENTRIES, MAX_SIDE, check_memory


@dataclass(frozen=True)
class Form:
    """How the user laid the matrix out, so that an answer can be given back alike.

    Attributes:
        outline: The sheet that it came from, if any.
        columns: The positions there of a table's numbers, or of a list's row, column and value.
        blank_rows: Whether a line of nothing but separators is a row of the table.
    """

    layout: Layout = "table"
    outline: Outline | None = None
    columns: Sequence[int] = (0, 1, 2)
    delimiter: str = ","
    decimal: Decimal = "point"
    blank_rows: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Matrix:
    """The observed entries, finite and distinct, sorted by row and then column.

    Attributes:
        row_labels: The file's names for its rows; None where it has none. Likewise `col_labels`.
        ratings: Whether it is a list of ratings.
        words: A table's categorical columns, by their positions in the file.
        codes: The names of its columns with gaps whose numbers may be codes.
        notes: How it was read and what was left out, for `summary`.
    """

    name: str
    shape: tuple[int, int]
    rows: Array
    cols: Array
    values: Array
    row_labels: Sequence[str] | None = None
    col_labels: Sequence[str] | None = None
    form: Form = field(default_factory=Form)
    ratings: bool = False
    words: dict[int, Levels] = field(default_factory=dict)
    codes: Sequence[str] = ()
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()

    def __post_init__(self) -> None:
        require(len(self.values), f"{self.name} holds no observed entry.")
        for array in (self.rows, self.cols, self.values):
            array.flags.writeable = False

    @property
    def summary(self) -> str:
        """One line on what was read."""
        (n1, n2), count = self.shape, len(self.values)
        size = f"{n1} × {n2}, {count} entries ({100 * count / (n1 * n2):.3g}% observed)"
        return "; ".join([f"{self.name}: {size}", *self.notes])

    def labels(self, axis: int) -> Array:
        """The names of the rows (axis 0) or columns; where there are none, 1, 2, ..."""
        given = (self.row_labels, self.col_labels)[axis]
        return np.arange(1, self.shape[axis] + 1) if given is None else np.array(given, dtype=str)

    def distinct_labels(self, axis: int) -> Array:
        """The `labels` if they tell the lines apart, and else 1, 2, ..."""
        labels = self.labels(axis)
        return labels if len(set(labels.tolist())) == len(labels) else np.arange(1, len(labels) + 1)

    def dense(self) -> Array:
        """The full matrix, with NaN for gaps."""
        require(
            self.shape[0] * self.shape[1] <= MAX_ENTRIES,
            f"{self.name} is {self.shape[0]} × {self.shape[1]}: too large to hold in full.",
        )
        check_memory(self.values.itemsize * self.shape[0] * self.shape[1], f"{self.name} in full")
        full = np.full(self.shape, np.nan, self.values.dtype)
        full[self.rows, self.cols] = self.values
        return full


def check_shape(name: str, shape: tuple[int, int], count: int) -> None:
    require(
        max(shape) <= MAX_SIDE and count <= MAX_ENTRIES,
        f"{name} claims {shape[0]} × {shape[1]} with {count} entries: the limits are "
        f"{MAX_SIDE:,} rows or columns and {MAX_ENTRIES:,} entries.",
    )
    require(
        sum(shape) <= max(4 * 10**6, 100 * count),
        f"{name} claims {shape[0]} × {shape[1]} with {count} entries, which leaves nearly all "
        "rows or columns empty: correct the size, or save the entries as a plain list.",
    )


def without_markers(values: Array, reading: Reading) -> Array:
    """`values`, with NaN for the numbers that `missing` gives."""
    numbers = [marker for marker in reading.markers if not isinstance(marker, str)]
    return np.where(np.isin(values, numbers), np.nan, values) if numbers else values


def _sort(shape: tuple[int, int], rows: Array, cols: Array, carried: Array) -> tuple[Array, ...]:
    """(rows, cols, carried) by row and then column, with equal places in their given order.

    A change of sparse format is a stable counting sort, in linear time, that need sum nothing.
    """
    rows, cols = rows.astype(np.int32, copy=False), cols.astype(np.int32, copy=False)
    if ((rows[1:] > rows[:-1]) | ((rows[1:] == rows[:-1]) & (cols[1:] >= cols[:-1]))).all():
        return rows, cols, np.ascontiguousarray(carried)
    listed = sparse.coo_array((carried, (rows, cols)), shape=shape)
    listed.has_canonical_format = True  # or else it would sum duplicates
    by_row = listed.tocsc().tocsr()
    if by_row.nnz != len(carried):
        raise RuntimeError("scipy summed duplicate entries")
    rows = np.repeat(np.arange(shape[0], dtype=np.int32), np.diff(by_row.indptr))
    return rows, by_row.indices.astype(np.int32, copy=False), by_row.data


def distinct_entries(
    shape: tuple[int, int],
    rows: Array,
    cols: Array,
    values: Array,
    reading: Reading,
    twice: Callable[[int, int], str],
) -> tuple[Array, Array, Array, list[str]]:
    """(rows, cols, values, notes) for a `Matrix`, from listed entries whose gaps are NaN.

    An entry listed more than once is never summed. `twice(j, k)` says where in the file the
    entries at positions j and k are, for the refusal of unequal values.
    """
    notes, gaps = [], np.isnan(without_markers(values, reading))
    if gaps.any():
        rows, cols, values = rows[~gaps], cols[~gaps], values[~gaps]
        notes.append(f"{counted(int(gaps.sum()), 'entry')} without a value left out")
    if not len(values):
        return rows, cols, values, notes
    listed = rows, cols
    rows, cols, values = _sort(shape, rows, cols, values)
    again = (cols[1:] == cols[:-1]) & (rows[1:] == rows[:-1])
    if again.any():
        clashes = np.flatnonzero(again & (values[1:] != values[:-1]))
        if clashes.size and reading.duplicates == "refuse":
            order = _sort(shape, *listed, np.flatnonzero(~gaps))[2]
            k = clashes[np.argmin(order[clashes + 1])]
            raise InputError(
                f"{twice(int(order[k]), int(order[k + 1]))} is given twice, as {values[k]} and "
                f"{values[k + 1]}: remove one, or give duplicates=first, last or mean."
            )
        firsts = np.r_[True, ~again]
        kept = values[np.r_[~again, True] if reading.duplicates == "last" else firsts]
        if reading.duplicates == "mean":
            entry = np.cumsum(firsts) - 1
            kept += np.add.reduceat(values - kept[entry], firsts.nonzero()[0]) / np.bincount(entry)
        how = f"keeping the {reading.duplicates}" if clashes.size else "all equal"
        notes.append(f"{counted(int(again.sum()), 'duplicate')} merged, {how}")
        rows, cols, values = rows[firsts], cols[firsts], kept
    return rows, cols, values, notes


def observed_cells(table: Array, reading: Reading) -> tuple[Array, Array, Array]:
    """(rows, cols, values) for a `Matrix`, from a full table whose gaps are NaN."""
    seen = ~np.isnan(without_markers(table, reading))
    rows, cols = np.nonzero(seen)
    return rows.astype(np.int32), cols.astype(np.int32), table[seen]
