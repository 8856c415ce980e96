"""A task as named plain arrays, for files and for other languages."""

from typing import Any

import numpy as np
from scipy import sparse

from lrbench.errors import Skip
from lrbench.support.arrays import Array
from lrbench.tasks import Completion, PhaseRetrieval, Sdp, Sensing

_MOST_ENTRIES = 50_000_000  # of a dense operator


def is_index(name: str) -> bool:
    """Whether a field holds positions, which other languages count from 1."""
    return name.rpartition("_")[2] in ("rows", "cols", "edges")


def _dense_operator(task: PhaseRetrieval | Sensing) -> Array:
    """A with values ≈ |Ax|², or with values ≈ A·vec(X), where vec stacks the columns."""
    count = len(task.values)
    width = task.shape[0] * (1 if isinstance(task, PhaseRetrieval) else task.shape[1])
    if count * width > _MOST_ENTRIES:
        raise Skip(f"its operator would be a dense {count} × {width} matrix: use a smaller size")
    if isinstance(task, PhaseRetrieval):
        return task.operator.dense()
    matrix, unit = np.empty((count, width), task.dtype), np.zeros_like(task.values)
    for k in range(count):
        unit[k] = 1
        matrix[k] = task.operator.adjoint(unit.copy()).dense().conj().ravel("F")
        unit[k] = 0
    return matrix


def fields_of(task: Any, *, with_operator: bool = True) -> dict[str, Any]:
    """The task's public numbers and arrays, with indices from 0.

    A sparse matrix NAME becomes NAME_rows, NAME_cols, NAME_values and NAME_shape, and an operator
    becomes the dense matrix `A`. `Skip` is raised where that would be too large.
    """
    held = {name: value for name, value in vars(task).items() if not name.startswith("_")}
    if isinstance(task, Sdp):
        held |= {"pattern_rows": task.pattern.rows, "pattern_cols": task.pattern.cols}
        held["constraints"] = sparse.coo_array(task.constraints)
    elif isinstance(task, PhaseRetrieval | Sensing) and not isinstance(task, Completion):
        held |= {"A": _dense_operator(task)} if with_operator else {}
    fields: dict[str, Any] = {}
    for name, value in held.items():
        if sparse.issparse(value):
            entries = value.tocoo()
            parts = entries.row, entries.col, entries.data, entries.shape
            for suffix, part in zip(("rows", "cols", "values", "shape"), parts, strict=True):
                fields[f"{name}_{suffix}"] = part
        elif isinstance(value, tuple):
            if all(isinstance(item, int | float) for item in value):
                fields[name] = value
        elif isinstance(value, int | float | complex | np.number) or (
            isinstance(value, np.ndarray) and value.dtype.kind in "biufc"
        ):
            fields[name] = value
    return fields
