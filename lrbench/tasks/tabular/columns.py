"""The units, the bounds and the outliers of a table's columns."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lrbench.support.arrays import Array

_OUTLIER_GAP = 6  # times the range of the rest of the column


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


def _fences(levels: Array, ends: Array, tail: float, gap: float, least: int) -> tuple[float, float]:
    """The values past which a wide gap would part a value from those that reach the middle ones.

    `ends` counts the values up to each of `levels`. The middle leaves out a share `tail` at each
    end, and must hold `least` values. A gap is wide at `gap` times the range within it.
    """
    # A code for "missing" may be frequent, but it is one value.
    first = max(int(np.searchsorted(ends, tail * ends[-1], "right")), 1)
    last = min(int(np.searchsorted(ends, (1 - tail) * ends[-1])), len(levels) - 2)
    if last - first < 1 or ends[last] - ends[first - 1] < max(least, 0.3 * ends[-1]):
        return -np.inf, np.inf

    def fence(outwards: Array, far_end: float) -> float:
        reach = outwards + gap * (outwards - far_end)
        return float(reach[np.argmax(np.append(outwards[1:] > reach[:-1], True))])

    return -fence(-levels[first::-1], -levels[last]), fence(levels[last:], levels[first])


def far_limits(cols: Array, values: Array, columns: int) -> Array:
    """Two pairs (low, high) for each column: of values that stand apart, and of gross ones."""
    limits = np.tile([[-np.inf], [np.inf]], (2, 1, columns))
    for column, entries in enumerate(_by_column(cols, columns)):
        if len(entries) >= 4:
            levels, counts = np.unique(values[entries], return_counts=True)
            ends, short = np.cumsum(counts), len(entries) < 10
            near = np.array(_fences(levels, ends, 0.25, 0.5, 2))
            gross = np.array(
                _fences(levels, ends, 0.05, _OUTLIER_GAP * (1 + short), 3 if short else 8)
            )
            # A frequent end is that of a scale, and many zeros among counts are data.
            frequent = counts[[0, -1]] > max(0.03 * len(entries), 2)
            gross[0] = -np.inf if frequent[0] and levels[0] == 0 else gross[0]
            limits[:, :, column] = np.where(frequent, gross, near.clip(*gross)), gross
    return limits


def outlier_limits(cols: Array, values: Array, columns: int) -> Array:
    """(low, high) for each column. Beyond them a value is far out, as -999 is among heights."""
    enough = np.bincount(cols, minlength=columns) >= 10
    return np.where(enough, far_limits(cols, values, columns)[1], [[-np.inf], [np.inf]])


def outside(limits: Array, rows: Array, cols: Array, values: Array) -> Array:
    """Whether each entry is beyond its column's `limits`.

    A row that is far out in several columns, by different values, is taken to be truly large.
    """
    far = (values < limits[0, cols]) | (values > limits[1, cols])
    places = np.unique(np.column_stack([rows[far], values[far]]), axis=0)
    distinct = np.bincount(places[:, 0].astype(int), minlength=rows.max(initial=0) + 1)
    return np.asarray(far & (distinct[rows] < 2))


def outlying_entries(shape: tuple[int, int], rows: Array, cols: Array, values: Array) -> Array:
    """Whether each entry is `outside` the limits that these entries themselves set."""
    return outside(outlier_limits(cols, values, shape[1]), rows, cols, values)


def on_one_scale(values: Array, most_levels: int = 21) -> bool:
    """Whether these are a few whole or half points, as ratings are."""
    if len(np.unique(values[:1000])) > most_levels:
        return False
    levels = np.unique(values)
    whole = (abs(levels) <= 100).all() and (2 * levels % 1 == 0).all()
    return bool(whole and len(levels) <= most_levels)


def column_ranges(cols: Array, values: Array, columns: int) -> tuple[Array, Array]:
    least, most = np.full(columns, np.inf), np.full(columns, -np.inf)
    np.minimum.at(least, cols, values)
    np.maximum.at(most, cols, values)
    return least, most


def natural_bounds(cols: Array, values: Array, columns: int) -> tuple[Array, Array]:
    """A constant column stays constant, one that is never negative stays so, a scale is kept."""
    least, most = column_ranges(cols, values, columns)
    low, high = np.where(least >= 0, 0.0, -np.inf), np.full(columns, np.inf)
    if len(values) and on_one_scale(values):
        low[:], high[:] = values.min(), values.max()
    return np.where(least == most, least, low), np.where(least == most, most, high)


def within_bounds(values: Array, bounds: Array, scale: Array, *, exact: bool) -> Array:
    """`values` clipped to natural `bounds`. An exact fit overrules them, but for rounding error."""
    inside = values.clip(*bounds)
    return np.where(abs(inside - values) > 1e-6 * scale, values, inside) if exact else inside
