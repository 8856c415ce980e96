"""What a table's columns say of themselves: their units, their bounds and their wild cells."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lrbench.support.arrays import Array

_WILD_GAP = 6  # times the range of the rest of the column
_MOST_LEVELS = 21


class Units(NamedTuple):
    """Each column's mean and standard deviation, which is 0 for a constant or empty column."""

    mean: Array
    deviation: Array

    @classmethod
    def of(cls, cols: Array, values: Array, columns: int) -> "Units":
        if values.dtype.kind == "c":
            real, imaginary = (cls.of(cols, part, columns) for part in (values.real, values.imag))
            deviation = np.hypot(real.deviation, imaginary.deviation)
            return cls(real.mean + 1j * imaginary.mean, deviation)
        counts, some = np.maximum(np.bincount(cols, minlength=columns), 1), np.zeros(columns)
        some[cols] = values  # about one of its own values, a constant column is exactly 0
        rest = values - some[cols]
        shift = np.bincount(cols, rest, columns) / counts
        rest -= shift[cols]
        return cls(some + shift, np.sqrt(np.bincount(cols, rest**2, columns) / counts))

    @property
    def scale(self) -> Array:
        """What to divide by."""
        return np.where(self.deviation > 0, self.deviation, 1.0)

    def standardised(self, cols: Array, values: Array) -> Array:
        return np.asarray((values - self.mean[cols]) / self.scale[cols])


def _by_column(cols: Array, columns: int) -> Iterator[Array]:
    """The positions of each column's entries."""
    ends = np.cumsum(np.bincount(cols, minlength=columns))
    narrow = cols.astype(np.uint16) if columns <= 2**16 else cols  # which sorts in linear time
    return iter(np.split(np.argsort(narrow, kind="stable"), ends[:-1]))


def _usual_range(values: Array) -> tuple[float, float]:
    """The least and the greatest of the values that no wide gap parts from the middle ones."""
    levels, counts = np.unique(values, return_counts=True)
    ends, steps = np.cumsum(counts), np.diff(levels)
    # A code for "missing" may be frequent, but it is one value.
    first = max(int(np.searchsorted(ends, 0.05 * len(values), "right")), 1)
    last = min(int(np.searchsorted(ends, 0.95 * len(values))), len(levels) - 2)
    if last - first < 1 or ends[last] - ends[first - 1] < max(8, 0.3 * len(values)):
        return -np.inf, np.inf
    above = steps[last:] > _WILD_GAP * (levels[last:-1] - levels[first])
    below = steps[:first] > _WILD_GAP * (levels[last] - levels[1 : first + 1])
    low = levels[np.flatnonzero(below)[-1] + 1] if below.any() else -np.inf
    return low, levels[last + above.argmax()] if above.any() else np.inf


def alone_in_row(far: Array, rows: Array, values: Array) -> Array:
    """The `far` entries, less those of rows that have several different ones."""
    places = np.unique(np.column_stack([rows[far], values[far]]), axis=0)
    distinct = np.bincount(places[:, 0].astype(int), minlength=rows.max(initial=0) + 1)
    return np.asarray(far & (distinct[rows] < 2))


def wild_entries(shape: tuple[int, int], rows: Array, cols: Array, values: Array) -> Array:
    """Whether each entry lies far beyond the rest of its column, as -999 does among heights.

    A row that is far out in several columns, by different values, is taken to be truly large.
    """
    wild = np.zeros(len(values), bool)
    for entries in _by_column(cols, shape[1]):
        if len(entries) >= 10:
            low, high = _usual_range(own := values[entries])
            wild[entries] = (own < low) | (own > high)
    return alone_in_row(wild, rows, values)


def on_one_scale(values: Array) -> bool:
    """Whether these are a few whole or half points, as ratings are."""
    if len(np.unique(values[:1000])) > _MOST_LEVELS:
        return False
    levels = np.unique(values)
    whole = (2 * levels % 1 == 0).all() and (abs(levels) <= 100).all()
    return bool(whole and len(levels) <= _MOST_LEVELS)


def natural_bounds(cols: Array, values: Array, columns: int) -> tuple[Array, Array]:
    """A constant column stays constant, one that is never negative stays so, a scale is kept."""
    least, most = np.full(columns, np.inf), np.full(columns, -np.inf)
    np.minimum.at(least, cols, values)
    np.maximum.at(most, cols, values)
    low, high = np.where(least >= 0, 0.0, -np.inf), np.full(columns, np.inf)
    if on_one_scale(values):
        low[:], high[:] = values.min(), values.max()
    return np.where(least == most, least, low), np.where(least == most, most, high)
