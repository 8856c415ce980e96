"""An `Sdp` in the form that the interior-point method takes."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from lrbench.estimates import PrimalDual
from lrbench.solvers.interior import Conic, Point
from lrbench.solvers.schur import Schur
from lrbench.support.arrays import Array, norm
from lrbench.tasks.sdp import Sdp
from lrbench.tasks.sdp_scales import Scales, components

_LOOP = 12  # an entry in a compiled loop costs about this many operations in BLAS
_MOST_NUMBERS = 5 * 10**7  # in the blocks of X, or in the constraints


def work(task: Sdp) -> float:
    """Roughly the arithmetic in one interior-point iteration; infinite if it would not fit."""
    labels, m = components(task.pattern), len(task.values)
    sizes, owners = np.bincount(labels).astype(float), labels[task.pattern.rows]
    if m > 15_000 or (sizes**2).sum() > _MOST_NUMBERS or task.constraints.size > _MOST_NUMBERS:
        return np.inf
    if sparse.issparse(task.constraints):
        entries = np.bincount(owners[task.constraints.indices], minlength=len(sizes))
    else:
        entries = m * np.bincount(owners, minlength=len(sizes))
    terms = np.minimum(entries, m)
    images = np.minimum(4 * terms * sizes**3, _LOOP * entries * (sizes + entries.astype(float)))
    products = terms * np.minimum(_LOOP * entries / 2, terms * sizes**2)
    return float(m**3 / 3 + (25 * sizes**3 + images + products).sum())


def _units(task: Sdp, scales: Scales) -> Array:
    """One unit for all the components, as far as the sizes that the data suggest allow."""
    units = np.clip(task.values_norm, scales.sizes(np.fmin), scales.sizes(np.fmax))
    return scales.with_slacks(units)


def _roots(stack: Array) -> Array:
    try:
        return np.asarray(np.linalg.cholesky(stack))
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(stack)
        return np.asarray(vectors * np.sqrt(np.maximum(values, 0))[:, None])


class SdpConic(Conic):
    """The program with a block for each component of X, in units that its data suggest.

    Each constraint and the cost are then scaled to norm 1, and the constraints with most entries
    come first.

    Attributes:
        unit: The task's objective, in the minimised sign, for an objective of 1 here.
    """

    def __init__(self, task: Sdp) -> None:
        self.task, pattern, scales = task, task.pattern, task.scales
        sizes = np.bincount(scales.labels)
        by_size = np.argsort(sizes, kind="stable")
        blocks, sizes = np.argsort(by_size)[scales.labels], sizes[by_size]
        self.stacks = [(int(n), k) for k, n in enumerate(np.bincount(sizes)) if n]
        self._rows = np.argsort(
            blocks, kind="stable"
        )  # of the task, in the order that is used here
        within = np.argsort(self._rows) - (np.cumsum(sizes) - sizes)[blocks]
        block, i, j = blocks[pattern.rows], within[pattern.rows], within[pattern.cols]
        offsets, self._length = (np.cumsum(sizes**2) - sizes**2)[block], int((sizes**2).sum())
        self._upper, self._lower = offsets + i * sizes[block] + j, offsets + j * sizes[block] + i

        self._units, self._copies = _units(task, scales)[scales.labels], pattern.copies
        matrix, self.b = self._normalised(self._units[pattern.rows])
        size = norm(self.b) or 1.0
        cost = task.cost * self._units[pattern.rows]
        cost_norm = float(cost**2 @ self._copies) ** 0.5 or 1.0
        self.b, self.c = self.b / size, self._lifted(cost / cost_norm)
        self._units, self.unit = size * self._units, size * cost_norm
        self._cost_norm, self._layout = cost_norm, (matrix, (block, i, j), sizes)
        self._matrix = matrix.toarray() if 3 * matrix.nnz > np.prod(matrix.shape) else matrix
        self._transposed = self._matrix.T

    def _normalised(self, units: Array) -> tuple[sparse.csr_array, Array]:
        """The constraints and their values, for positions in these units."""
        matrix = sparse.csr_array(self.task.constraints)
        order = np.argsort(-np.diff(matrix.indptr), kind="stable")
        matrix = matrix[order]
        owners = np.repeat(np.arange(len(order)), np.diff(matrix.indptr))
        numbers = matrix.data * units[matrix.indices]
        squares = np.bincount(owners, numbers**2 * self._copies[matrix.indices], len(order))
        norms = np.sqrt(np.where(squares > 0, squares, 1.0))
        matrix.data, self._order, self._norms = numbers / norms[owners], order, norms
        return matrix, self.task.values[order] / norms

    def _lifted(self, numbers: Array) -> Array:
        flat = np.zeros(self._length)
        flat[self._upper] = flat[self._lower] = numbers
        return flat

    def forward(self, x: Array) -> Array:
        return np.asarray(self._matrix @ (self._copies * x[self._upper]))

    def adjoint(self, y: Array) -> Array:
        return self._lifted(self._transposed @ y)

    def adjoint_size(self, y: Array) -> Array:
        """A*(y) with no term cancelling another: the scale of its rounding error."""
        return self._lifted(abs(self._transposed) @ np.abs(y))

    @cached_property
    def _schur(self) -> Schur:
        return Schur(*self._layout)

    def gram(self) -> sparse.csr_array:
        """The matrix of ⟨Aᵢ, Aⱼ⟩."""
        return sparse.csr_array((self._matrix * self._copies) @ self._transposed)

    def schur(self, x: Array, inverse: Array) -> Array:
        return self._schur(x, inverse)

    def start(self) -> Point:
        identity = max(10.0, self.task.n**0.5) * self.identity()
        return Point(identity, np.zeros(len(self.b)), identity)

    def estimate(self, point: Point) -> PrimalDual:
        """The task's X and y at this point."""
        x, y, s = point
        # With b = 0, a feasible y proves that X = 0 is optimal; the path would only tend to it.
        is_zero = not self.b.any() and norm(self.c - s - self.adjoint(y)) < 1e-9
        return self.from_roots([(not is_zero) * _roots(stack) for stack in self.split(x)], y)

    def from_roots(self, roots: Sequence[Array], y: Array) -> PrimalDual:
        """The task's X and y, from a factor for each stack of blocks."""
        cones, multipliers = self.task.cones, np.empty(len(y))
        multipliers[self._order] = self._cost_norm * y / self._norms
        if len(roots) == len(roots[0]) == 1:
            return PrimalDual.of(roots[0][0] * np.sqrt(self._units)[:, None], multipliers)
        columns = np.arange(self.task.n) - np.repeat(np.cumsum(cones) - cones, cones)
        factor, done = np.zeros((self.task.n, cones.max())), 0
        for stack in roots:
            count, size, width = stack.shape
            rows = self._rows[done : done + count * size].reshape(count, size)
            factor[rows[:, :, None], columns[rows][:, None, :width]] = stack
            done += count * size
        factor *= np.sqrt(self._units)[:, None]
        return PrimalDual.of(factor, multipliers)
