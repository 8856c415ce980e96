"""Recognising a program whose constraints act on the rows of a factor."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lrbench import Factors
from lrbench.solvers.spheres import Rows
from lrbench.support.arrays import Array
from lrbench.tasks.sdp import DiagonalSdp, Sdp

MOST_SUMS = 16  # constraints of rank one


class RowForm(NamedTuple):
    """A program as `Rows`, without its slacks.

    Attributes:
        kept: The row of X for each of those rows.
        bounded: Which of them have a slack.
        slacks: The row of X for each slack.
        rates: How much of its slack a unit of Xᵢᵢ uses up.
    """

    rows: Rows
    kept: Array
    bounded: Array
    slacks: Array
    rates: Array

    def estimate(self, factor: Array) -> Factors:
        """The task's X, with the slacks in a column of their own."""
        whole = np.zeros((len(self.kept) + len(self.slacks), factor.shape[1] + 1))
        whole[self.kept, :-1] = factor
        spare = (self.rows.lengths**2 - (factor**2).sum(axis=1))[self.bounded]
        whole[self.slacks, -1] = np.sqrt(self.rates * np.maximum(spare, 0))
        return Factors(whole, whole)


def _rank_one(task: Sdp, places: Array, numbers: Array, value: float) -> tuple[Array, float] | None:
    """A unit v and a radius, if the constraint with these entries says that vᵀXv = radius²."""
    rows, cols = task.pattern.rows[places], task.pattern.cols[places]
    on = np.flatnonzero(rows == cols)
    if not len(on) or len(places) != len(on) * (len(on) + 1) // 2:
        return None
    pivot, vector = rows[on[0]], np.zeros(task.n)
    numbers, value = numbers / numbers[on[0]], value / numbers[on[0]]
    touching = (rows == pivot) | (cols == pivot)
    vector[(rows + cols - pivot)[touching]] = numbers[touching]
    if value < 0 or not np.allclose(vector[rows] * vector[cols], numbers, rtol=1e-12, atol=0):
        return None
    length = float(np.linalg.norm(vector))
    return vector / length, value**0.5 / length


def row_form(task: Sdp) -> RowForm | None:
    """The program in that form, or None.

    Each Xᵢᵢ must be fixed, or bounded above by means of a slack that is used nowhere else. Every
    other constraint must have rank one.
    """
    pattern, n, cost = task.pattern, task.n, task.cost / task.cost_norm
    if isinstance(task, DiagonalSdp):
        rows = Rows.of_fixed_length(pattern.off_diagonal(cost), np.sqrt(task.values))
        return RowForm(rows, np.arange(n), np.zeros(n, bool), np.zeros(0, int), np.zeros(0))
    if not n <= 2 * len(task.values) <= 2 * (n + MOST_SUMS):
        return None
    matrix = sparse.csr_array(task.constraints)
    starts, places, numbers = matrix.indptr, matrix.indices, matrix.data
    counts, on_diagonal = np.diff(starts), pattern.rows == pattern.cols
    is_short = (counts == 1) | (counts == 2)
    first, last = starts[:-1][is_short], starts[1:][is_short] - 1
    entries = places[np.union1d(first, last)]
    if not np.array_equal(np.sort(entries), np.flatnonzero(on_diagonal)) or len(entries) != n:
        return None
    is_tied = np.zeros(n, bool)
    is_tied[pattern.rows[~on_diagonal]] = is_tied[pattern.cols[~on_diagonal]] = True
    swapped = is_tied[pattern.rows[places[last]]]
    own, other = np.where(swapped, last, first), np.where(swapped, first, last)
    bounded, kept = own != other, pattern.rows[places[own]]
    slacks, rates = pattern.rows[places[other]][bounded], (numbers[own] / numbers[other])[bounded]
    squares = task.values[is_short] / numbers[own]
    others = np.flatnonzero(~is_short & ((counts > 0) | (task.values != 0)))
    if (
        is_tied[slacks].any()
        or not (np.append(squares, rates) > 0).all()
        or len(others) > MOST_SUMS
    ):
        return None
    vectors, radii = np.zeros((n, len(others))), np.zeros(len(others))
    for j, k in enumerate(others):
        span = slice(starts[k], starts[k + 1])
        if (found := _rank_one(task, places[span], numbers[span], task.values[k])) is None:
            return None
        vectors[:, j], radii[j] = found
    diagonal = np.full(len(kept), -np.inf)
    diagonal[bounded] = cost[places[own]][bounded] - rates * cost[places[other]][bounded]
    coupling = pattern.off_diagonal(cost)[kept][:, kept].sorted_indices()
    rows = Rows(coupling, np.sqrt(squares), diagonal, vectors[kept], radii)
    return RowForm(rows, kept, bounded, slacks, rates)
