"""From a microscope's dimensions to its pupil and its windows on the spectrum."""

import math

import numpy as np
from scipy import ndimage

from lrbench.errors import require
from lrbench.support.arrays import Array


def spiral(count: int) -> Array:
    """(count, 2) grid positions (x, y) from the centre: one step +x, one +y, two −x, two −y, …"""
    legs = np.arange(2 * math.isqrt(count) + 2)
    steps = np.repeat(np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])[legs % 4], legs // 2 + 1, axis=0)
    return np.vstack([[0, 0], np.cumsum(steps[: count - 1], axis=0)])


def raster(count: int) -> Array:
    """(count, 2) positions (x, y) on a centred square, with x changing fastest."""
    side = math.isqrt(count)
    require(side * side == count, f"order=raster needs a square number of images, not {count}.")
    y, x = np.divmod(np.arange(count), side)
    return np.asarray(np.column_stack([x, y]) - (side - 1) / 2)


def sines(positions: Array, distance: float, glass: float, index: float) -> Array:
    """sin α·(cos ψ, sin ψ) for the ray from each LED, which crosses air and then glass.

    By Snell's law, s = sin α solves radius = distance·s/√(1 − s²) + glass·s/√(index² − s²).
    """
    radius = np.hypot(*positions.T)
    low, high = np.zeros(len(radius)), radius / np.hypot(radius, distance)
    for _ in range(55):
        s = (low + high) / 2
        short = distance * s / np.sqrt(1 - s * s) + glass * s / np.sqrt(index**2 - s * s) < radius
        low, high = np.where(short, s, low), np.where(short, high, s)
    return np.asarray(positions * (high / np.where(radius > 0, radius, 1.0))[:, None])


def pupil(
    shape: tuple[int, int], pixel: float, wavelength: float, na: float, z: float, edge: float
) -> Array:
    """The centred transfer function of a lens that is out of focus by z; lengths in one unit.

    The power that it passes falls from 1 to 0 over `edge` frequency samples about the rim, so that
    an LED on the rim is partly seen and not all or nothing by the luck of rounding.
    """
    down, across = ((np.arange(side) - side // 2) * wavelength / (side * pixel) for side in shape)
    sine = np.hypot(down[:, None], across)
    width = edge * wavelength / (min(shape) * pixel)
    power = np.clip(0.5 + (na - sine) / width, 0, 1) if width else 1.0 * (sine <= na)
    power[power < 0.1] = 0  # a frequency that is barely seen would be fitted to noise
    axial = 2 * np.pi / wavelength * (np.sqrt(1 - np.minimum(sine, 1) ** 2) - 1)
    return np.asarray(np.sqrt(power) * np.exp(-1j * z * axial))


def mirrored(pupil: Array) -> Array:
    """conj(P(−k)): the same lens, under the opposite convention for the sign of a phase."""
    even = [1 - side % 2 for side in pupil.shape]
    return np.roll(pupil[::-1, ::-1], even, axis=(0, 1)).conj()


def resampled(pupil: Array, shape: tuple[int, int]) -> Array:
    """A centred pupil on the coarser frequency grid of smaller images."""
    if pupil.shape == shape:
        return pupil
    places = [
        (np.arange(new) - new // 2) * old / new + old // 2
        for new, old in zip(shape, pupil.shape, strict=True)
    ]
    return np.asarray(ndimage.map_coordinates(pupil, np.meshgrid(*places, indexing="ij"), order=1))
