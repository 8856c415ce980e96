"""The sizes that a semidefinite program's own data give to its variables and constraints.

Each size follows a change of units in a constraint, a block or the cost, so that what is measured
against it does not. A bound may be idle, so inequalities set a size only where nothing else does.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from lrbench.operators.symmetric import SymmetricPattern
from lrbench.support.arrays import Array

_LONGEST_CHAIN = 50  # of constraints with the value 0, along which a size is passed on
_MOST_GROWTH = 100.0  # of the scale of a constraint with the value 0, where its terms are large


def components(pattern: SymmetricPattern) -> Array:
    """A label for each row, which rows share if the pattern's entries join them."""
    places, shape = (pattern.rows, pattern.cols), (pattern.n, pattern.n)
    links = sparse.csr_array((np.ones(len(pattern.rows)), places), shape=shape)
    return np.asarray(connected_components(links, directed=False)[1], dtype=np.int64)


def _grouped(pick: np.ufunc, groups: Array, numbers: Array, count: int) -> Array:
    """`np.fmin` or `np.fmax` within each group; NaN for a group with no number."""
    out = np.full(count, np.nan)
    pick.at(out, groups, numbers)
    return out


def _first_known(*choices: Array | float) -> Array:
    known = np.asarray(choices[0])
    for choice in choices[1:]:
        known = np.where(np.isnan(known), choice, known)
    return known


