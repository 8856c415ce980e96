"""Which entries are observed. Memory follows the number of samples, not the matrix."""

from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np

from lrbench.errors import require
from lrbench.support.arrays import Array, Rng

Pattern: TypeAlias = Literal["uniform", "covered", "power-law", "band", "blocks"]

_NONE = np.empty(0, np.int64)


def _distinct(places: Array) -> Array:
    places = np.sort(places)
    return np.asarray(places[np.diff(places, prepend=-1) != 0])


class Grid:
    """The places row·n₂ + col of a matrix, or of the upper triangle of a symmetric one.

    Without its `corner`, it lacks the places in both the last half of the rows and of the columns.
    """

    def __init__(self, shape: tuple[int, int], symmetric: bool, *, corner: bool = True) -> None:
        self.n1, self.n2, self.symmetric = *shape, symmetric
        height, width = self._hidden = (0, 0) if corner else (self.n1 // 2, self.n2 // 2)
        self.size = self.n1 * self.n2 - height * width
        if symmetric:
            self.size = (self.size + self.n1 - height) // 2

    def _within(self, places: Array) -> Array:
        if self.symmetric:
            places = places[places // self.n2 <= places % self.n2]
        if all(self._hidden):
            rows, cols = np.divmod(places, self.n2)
            places = places[(rows < self.n1 - self._hidden[0]) | (cols < self.n2 - self._hidden[1])]
        return places

    def place(self, rows: Array, cols: Array) -> Array:
        if self.symmetric:
            rows, cols = np.minimum(rows, cols), np.maximum(rows, cols)
        places: Array = rows * self.n2 + cols
        return places

    def draw(self, rng: Rng, count: int) -> Array:
        """Up to `count` uniform places, with repeats."""
        return self._within(rng.integers(self.n1 * self.n2, size=count))

    def all(self) -> Array:
        return self._within(np.arange(self.n1 * self.n2))


def _fill(taken: Array, count: int, draw: Callable[[int], Array]) -> Array:
    """`taken` and further draws, until `count` places are distinct."""
    while len(taken) < count:
        taken = _distinct(np.concatenate([taken, draw(count - len(taken))]))
    return taken


def _uniform(rng: Rng, grid: Grid, count: int, taken: Array = _NONE) -> Array:
    if 4 * count < grid.size:
        return _fill(taken, count, lambda more: grid.draw(rng, more))
    free = np.setdiff1d(grid.all(), taken, assume_unique=True)
    return np.sort(np.concatenate([taken, rng.choice(free, count - len(taken), replace=False)]))


def _covered(rng: Rng, grid: Grid, count: int, rank: int) -> Array:
    """A uniform pattern, mended: entries move at random to the lines with fewer than `rank`."""
    rows, cols = np.divmod(_uniform(rng, grid, count), grid.n2)
    offset = 0 if grid.symmetric else grid.n1  # lines are numbered rows first, then columns
    ends = np.stack([rows, cols + offset], axis=1)
    loops = ends[:, 0] == ends[:, 1]
    degree = np.bincount(np.concatenate([ends[:, 0], ends[~loops, 1]]), minlength=offset + grid.n2)
    short = np.flatnonzero(degree < rank)
    present = {(a, b) for a, b in ends[np.isin(ends, short).any(axis=1)].tolist()}
    tries = 1000 * (rank * len(short) + 1) + 20 * count
    for line in short.tolist():
        others = (offset, offset + grid.n2) if line < grid.n1 else (0, grid.n1)
        while degree[line] < rank:
            tries -= 1
            require(tries, f"m={count} is too few for {rank} in every row and column: give more.")
            other, donor = int(rng.integers(*others)), rng.integers(count)
            new, old = (min(line, other), max(line, other)), tuple(ends[donor].tolist())
            # An entry may leave a line that has some to spare, or one that gets it straight back.
            if new in present or any(degree[end] <= rank and end != other for end in old):
                continue
            present.discard(old)
            present.add(new)
            degree[list(set(old))] -= 1
            degree[list(set(new))] += 1
            ends[donor] = new
    return np.sort(grid.place(ends[:, 0], ends[:, 1] - offset))


def _power_law(rng: Rng, grid: Grid, count: int) -> Array:
    """Entry (i, j) is drawn with weight 1/√(ij), for shuffled ranks i and j."""
    by_row = rng.permutation(np.arange(1, grid.n1 + 1) ** -0.5)
    by_col = by_row if grid.symmetric else rng.permutation(np.arange(1, grid.n2 + 1) ** -0.5)
    if 4 * count >= grid.size:
        places = grid.all()
        weights = by_row[places // grid.n2] * by_col[places % grid.n2]
        return np.sort(places[np.argsort(rng.exponential(1 / weights))[:count]])

    def draw(more: int) -> Array:
        rows = rng.choice(grid.n1, more, p=by_row / by_row.sum())
        return grid.place(rows, rng.choice(grid.n2, more, p=by_col / by_col.sum()))

    return _fill(_NONE, count, draw)


def _band(rng: Rng, grid: Grid, count: int) -> Array:
    """The narrowest band about the diagonal that holds `count` entries, thinned at random."""
    rows = np.arange(grid.n1)
    centre = (2 * rows + 1) * grid.n2 // (2 * grid.n1)

    def limits(reach: int) -> tuple[Array, Array]:
        first = centre if grid.symmetric else np.maximum(centre - reach, 0)
        return first, np.minimum(centre + reach + 1, grid.n2) - first

    first, lengths = next(band for band in map(limits, range(grid.n2)) if band[1].sum() >= count)
    before = np.cumsum(lengths) - lengths
    places = np.repeat(rows * grid.n2 + first - before, lengths) + np.arange(lengths.sum())
    return np.delete(places, rng.choice(len(places), len(places) - count, replace=False))


def observed(rng: Rng, grid: Grid, count: int, pattern: Pattern, rank: int) -> tuple[Array, Array]:
    """The rows and columns of `count` distinct entries, sorted."""
    if pattern == "covered":
        places = _covered(rng, grid, count, rank)
    elif pattern == "power-law":
        places = _power_law(rng, grid, count)
    elif pattern == "band":
        places = _band(rng, grid, count)
    else:
        places = _uniform(rng, grid, count)
    return (places // grid.n2).astype(np.int32), (places % grid.n2).astype(np.int32)
