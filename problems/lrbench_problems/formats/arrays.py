"""MATLAB and NumPy files as named arrays. Nothing is ever unpickled."""

import math
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np
from numpy.lib import format as npy
from scipy import sparse
from scipy.io import matlab

from lrbench.errors import require, suggestion
from lrbench.support.arrays import Array
from lrbench_problems.formats.sheet.text import MAX_ENTRIES, MAX_SIDE, check_file, check_memory
from lrbench_problems.formats.sheet.workbooks import extra, refusing_damage

ARRAY_SUFFIXES = (".mat", ".npy", ".npz")

_Named: TypeAlias = Iterator[tuple[str, Any]]
_KEPT = "biufcU"
_DEEPEST = 16


def _check_size(what: str, shape: tuple[int, ...]) -> None:
    require(
        math.prod(shape) <= MAX_ENTRIES,
        f"{what} claims the shape {shape}, past the limit of {MAX_ENTRIES:,} numbers.",
    )
    check_memory(8 * math.prod(shape), what)


def _check_sparse(what: str, shape: tuple[int, ...]) -> None:
    require(
        max(shape) <= MAX_SIDE,
        f"{what} claims the shape {shape}, past the limit of {MAX_SIDE:,} rows or columns.",
    )


def _npy(file: IO[bytes], size: int, what: str) -> Array | None:
    """One array, after checking its header against the bytes there are; None if it is pickled."""
    old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        return None
    _check_size(what, shape)
    require(
        math.prod(shape) * dtype.itemsize <= size - file.tell(),
        f"{what} is cut off: it is too short for the shape {shape} that it claims.",
    )
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def _numpy_file(path: Path) -> _Named:
    with path.open("rb") as file:
        array = _npy(file, path.stat().st_size, path.name)
    require(
        array is not None,
        f"{path.name} holds pickled objects, which are never loaded: save an array of numbers.",
    )
    yield from _leaves("array", array)


def _numpy_archive(path: Path) -> _Named:
    found = {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if member.filename.endswith(".npy"):
                name = member.filename.removesuffix(".npy")
                with archive.open(member) as file:
                    found[name] = _npy(file, member.file_size, f"'{name}' in {path.name}")
    if {"format", "shape", "data"} <= set(found):  # written by scipy.sparse.save_npz
        _check_sparse(path.name, tuple(np.asarray(found["shape"]).tolist()))
        yield "matrix", sparse.load_npz(path)
        return
    for name, array in found.items():
        yield from _leaves(name, array)


def _leaves(name: str, value: Any, depth: int = 0) -> _Named:
    """The arrays in `value`, named as MATLAB would reach them: `a.b`, `a(2).b`, `c{3}`."""
    if sparse.issparse(value):
        yield name, value
    elif not isinstance(value, np.ndarray) or depth > _DEEPEST:
        return
    elif value.dtype.names:
        for field in value.dtype.names:
            if value[field].dtype != object:
                yield from _leaves(f"{name}.{field}", value[field], depth + 1)
                continue
            for k, item in enumerate(value[field].ravel(order="F"), 1):
                owner = name if value.size == 1 else f"{name}({k})"
                yield from _leaves(f"{owner}.{field}", item, depth + 1)
    elif value.dtype == object:
        for k, item in enumerate(value.ravel(order="F"), 1):
            yield from _leaves(f"{name}{{{k}}}", item, depth + 1)
    elif value.dtype.kind in _KEPT:
        yield name, value


def _matlab_5(path: Path) -> _Named:
    for name, shape, kind in matlab.whosmat(path, appendmat=False):
        maybe_sparse = kind in ("sparse", "logical") and len(shape) == 2
        (_check_sparse if maybe_sparse else _check_size)(f"'{name}' in {path.name}", shape)
    for name, value in matlab.loadmat(path, appendmat=False, spmatrix=False).items():
        if not name.startswith("__"):
            yield from _leaves(name, value)


def _hdf5_numbers(node: Any, what: str) -> Array:
    _check_size(what, node.shape)
    require(not node.external and not node.is_virtual, f"{what} is stored in other files.")
    array = np.asarray(node[()])
    return array["real"] + 1j * array["imag"] if array.dtype.names == ("real", "imag") else array


def _hdf5_leaves(name: str, node: Any, depth: int) -> _Named:
    import h5py

    if depth > _DEEPEST or node.attrs.get("MATLAB_empty"):
        return
    if "MATLAB_sparse" in node.attrs:
        shape = (int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1)
        _check_sparse(f"'{name}'", shape)
        data, rows, starts = (
            _hdf5_numbers(node[key], f"'{name}'") if key in node else np.empty(0, int)
            for key in ("data", "ir", "jc")
        )
        yield name, sparse.csc_array((data, rows.astype(int), starts.astype(int)), shape=shape)
    elif isinstance(node, h5py.Group):
        for key in node:
            if not key.startswith("#") and isinstance(node.get(key, getlink=True), h5py.HardLink):
                yield from _hdf5_leaves(f"{name}.{key}" if name else key, node[key], depth + 1)
    elif h5py.check_ref_dtype(node.dtype):
        for k, link in enumerate(_hdf5_numbers(node, f"'{name}'").ravel(), 1):
            yield from _hdf5_leaves(f"{name}{{{k}}}", node.file[link], depth + 1)
    else:
        # MATLAB stores its axes in reverse.
        array, kind = _hdf5_numbers(node, f"'{name}'").T, node.attrs.get("MATLAB_class")
        if kind == b"char":
            array = np.array(["".join(map(chr, line.ravel())) for line in np.atleast_2d(array)])
        if "MATLAB_object_decode" not in node.attrs:
            yield from _leaves(name, array)


def _matlab_73(path: Path) -> _Named:
    h5py = extra("h5py", path.name)
    with h5py.File(path, "r") as file:
        yield from _hdf5_leaves("", file, 0)


def read_arrays(path: Path) -> dict[str, Any]:
    """The arrays of a `.mat` (v4 to v7.3), `.npy` or `.npz` file, by name.

    Each is a NumPy array of numbers or of text, or a scipy.sparse array, with the shape and type
    that it was saved with. Structs and cells are flattened to names such as `a.b` and `c{3}`. The
    one array of a `.npy` file is named `array`. Pickled members of a `.npz` file are left out.
    """
    check_file(path)
    with path.open("rb") as file:
        head = file.read(128)
    with refusing_damage(path.name, "NumPy or MATLAB"):
        if head.startswith(b"\x93NUMPY"):
            found = dict(_numpy_file(path))
        elif head.startswith(b"PK"):
            found = dict(_numpy_archive(path))
        elif head.startswith(b"MATLAB 7.3"):
            found = dict(_matlab_73(path))
        else:
            require(path.suffix.lower() == ".mat", f"{path.name} is not a NumPy or MATLAB file.")
            found = dict(_matlab_5(path))
        for array in found.values():
            if sparse.issparse(array) and hasattr(array, "check_format"):
                array.check_format(full_check=True)
    require(found, f"{path.name} holds no array of numbers; pickled objects are never loaded.")
    return found


def numeric(arrays: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `arrays` that hold numbers."""
    return {name: array for name, array in arrays.items() if array.dtype.kind in "biufc"}


def named(arrays: Mapping[str, Any], name: str, path: Path) -> Any:
    """The array that the user named, or a refusal that offers the nearest name."""
    require(name in arrays, f"{path.name} has no variable '{name}'. {suggestion(name, arrays)}")
    return arrays[name]
