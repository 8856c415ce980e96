"""Fills that use a cell's neighbours, for a table whose rows or columns are in order."""

import numpy as np

from lrbench.arrays import Array
from lrbench_algorithms.completion.tables.gaussian import Gaussian


def autocorrelations(table: Array) -> Array:
    """Each column's correlation, about 0, between one row and the next."""
    later, earlier = table[1:], table[:-1]
    squares = np.nansum(later**2 + earlier**2, axis=0)
    return np.asarray(2 * np.nansum(later * earlier, axis=0) / np.maximum(squares, 1e-300))


def is_ordered(table: Array) -> bool:
    """Whether some column follows its previous row more closely than chance would have it."""
    pairs = np.count_nonzero(~np.isnan(table[1:] - table[:-1]), axis=0)
    found = autocorrelations(table - np.nan_to_num(table).sum(axis=0) / _counts(table))
    return bool(np.mean((found > 0.3) & (found * np.sqrt(pairs) > 3)) > 0.05)


def _counts(table: Array) -> Array:
    return np.asarray(np.maximum(np.count_nonzero(~np.isnan(table), axis=0), 1))


def interpolated(table: Array, correlation: Array | float) -> tuple[Array, Array]:
    """Each cell's mean and variance, given the nearest other cells above and below it.

    Each column is taken for an autoregression of order 1, with mean 0, variance 1 and this
    `correlation`. Near 1, the mean is linear interpolation.
    """
    decay, sides = np.log(np.clip(correlation, 1e-3, 1 - 1e-6)), []
    places = np.arange(len(table), dtype=np.int32)[:, None]
    for way in (1, -1):
        nearest = np.full(table.shape, -1, np.int32)
        np.maximum.accumulate(np.where(np.isnan(table[::way]), -1, places)[:-1], out=nearest[1:])
        values = np.where(nearest < 0, 0, np.take_along_axis(table[::way], nearest, axis=0))
        sides += [
            values[::way],
            np.where(nearest < 0, 0, np.exp(decay * (places - nearest)))[::way],
        ]
    above, a, below, b = sides
    scale = 1 - (a * b) ** 2
    mean = (a * (1 - b**2) * above + b * (1 - a**2) * below) / scale
    return mean, (1 - a**2) * (1 - b**2) / scale


def between_neighbours(table: Array, axis: int, *, with_gaussian: bool) -> tuple[Array, Array]:
    """Interpolate along `axis`; then, if asked, predict its errors from those in the same row."""
    if axis:
        mean, variance = (part.T for part in interpolated(table.T, 0.999))
    else:
        mean, variance = interpolated(table, 0.999)
    errors = (table - mean) / np.sqrt(variance)
    sizes = np.sqrt(np.nansum(errors**2, axis=0) / _counts(errors)) + 1e-12
    if not with_gaussian:
        return mean, variance * sizes**2
    errors /= sizes
    sample = errors[:: -(-table.size // 10**6)]
    model = Gaussian.standard(table.shape[1]).refitted(sample, 1 + table.shape[1] / 2, 6)
    shift, left = model.predict(errors)
    return mean + shift * sizes * np.sqrt(variance), left * variance * sizes**2


def corrected(table: Array, model: Gaussian) -> tuple[Array, Array]:
    """The Gaussian's fill, plus what it got wrong in the neighbouring rows."""
    mean, variance = model.predict(table)
    errors = model.surprises(table)
    shift, left = interpolated(errors, autocorrelations(errors))
    return mean + shift, variance * left
