"""The objects of the image problems: a drawn one, or the user's picture."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from lrbench.errors import InputError, describe, require
from lrbench.support.arrays import Array, Rng
from lrbench_problems.formats.sheet.text import check_file

_MOST_PIXELS = 2048**2


def drawn(rng: Rng, shape: tuple[int, int]) -> Array:
    """A slide with ring-shaped cells at random places and a chart of ever finer bars.

    The amplitude lies in [0.2, 1]. The cells delay the light by up to one radian.
    """
    y, x = np.meshgrid(*((np.arange(side) + 0.5) / side for side in shape), indexing="ij")
    edge, cells, domes = 0.7 / min(shape), np.zeros(shape), np.zeros(shape)
    for row, col, radius in rng.uniform([0.1, 0.1, 0.05], [0.65, 0.9, 0.11], (9, 3)):
        distance = np.hypot(y - row, x - col)
        inside = (1 + np.tanh((radius - distance) / edge)) / 2
        cells = np.maximum(cells, inside * (0.45 + 0.55 * np.minimum(distance / radius, 1) ** 2))
        domes = np.maximum(domes, 1 - (distance / (1.3 * radius)) ** 2)
    chart = (np.abs(y - 0.86) < 0.07) & (np.abs(x - 0.5) < 0.44)
    bars = chart & (np.sin(2 * np.pi * (3 * x + 7 * x * x)) > 0)
    return np.asarray((1 - 0.8 * np.maximum(0.8 * cells, bars)) * np.exp(1j * domes))


def _read(path: Path, shape: tuple[int, int]) -> Array:
    check_file(path)
    try:
        with Image.open(path) as file:
            picture = ImageOps.exif_transpose(file)
            if picture.has_transparency_data:
                white = Image.new("RGBA", picture.size, "white")
                picture = Image.alpha_composite(white, picture.convert("RGBA"))
            if picture.mode[0] not in "IF":
                picture = picture.convert("RGB").convert("F")
            grey = Image.fromarray(np.asarray(picture, np.float32))
            fitted = ImageOps.fit(grey, shape[::-1], Image.Resampling.BILINEAR)
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise InputError(
            f"{path.name} cannot be read as a picture ({describe(error)}): give PNG, JPEG or TIFF."
        ) from error
    levels = np.asarray(fitted, float)
    require(np.isfinite(levels).all(), f"{path.name} holds NaN or infinity.")
    require(levels.any(), f"{path.name} is all black: there is nothing to recover.")
    return np.asarray(levels / np.abs(levels).max(), complex)


def check_shape(shape: tuple[int, int]) -> None:
    require(
        min(shape) >= 1 and shape[0] * shape[1] <= _MOST_PIXELS,
        f"a {shape[0]} × {shape[1]} image is empty, or past the limit of 2048² pixels.",
    )


def specimen(rng: Rng, shape: tuple[int, int], path: Path | None) -> Array:
    """The complex object. A picture is made grey, cropped to the shape, and taken as amplitude."""
    return drawn(rng, shape) if path is None else _read(Path(path), shape)
