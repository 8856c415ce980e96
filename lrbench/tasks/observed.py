"""The observed entries of the containers that people keep a matrix with gaps in."""

import sys
from typing import Any

import numpy as np
from scipy import sparse

from lrbench.arrays import Array, double
from lrbench.errors import InputError, require


def _stored(matrix: Any) -> tuple[Array, Array, Array]:
    """What a sparse matrix stores, zeros and duplicates too."""
    if matrix.format == "dia":  # its own conversions drop stored zeros
        cols = np.broadcast_to(np.arange(matrix.data.shape[1]), matrix.data.shape)
        rows = cols - matrix.offsets[:, None]
        inside = (rows >= 0) & (rows < matrix.shape[0]) & (cols < matrix.shape[1])
        return rows[inside], cols[inside], matrix.data[inside]
    listed = matrix.tocoo()
    return listed.row, listed.col, listed.data


def _from_frame(frame: Any) -> Array:
    columns = []
    for name, column in frame.items():
        kind = complex if column.dtype.kind == "c" else float
        fault = f"column {name!r} does not hold numbers: drop it, or make it the index."
        require(column.dtype.kind not in "mM", fault)
        try:
            columns.append(column.to_numpy(dtype=kind, na_value=np.nan))
        except (TypeError, ValueError):
            raise InputError(fault) from None
    return np.column_stack(columns) if columns else np.empty(frame.shape)


def _with_nan(data: Any) -> Array:
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(data, pandas.DataFrame):
        return _from_frame(data)
    try:
        if np.ma.isMaskedArray(data):
            return np.where(np.ma.getmaskarray(data), np.nan, double(data.filled(0)))
        return double(data)
    except (TypeError, ValueError) as error:
        raise InputError(f"the data must be a matrix of numbers ({error}).") from None


def observed_entries(data: Any) -> tuple[tuple[int, int], Array, Array, Array]:
    """(shape, rows, cols, values) of an array, masked array, DataFrame or scipy.sparse matrix.

    NaN, a masked cell and what a sparse matrix does not store are gaps. A stored zero is data. An
    entry that is stored twice is returned twice, never summed.
    """
    if not sparse.issparse(data):
        data = _with_nan(data)
    require(data.ndim == 2, f"the data must be a matrix, not of shape {data.shape}.")
    if sparse.issparse(data):
        rows, cols, values = _stored(data)
        seen = ~np.isnan(values)
        rows, cols, values = rows[seen], cols[seen], double(values[seen])
    else:
        rows, cols = np.nonzero(~np.isnan(data))
        values = data[rows, cols]
    require(len(values), "the data hold no observed entry.")
    if (infinite := np.flatnonzero(np.isinf(values))).size:
        raise InputError(
            f"entry ({rows[infinite[0]]}, {cols[infinite[0]]}) is infinite: give a finite number, "
            "or NaN for a gap."
        )
    return (int(data.shape[0]), int(data.shape[1])), rows, cols, values
