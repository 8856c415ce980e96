"""An `Sdp` in the form that the interior-point method takes."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lrbench.arrays import Array
from lrbench.certify.interior import Conic, Point
from lrbench.estimates import Factors
from lrbench.kernels.jit import kernel
from lrbench.tasks.sdp import Sdp

_LOOP = 20  # a pair of entries in the kernel below costs about this many operations in BLAS
_MOST_NUMBERS = 5 * 10**7  # in the dense copies of one block's constraints


@kernel
def _add_pairs(
    blocks: Array, owners: Array, places: Array, numbers: Array, x: Array, z: Array, out: Array
) -> None:
    """Add ⟨Aᵢ, x·Aⱼ·z⟩ to out[i, j], entry by entry.

    A row of `blocks` is (first entry, last entry + 1, offset, size); of `places`, (row, column).
    """
    for block in range(len(blocks)):
        first, last = blocks[block, 0], blocks[block, 1]
        offset, size = blocks[block, 2], blocks[block, 3]
        for e in range(first, last):
            x_row, z_row = offset + places[e, 1] * size, offset + places[e, 0] * size
            for f in range(first, last):
                pair = x[x_row + places[f, 0]] * z[z_row + places[f, 1]]
                out[owners[e], owners[f]] += numbers[e] * numbers[f] * pair


class _DenseConstraints(NamedTuple):
    """The constraints that are cheaper as dense matrices in one block, and the rest of it."""

    span: slice
    owners: Array
    matrices: Array
    others: sparse.csr_array


def _entry_counts(task: Sdp) -> tuple[Array, Array]:
    """For each pair of a block and a constraint that meet: the block, and the entries there."""
    cones = task.cones
    if not sparse.issparse(task.constraints):
        blocks = np.repeat(np.arange(len(cones)), len(task.values))
        return blocks, cones[blocks] ** 2.0
    entries = task.constraints.tocoo()
    owner = np.repeat(np.arange(len(cones)), cones)[task.pattern.rows[entries.col]]
    counts = sparse.csr_array((task.pattern.copies[entries.col], (owner, entries.row))).tocoo()
    return counts.row, counts.data


def work(task: Sdp) -> float:
    """Roughly the arithmetic in one interior-point iteration; infinite if it would not fit."""
    sizes, m = task.cones.astype(float), len(task.values)
    if m > 15_000 or (sizes**2).sum() > _MOST_NUMBERS:
        return np.inf
    blocks, counts = _entry_counts(task)
    heavy = _is_heavy(sizes[blocks], counts, np.bincount(blocks, counts)[blocks])
    dense = np.bincount(blocks, heavy, len(sizes))
    light = np.bincount(blocks, counts * ~heavy, len(sizes))
    if (dense * sizes**2).sum() > _MOST_NUMBERS:
        return np.inf
    each = (50 + 4 * dense) * sizes**3 + 2 * (dense * sizes) ** 2 + _LOOP * light**2
    return float(m**3 / 3 + each.sum())


def _is_heavy(size: Array, entries: Array, entries_in_block: Array) -> Array:
    return np.asarray((entries > size) & (_LOOP * entries * entries_in_block > 4 * size**3 + 1e5))


class SdpConic(Conic):
    """The program with each constraint, the cost and the values scaled to norm 1.

    Attributes:
        unit: The task's objective, in the minimised sign, for an objective of 1 here.
    """

    def __init__(self, task: Sdp) -> None:
        self.task, cones = task, task.cones
        self._order = np.argsort(cones, kind="stable")
        sizes = cones[self._order]
        self.stacks = [
            (int(n), int(k)) for k, n in zip(*np.unique(sizes, return_counts=True), strict=True)
        ]
        offsets = np.cumsum(sizes**2) - sizes**2
        lift = self._lift(offsets[np.argsort(self._order)])
        scaled = sparse.diags_array(1 / task.constraint_norms) @ task.constraints
        self._matrix = scaled @ lift
        self.b = task.values / task.constraint_norms / task.values_norm
        self.c = task.cost / task.cost_norm @ lift
        self.unit = task.cost_norm * task.values_norm
        self._sort_entries(sizes, offsets)

    def _lift(self, offsets: Array) -> sparse.csr_array:
        """The matrix that copies numbers on the task's pattern into the flat blocks."""
        cones, pattern = self.task.cones, self.task.pattern
        block = np.repeat(np.arange(len(cones)), cones)[pattern.rows]
        first = (np.cumsum(cones) - cones)[block]
        i, j, size = pattern.rows - first, pattern.cols - first, cones[block]
        places = np.concatenate([offsets[block] + i * size + j, offsets[block] + j * size + i])
        halves, sources = np.tile(pattern.copies / 2, 2), np.tile(np.arange(len(i)), 2)
        return sparse.csr_array((halves, (sources, places)), shape=(len(i), (cones**2).sum()))

    def _sort_entries(self, sizes: Array, offsets: Array) -> None:
        """Divide the constraints' entries between dense products and the kernel."""
        m = len(self.b)
        if not sparse.issparse(self._matrix) and len(sizes) == 1:
            whole = np.ascontiguousarray(self._matrix).reshape(m, sizes[0], sizes[0])
            nothing = sparse.csr_array(self._matrix.shape)
            self._heavy, self._light = (
                [_DenseConstraints(slice(None), np.arange(m), whole, nothing)],
                None,
            )
            return
        columns = sparse.csc_array(self._matrix)
        entries = columns.tocoo()
        block = np.searchsorted(offsets, entries.col, side="right") - 1
        _, pair, counts = np.unique(
            block * m + entries.row, return_inverse=True, return_counts=True
        )
        heavy = _is_heavy(sizes[block], counts[pair], np.bincount(block)[block])
        self._heavy = []
        for k in np.unique(block[heavy]):
            span = slice(offsets[k], offsets[k] + sizes[k] ** 2)
            owners, part = np.unique(entries.row[heavy & (block == k)]), columns[:, span].tocsr()
            others = sparse.diags_array(1.0 - np.isin(np.arange(m), owners)) @ part
            matrices = part[owners].toarray().reshape(-1, sizes[k], sizes[k])
            self._heavy.append(_DenseConstraints(span, owners, matrices, others))
        block = block[~heavy]
        edges = np.searchsorted(block, np.arange(len(sizes) + 1))
        self._light = (
            np.column_stack([edges[:-1], edges[1:], offsets, sizes]),
            entries.row[~heavy].astype(np.int64),
            np.column_stack(np.divmod(entries.col[~heavy] - offsets[block], sizes[block])),
            entries.data[~heavy],
        )

    def forward(self, x: Array) -> Array:
        return np.asarray(self._matrix @ x)

    def adjoint(self, y: Array) -> Array:
        return np.asarray(self._matrix.T @ y)

    def schur(self, x: Array, inverse: Array) -> Array:
        out = np.zeros((len(self.b), len(self.b)))
        if self._light is not None:
            _add_pairs(*self._light, x, inverse, out)
        for span, owners, matrices, others in self._heavy:
            shape = matrices.shape[1:]
            images = x[span].reshape(shape) @ matrices @ inverse[span].reshape(shape)
            images = images.reshape(len(owners), -1).T
            out[np.ix_(owners, owners)] += matrices.reshape(len(owners), -1) @ images
            if others.nnz:
                across = others @ images
                out[:, owners] += across
                out[owners] += across.T
        return out

    def start(self) -> Point:
        size = max(10.0, self.task.n**0.5)
        return Point(size * self.identity(), np.zeros(len(self.b)), size * self.identity())

    def estimate(self, point: Point) -> Factors:
        """The task's X at this point."""
        cones = self.task.cones
        factor, done = np.zeros((self.task.n, cones.max())), 0
        firsts = (np.cumsum(cones) - cones)[self._order]
        for stack in self.split(self.task.values_norm * point.x):
            count, size, _ = stack.shape
            values, vectors = np.linalg.eigh(stack)
            rows = firsts[done : done + count, None] + np.arange(size)
            factor[rows, :size] = vectors * np.sqrt(np.maximum(values, 0))[:, None]
            done += count
        return Factors(factor, factor)
