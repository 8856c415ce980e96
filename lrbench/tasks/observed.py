"""The observed entries of the containers that people keep a matrix with gaps in."""

import sys
from typing import Any

import numpy as np
from scipy import sparse

from lrbench.errors import InputError, require
from lrbench.support.arrays import Array, double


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
    if pandas is not None and isinstance(data, pandas.Series):
        return _from_frame(data.to_frame())[:, 0]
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


def with_gaps(data: Any) -> Array:
    """Any of those containers, or a Series, as an array of its shape with NaN for each gap."""
    if not sparse.issparse(data):
        return _with_nan(data)
    listed = data.reshape(1, -1) if data.ndim == 1 else data
    rows, cols, values = _stored(listed)
    full = np.full(listed.shape, np.nan, double(values).dtype)
    full[rows, cols] = values
    require(
        np.array_equal(full[rows, cols], values, equal_nan=True),
        "the sparse matrix stores an entry twice, with two values: keep one of them.",
    )
    return full.reshape(data.shape)


def observed_values(data: Any, name: str = "values") -> tuple[Array, Array]:
    """(values, observed) of a vector in any container; a single row or column counts as one.

    A masked or null cell, and one that a sparse vector does not store, is not observed and has the
    value 0. NaN in a plain array is left for the task to refuse, as it is more often a fault.
    """
    values = with_gaps(data)
    if values.ndim == 2 and 1 in values.shape:
        values = values.ravel()
    if isinstance(data, np.ndarray | list | tuple) and not np.ma.isMaskedArray(data):
        return values, np.ones(values.shape, bool)
    observed = ~np.isnan(values)
    require(observed.any() or not values.size, f"every entry of {name} is masked.")
    return np.where(observed, values, 0), observed


def without_gaps(data: Any, name: str) -> Any:
    """A matrix of coefficients, where a gap has no meaning: an array, or sparse if it came so."""
    if sparse.issparse(data):
        return data
    full = _with_nan(data)
    require(
        not np.isnan(full).any(),
        f"{name} has NaN or masked entries: fill them in, or leave their rows out.",
    )
    return full
