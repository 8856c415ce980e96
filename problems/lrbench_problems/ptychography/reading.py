"""A microscope's images and its calibration, from the user's files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lrbench.errors import require
from lrbench.support.arrays import Array
from lrbench_problems.formats.arrays import named, numeric, read_arrays
from lrbench_problems.formats.sheet.text import cached_by_file


@cached_by_file
def arrays_of(path: Path) -> dict[str, Any]:
    return numeric(read_arrays(path))


def stack(
    arrays: Mapping[str, Any], path: Path, variable: str | None, axis: int | None
) -> tuple[str, int, Array]:
    """(variable, axis, images), with the images as (frames, height, width)."""
    if variable is None:
        stacks = [name for name, a in arrays.items() if a.ndim == 3 and name != "bad_pixels"]
        require(stacks, f"{path.name} holds no three-dimensional array of images.")
        require(
            len(stacks) == 1,
            f"{path.name} holds several stacks ({', '.join(stacks)}): name one with variable=.",
        )
        variable = stacks[0]
    images = named(arrays, variable, path)
    require(
        images.ndim == 3 and images.size and images.dtype.kind != "c",
        f"'{variable}' has type {images.dtype} and shape {images.shape}: give real images.",
    )
    if axis is None:
        first, middle, last = images.shape
        require(
            (first == middle) != (middle == last),
            f"the shape {images.shape} does not show which axis counts the images: give axis=0 "
            "(image, row, column) or axis=2 (row, column, image).",
        )
        axis = 2 if first == middle else 0
    return variable, axis, np.moveaxis(np.asarray(images), axis, 0)


def setting(given: float | None, arrays: Mapping[str, Any], name: str, unit: float = 1.0) -> float:
    """What the user gave, else the file's scalar `name` times `unit`, else 0."""
    if given is not None or name not in arrays:
        return given or 0.0
    value = arrays[name]
    require(
        value.size == 1 and value.dtype.kind != "c" and np.isfinite(value).all(),
        f"the file's '{name}' is not one finite real number: give that setting yourself.",
    )
    return unit * float(value.item())


def calibration(given: Path | None, arrays: Mapping[str, Any], *names: str) -> Array | None:
    """The array of one of these names in the file `given`, or its only one; else in `arrays`.

    A single number stands for none, as the 0 of an uncalibrated `aberration` does.
    """
    found = arrays if given is None else arrays_of(Path(given))
    arrays_only = {name: array for name, array in found.items() if np.prod(array.shape) > 1}
    chosen = [arrays_only[name] for name in names if name in arrays_only]
    if given is not None and not chosen:
        chosen = list(arrays_only.values())
        require(
            len(chosen) == 1,
            f"{Path(given).name} holds {len(chosen)} arrays: keep one, or name it '{names[0]}'.",
        )
    if not chosen:
        return None
    array = np.asarray(chosen[0].toarray() if hasattr(chosen[0], "toarray") else chosen[0])
    require(np.isfinite(array).all(), f"the {names[0]} array holds NaN or infinity.")
    return array


def bad_pixels(marks: Array | None, images: Array, axis: int) -> Array:
    """A mask shaped like `images`: their NaNs, and `marks` for one image or for the stack."""
    if marks is None:
        return np.asarray(np.isnan(images))
    laid_out = np.moveaxis(marks, axis, 0) if marks.ndim == 3 else marks
    require(
        laid_out.shape in (images.shape, images.shape[1:]),
        f"bad_pixels has shape {marks.shape}: give that of one image, or of the stack.",
    )
    require(
        np.count_nonzero(marks) <= marks.size / 2,
        "bad_pixels marks most of the pixels: it should be 1 at the bad ones, and 0 elsewhere.",
    )
    return np.asarray(np.isnan(images) | (laid_out != 0))


def brightness(levels: Array | None, count: int) -> Array:
    """Each LED's relative brightness."""
    if levels is None:
        return np.ones(count)
    require(
        levels.size == count == max(levels.shape) and levels.dtype.kind != "c" and levels.min() > 0,
        f"brightness has shape {levels.shape}: give {count} numbers above 0, in the images' order.",
    )
    return levels.ravel().astype(float)
