"""The matrix among the arrays of a MATLAB or NumPy file."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from lrbench.errors import InputError, require
from lrbench.support.arrays import Array, double
from lrbench.support.text import some
from lrbench_problems.formats import arrays
from lrbench_problems.formats.matrix.entries import Form, Matrix, check_shape, distinct_entries
from lrbench_problems.formats.matrix.layouts import AMBIGUOUS
from lrbench_problems.formats.matrix.lists import on_a_scale
from lrbench_problems.formats.sheet.clues import ENOUGH, whole
from lrbench_problems.formats.sheet.options import Reading

_OBSERVED = re.compile(r"w|weights?|.*mask|omega|(is_?)?(observed|obs|known|seen|valid)")
_MISSING = re.compile(r".*(missing|gaps?|isnan|unknown|unobserved).*")
_TRIPLETS = (("rows", "row", "i"), ("cols", "col", "j"), ("values", "vals", "data", "v"))


def _short(name: str) -> str:
    return name.rpartition(".")[2].lower()


def _is_binary(array: Any) -> bool:
    stored = sparse.coo_array(array).data if sparse.issparse(array) else array
    return bool(((stored == 0) | (stored == 1)).all())


def _choose(found: dict[str, Any], path: Path, reading: Reading) -> tuple[str, str | None]:
    """The names of the matrix and of its mask."""
    for given in (reading.variable, reading.mask):
        if given is not None:
            shape = arrays.named(found, given, path).shape
            require(len(shape) == 2, f"'{given}' in {path.name} has shape {shape}: not a matrix.")
    flat = [name for name, array in found.items() if array.ndim == 2 and name != reading.mask]
    matrices = [name for name in flat if min(found[name].shape) > 1] or flat
    shapes = some([f"{name} {array.shape}" for name, array in found.items()])
    require(matrices, f"{path.name} holds no matrix, only: {shapes or 'text'}.")
    binary = [name for name in matrices if _is_binary(found[name])]
    titled = [n for n in binary if _OBSERVED.fullmatch(_short(n)) or _MISSING.match(_short(n))]
    choices = [reading.variable] if reading.variable else [n for n in matrices if n not in binary]
    choices = choices or [name for name in matrices if name not in titled] or matrices
    require(
        len(choices) == 1,
        f"{path.name} holds the matrices {some(choices)}: choose one with variable=NAME.",
    )
    variable, shape = choices[0], found[choices[0]].shape
    if reading.mask is not None:
        require(
            found[reading.mask].shape == shape and _is_binary(found[reading.mask]),
            f"mask '{reading.mask}' must have the shape {shape} of '{variable}', and hold 1 for "
            "each observed entry and 0 for each gap.",
        )
        return variable, reading.mask
    for name in titled:
        require(
            found[name].shape == shape or reading.variable,
            f"mask '{name}' in {path.name} has shape {found[name].shape}, but '{variable}' has "
            f"{shape}: mend it, or give variable={variable} to do without it.",
        )
    masks = [name for name in binary if name != variable and found[name].shape == shape]
    require(
        len(masks) <= 1, f"{path.name} holds the masks {some(masks)}: choose one with mask=NAME."
    )
    return variable, masks[0] if masks else None


def _full(array: Any, name: str) -> Array:
    check_shape(name, array.shape, array.shape[0] * array.shape[1])
    return np.asarray(array.toarray() if sparse.issparse(array) else array)


def _marks_gaps(data: Any, mask: Any, name: str) -> bool:
    """Whether a mask is set at the gaps, as NumPy's are, and not at the observed entries."""
    if _MISSING.match(_short(name)):
        return True
    if sparse.issparse(data) or sparse.issparse(mask):
        return False
    return bool(mask.any() and np.isnan(data[mask != 0]).all())


def _entries(data: Any, mask: Any, name: str) -> tuple[Array, Array, Array]:
    if mask is not None:
        rows, cols = mask.nonzero()
        if sparse.issparse(data):
            data = sparse.csr_array(data) if len(rows) else np.zeros((0, 0))
        return rows, cols, double(data[rows, cols])
    if sparse.issparse(data):
        stored = sparse.coo_array(data)
        return stored.row, stored.col, double(stored.data)
    rows, cols = np.nonzero(~np.isnan(_full(data, name)))
    return rows, cols, double(data[rows, cols])