class Scales:
    """Sizes for the components of X: the sets of rows that the cost or a constraint ties together.

    Attributes:
        labels: The component of each row of X.
        cost_norms: ‖C‖_F within each component.
        is_slack: Whether a component is one number, with no cost, in one constraint.
    """

    def __init__(
        self, pattern: SymmetricPattern, cost: Array, constraints: Any, values: Array
    ) -> None:
        self._pattern, self._cost, self._values = pattern, cost, np.abs(values)
        self._given = np.where(self._values > 0, self._values, np.nan)
        rows, copies = pattern.rows, pattern.copies
        self.labels = components(pattern)
        self.count = int(self.labels.max()) + 1
        owners, self._squares = self.labels[rows], constraints * constraints
        members = sparse.csr_array(
            (copies, owners, np.arange(len(rows) + 1)), shape=(len(rows), self.count)
        )
        # One entry for each pair of a constraint and a component that meet.
        met = sparse.coo_array(self._squares @ members)
        self._constraint, self._component, self._norm = met.row, met.col, np.sqrt(met.data)
        self.cost_norms = np.sqrt(np.bincount(owners, copies * cost**2, self.count))
        alone = (np.bincount(self.labels) == 1) & (np.bincount(met.col, minlength=self.count) == 1)
        self.is_slack = alone & (self.cost_norms == 0)
        self._is_equality = np.bincount(met.row, self.is_slack[met.col], len(values)) == 0

    def _terms(self, sizes: Array) -> Array:
        return np.asarray(self._norm * np.where(self.is_slack, np.nan, sizes)[self._component])

    def _levels(self, sizes: Array) -> Array:
        """Each constraint's largest term, for components of these sizes."""
        return _grouped(np.fmax, self._constraint, self._terms(sizes), len(self._values))

    def _balanced_levels(self, sizes: Array) -> Array:
        """Each constraint's second largest term, which balances the largest, or its only one."""
        terms, largest = self._terms(sizes), self._levels(sizes)
        tops = np.flatnonzero(terms == largest[self._constraint])
        terms[tops[np.unique(self._constraint[tops], return_index=True)[1]]] = np.nan
        return _first_known(_grouped(np.fmax, self._constraint, terms, len(largest)), largest)

    def _implied(self, pick: np.ufunc, levels: Array) -> Array:
        """Each component's size, if it alone made up one of these levels of the constraints."""
        return _grouped(pick, self._component, levels[self._constraint] / self._norm, self.count)

    def _spread(self, sizes: Array, through: Array) -> Array:
        """`sizes`, with the unknown ones filled in from their neighbours in some constraints.

        Where the constraints disagree, as when one holds a coefficient that is rounding error,
        their geometric mean counts.
        """
        for _ in range(_LONGEST_CHAIN):
            wanted = np.isnan(sizes)[self._component] & through[self._constraint]
            if wanted.any():
                logs = np.log(self._levels(sizes)[self._constraint] / self._norm)
                wanted &= ~np.isnan(logs)
            if not wanted.any():
                break
            counts = np.bincount(self._component[wanted], minlength=self.count)
            sums = np.bincount(self._component[wanted], logs[wanted], self.count)
            sizes = np.where(counts > 0, np.exp(sums / np.maximum(counts, 1)), sizes)
        return sizes

    def _by_equalities(self, pick: np.ufunc) -> Array:
        """The sizes that equalities suggest; NaN for others. A bound can only lower the least."""
        sizes = self._implied(pick, np.where(self._is_equality, self._given, np.nan))
        bounds = (
            _first_known(self._implied(pick, self._given), np.inf) if pick is np.fmin else np.inf
        )
        sizes = self._spread(np.minimum(sizes, bounds), self._is_equality)
        return np.asarray(np.minimum(sizes, bounds))

    def with_slacks(self, sizes: Array) -> Array:
        """`sizes`, with each slack as large as the rest of its constraint."""
        slacks = self._implied(np.fmax, np.fmax(self._given, self._levels(sizes)))
        return np.where(self.is_slack, _first_known(slacks, 1.0), sizes)

    def sizes(self, pick: np.ufunc) -> Array:
        """The least (`np.fmin`) or largest (`np.fmax`) ‖X‖_F that the data suggest for each."""
        sizes = self._by_equalities(pick)
        if np.isnan(sizes).any():
            sizes = _first_known(sizes, self._implied(pick, self._given))
            sizes = self.with_slacks(_first_known(self._spread(sizes, self._values >= 0), 1.0))
        return sizes

    @cached_property
    def _limits(self) -> tuple[Array, Array, Array]:
        """For each constraint: its least scale; that, for an objective of 1; its largest scale."""
        by_cost = 1 / np.where(self.cost_norms > 0, self.cost_norms, np.nan)
        fixed = self._balanced_levels(self._by_equalities(np.fmin))
        per_unit = self._balanced_levels(self._spread(by_cost, self._is_equality))
        own = np.sqrt(self._squares @ self._pattern.copies)
        rest = _first_known(self._balanced_levels(self.sizes(np.fmin)), own)
        most = _first_known(self._levels(self.sizes(np.fmax)), own)
        given = self._values > 0
        return (
            np.where(given, self._values, _first_known(fixed, 0 * per_unit, rest)),
            np.where(given | ~np.isnan(fixed), 0.0, _first_known(per_unit, 0.0)),
            np.where(given, most, _MOST_GROWTH * most),
        )

    def of_constraints(self, diagonal: Array, objective: float) -> Array:
        """What to divide each constraint's miss by, for an X with this diagonal and objective.

        That is the size of its terms, ‖DAᵢD‖_F with D² = Diag(X). It is kept above |bᵢ|, or above
        the size that other constraints give those terms where bᵢ = 0, so that terms may vanish.
        It is kept below the size that the data suggest, so that a vast X excuses nothing.
        """
        pattern, (least, per_unit, most) = self._pattern, self._limits
        products = pattern.copies * diagonal[pattern.rows] * diagonal[pattern.cols]
        terms = np.minimum(np.sqrt(self._squares @ products), most)
        scales = np.maximum(terms, least + per_unit * abs(objective))
        return np.where(scales == 0, 1.0, scales)

    @cached_property
    def small_objective(self) -> float:
        """A typical term of ⟨C, X⟩ in the component where that is least; 1 if there is no cost."""
        used = self._cost != 0
        owners = self.labels[self._pattern.rows[used]]
        logs, counts = np.bincount(owners, np.log(np.abs(self._cost[used]))), np.bincount(owners)
        terms = np.exp(logs[owners] / counts[owners]) * self.sizes(np.fmin)[owners]
        return float(terms.min()) if used.any() else 1.0

    @cached_property
    def typical_objective(self) -> float:
        """The size of ⟨C, X⟩ if each component were as small as the data suggest."""
        return float(self.cost_norms @ self.sizes(np.fmin)) or 1.0

    @cached_property
    def large_objective(self) -> float:
        """The size of ⟨C, X⟩ if each Xᵢᵢ were as large as any constraint suggests."""
        rows, cols = self._pattern.rows, self._pattern.cols
        diagonal, on = self.sizes(np.fmax)[self.labels], np.flatnonzero(rows == cols)
        met = sparse.coo_array(self._squares[:, on])
        met.eliminate_zeros()
        np.maximum.at(diagonal, rows[on][met.col], self._values[met.row] / np.sqrt(met.data))
        return float(np.abs(self._cost) @ np.sqrt(diagonal[rows] * diagonal[cols])) or 1.0
