"""Fills that use a cell's neighbours, for a table whose rows or columns are in order."""

import numpy as np

from lrbench.support.arrays import Array
from lrbench.tasks.tabular.gaussian import Gaussian

_WALK = 0.999  # the correlation of an autoregression that is all but a random walk


def is_ordered(table: Array) -> bool:
    """Whether some column follows its previous row more closely than chance would have it."""
    centred = table - np.nansum(table, axis=0) / _counts(table)
    later, earlier = centred[1:], centred[:-1]
    squares = np.nansum(later**2 + earlier**2, axis=0)
    found = 2 * np.nansum(later * earlier, axis=0) / np.maximum(squares, 1e-300)
    pairs = np.count_nonzero(~np.isnan(later - earlier), axis=0)
    return bool(np.mean((found > 0.3) & (found * np.sqrt(pairs) > 3)) > 0.05)


def _counts(table: Array) -> Array:
    return np.asarray(np.maximum(np.count_nonzero(~np.isnan(table), axis=0), 1))


def interpolated(table: Array, correlation: float) -> tuple[Array, Array]:
    """Each cell's mean and variance, given the nearest other cells above and below it.

    Each column is taken for an autoregression of order 1, with mean 0, variance 1 and this
    `correlation`. Near 1, the mean is linear interpolation.
    """
    decay, sides = np.log(correlation), []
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


def _predicted_in_row(changes: Array) -> tuple[Array, Array]:
    """The mean and the variance of each gap, under a Gaussian that is fitted to these rows."""
    sizes = np.sqrt(np.nansum(changes**2, axis=0) / _counts(changes)) + 1e-12
    sizes[_counts(changes) < 3] = sizes.max()  # too few to say
    columns = changes.shape[1]
    sample = changes[:: max(len(changes) // max(2000, 10 * columns), 1)] / sizes
    model = Gaussian.standard(columns).refitted(sample, 1 + columns / 2, 6)
    mean, variance = model.predict(changes / sizes)
    return mean * sizes, variance * sizes**2


def between_neighbours(table: Array, axis: int, *, with_gaussian: bool) -> tuple[Array, Array]:
    """Interpolate along `axis`; then, if asked, predict its errors from those in the same row."""
    parts = interpolated(table.swapaxes(0, axis), _WALK)
    mean, variance = (part.swapaxes(0, axis) for part in parts)
    errors = (table - mean) / np.sqrt(variance)
    if not with_gaussian:
        return mean, variance * np.nansum(errors**2, axis=0) / _counts(errors)
    shift, left = _predicted_in_row(errors)
    return mean + shift * np.sqrt(variance), left * variance


def by_steps(table: Array) -> tuple[Array, Array]:
    """Cross a gap by the steps that the other columns' steps predict, bent to meet its far end."""
    steps, left = _predicted_in_row(np.diff(table, axis=0, prepend=np.nan))
    path = np.cumsum(steps, axis=0)
    path += np.nansum(table - path, axis=0) / _counts(table)
    mean, variance = interpolated(table - path, _WALK)
    return path + mean, left * variance / (1 - _WALK**2)