def _assembled(
    path: Path, shape: tuple[int, int], entries: tuple[Array, ...], reading: Reading, **more: Any
) -> Matrix:
    rows, cols, values = entries
    names = more.get("row_labels"), more.get("col_labels")

    def place(k: int) -> str:
        if names[0] and names[1]:
            return f"({names[0][rows[k]]}, {names[1][cols[k]]})"
        return f"(row {rows[k] + 1}, column {cols[k] + 1})"

    def twice(j: int, k: int) -> str:
        return f"{path.name}, entries {j + 1} and {k + 1}: {place(j)}"

    check_shape(path.name, shape, len(values))
    if (infinite := np.isinf(values)).any():
        raise InputError(
            f"{path.name}: the entry at {place(int(np.argmax(infinite)))} is infinite: give a "
            "finite number, or NaN for a gap."
        )
    rows, cols, values, notes = distinct_entries(shape, rows, cols, values, reading, twice)
    more["notes"] += notes
    return Matrix(name=path.name, shape=shape, rows=rows, cols=cols, values=values, **more)


def _listed(
    path: Path, parts: list[Array], reading: Reading, source: str, *, rated: bool
) -> Matrix:
    """The matrix whose row ids, column ids and values are `parts`."""
    require(
        all(part.dtype.kind != "c" and whole(double(part)) for part in parts[:2]),
        f"{path.name}: the ids in {source} must be whole numbers.",
    )
    (row_ids, rows), (col_ids, cols) = (np.unique(p, return_inverse=True) for p in parts[:2])
    values = double(parts[2])
    ratings = rated and values.dtype.kind == "f" and on_a_scale(values)
    return _assembled(
        path,
        (len(row_ids), len(col_ids)),
        (rows, cols, values),
        reading,
        row_labels=[str(int(label)) for label in row_ids],
        col_labels=[str(int(label)) for label in col_ids],
        form=Form(layout="list"),
        ratings=ratings,
        notes=[f"a {'rating ' * ratings}list of row, column and value in {source}"],
    )


def _triplet_names(found: dict[str, Any]) -> list[str]:
    """The names of three vectors of one length that hold rows, columns and values; or none."""
    vectors = [n for n, a in found.items() if not sparse.issparse(a) and a.size in a.shape]
    names = [name for role in _TRIPLETS for name in vectors if _short(name) in role]
    return names if len(names) == 3 and len({found[name].size for name in names}) == 1 else []


def _could_be_list(data: Array) -> bool:
    if data.shape[1] != 3 or len(data) < ENOUGH or data.dtype.kind == "c":
        return False
    ids = double(data[:, :2])
    return whole(ids) and ids.min() >= 0 and len(np.unique(ids, axis=0)) > 0.7 * len(ids)


def read_variables(path: Path, reading: Reading) -> Matrix:
    """A matrix whose gaps are NaN, off its mask or unstored; or a list of entries."""
    found = arrays.numeric(arrays.read_arrays(path))
    if reading.variable is None and (names := _triplet_names(found)):
        parts = [found[name].ravel() for name in names]
        return _listed(path, parts, reading, some(names), rated=False)
    variable, masking = _choose(found, path, reading)
    data, mask = found[variable], found[masking] if masking else None
    if reading.layout == "list":
        require(data.shape[1] >= 3, f"'{variable}' has too few columns for a list, which needs 3.")
        parts = list(_full(data, path.name).T[:3])
        return _listed(path, parts, reading, f"columns 1 to 3 of '{variable}'", rated=True)
    if reading.layout is None and mask is None and not sparse.issparse(data):
        require(not _could_be_list(data), AMBIGUOUS.format(f"'{variable}' in {path.name}"))

    gaps = "where nothing is stored" if sparse.issparse(data) else "at NaN"
    if masking:
        flipped = _marks_gaps(data, mask, masking)
        mask = _full(mask, path.name) == 0 if flipped else mask
        gaps = f"where '{masking}' is {int(flipped)}"
    notes = [f"variable '{variable}', with gaps {gaps}"]
    if unused := [name for name in found if name not in (variable, masking)]:
        notes.append(f"not used: {some(unused)}")
    entries, warnings = _entries(data, mask, path.name), []
    if masking and not entries[2].any() and abs(data).sum() > 0:
        warnings.append(
            f"every entry that '{masking}' marks as observed is 0: if it marks the gaps, invert it."
        )
    shape = (int(data.shape[0]), int(data.shape[1]))
    return _assembled(path, shape, entries, reading, notes=notes, warnings=warnings)
