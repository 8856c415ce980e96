"""The Schur matrix of ⟨Aᵢ, X·Aⱼ·Z⟩, for sparse or dense constraints on block-diagonal matrices.

A term is one constraint's part in one block. If it has entries in r rows, X·Aⱼ·Z is a product of
n × r and r × n matrices. That is formed only at the positions which later terms read, unless BLAS
forms all of it sooner: the choice is that of Fujisawa, Kojima and Nakata 1997.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lrbench.kernels.jit import kernel
from lrbench.solvers.blocks import add_multiple
from lrbench.support.arrays import Array

_PAIRS_A_TERM = 1000  # pairs of entries that take as long as setting up one term's product


class _Terms(NamedTuple):
    """Terms sorted by block and then by constraint, and positions by the last term to use them."""

    owners: Array  # the constraint of each term
    starts: Array  # of each term's entries
    positions: Array  # of each entry
    numbers: Array  # of each entry; halved on the diagonal
    needed: Array  # the first position that this term or a later one uses
    rows: Array  # of each position, within its block
    cols: Array


@kernel
def _image(
    terms: _Terms, term: int, x: Array, z: Array, first: int, out: Array, slots: Array, work: Array
) -> None:
    """Set `out` to M + Mᵀ, for M = x·A·z, at the positions from `first` on."""
    size, count = len(x), 0
    left, right, full = work[0], work[1], work[2]
    begin, end = terms.starts[term], terms.starts[term + 1]
    for e in range(begin, end):
        for i in (terms.rows[terms.positions[e]], terms.cols[terms.positions[e]]):
            if slots[i] < 0:
                slots[i] = count
                copy, blank = left[count * size :], right[count * size :]
                for k in range(size):
                    copy[k], blank[k] = x[i, k], 0.0
                count += 1
    lefts = left[: count * size].reshape(count, size)
    rights = right[: count * size].reshape(count, size)
    is_dense = 12 * (end - begin) > count * size + 100
    matrix = full[: count * size].reshape(count, size)
    if is_dense:
        matrix[:] = 0.0
    for e in range(begin, end):
        i, j = terms.rows[terms.positions[e]], terms.cols[terms.positions[e]]
        if is_dense:
            matrix[slots[i], j] += terms.numbers[e]
            matrix[slots[j], i] += terms.numbers[e]
        else:
            add_multiple(terms.numbers[e], z[j], rights[slots[i]], size)
            add_multiple(terms.numbers[e], z[i], rights[slots[j]], size)
    if is_dense:
        np.dot(matrix, z, rights)
    for i in range(size):
        slots[i] = -1
    rows, cols = terms.rows[first:], terms.cols[first:]
    if (count - 1) * len(out) > size * size * (0.2 + 0.05 * count) + 200:
        product = full[: size * size].reshape(size, size)
        np.dot(lefts.T, rights, product)
        for p in range(len(out)):
            out[p] = product[rows[p], cols[p]] + product[cols[p], rows[p]]
        return
    out[:] = 0.0
    for k in range(0, count - 1, 2):
        a, b, c, d = lefts[k], rights[k], lefts[k + 1], rights[k + 1]
        for p in range(len(out)):
            i, j = rows[p], cols[p]
            out[p] += a[i] * b[j] + a[j] * b[i] + c[i] * d[j] + c[j] * d[i]
    if count % 2:
        a, b = lefts[count - 1], rights[count - 1]
        for p in range(len(out)):
            out[p] += a[rows[p]] * b[cols[p]] + a[cols[p]] * b[rows[p]]


@kernel
def _add_pairs(terms: _Terms, first: int, last: int, x: Array, z: Array, out: Array) -> None:
    """Add a block's part entry by entry, which is quickest where its terms have very few."""
    owners, starts, positions, numbers, _, rows, cols = terms
    for j in range(first, last):
        for e in range(starts[j], starts[j + 1]):
            a, b = rows[positions[e]], cols[positions[e]]
            for i in range(np.uint64(j), np.uint64(last)):
                total = 0.0
                for f in range(starts[i], starts[i + np.uint64(1)]):
                    c, d = rows[positions[f]], cols[positions[f]]
                    total += numbers[f] * (
                        x[a, c] * z[b, d]
                        + x[b, c] * z[a, d]
                        + x[a, d] * z[b, c]
                        + x[b, d] * z[a, c]
                    )
                out[owners[j], owners[i]] += numbers[e] * total


@kernel
def _add_sparse(
    table: Array, terms: _Terms, x: Array, z: Array, slots: Array, work: Array, out: Array
) -> None:
    """A row of `table` is a block's offset, its size, and its ranges of terms and of positions."""
    image = np.empty(len(terms.rows))
    owners, starts, positions, numbers = terms.owners, terms.starts, terms.positions, terms.numbers
    for offset, size, first, last, _, end in table:
        if size == 1:
            for j in range(first, last):
                row, weight = out[owners[j]], 4 * numbers[starts[j]] * x[offset] * z[offset]
                for i in range(j, last):
                    row[owners[i]] += weight * numbers[starts[i]]
            continue
        left = x[offset : offset + size * size].reshape(size, size)
        right = z[offset : offset + size * size].reshape(size, size)
        if float(starts[last] - starts[first]) ** 2 < _PAIRS_A_TERM * (last - first):
            _add_pairs(terms, first, last, left, right, out)
            continue
        for j in range(first, last):
            needed, row = terms.needed[j], out[owners[j]]
            _image(terms, j, left, right, needed, image[needed:end], slots, work)
            for i in range(np.uint64(j), np.uint64(last)):
                e, stop = starts[i], starts[i + np.uint64(1)]
                total = numbers[e] * image[positions[e]]
                for f in range(e + np.uint64(1), stop):
                    total += numbers[f] * image[positions[f]]
                row[owners[i]] += total


@kernel
def _images(
    block: Array, terms: _Terms, x: Array, z: Array, slots: Array, work: Array, out: Array
) -> None:
    offset, size, first, last, begin, _ = block
    left = x[offset : offset + size * size].reshape(size, size)
    right = z[offset : offset + size * size].reshape(size, size)
    for j in range(first, last):
        _image(terms, j, left, right, begin, out[j - first], slots, work)


class Schur:
    """Forms the upper triangle. It is quickest if the constraints with most entries come first.

    Args:
        constraints: Row i is Aᵢ at the positions on or above the diagonal.
        places: The block of each position, and its row and column there.
        sizes: Of the blocks, in the order in which a flat array holds them.
    """

    def __init__(
        self, constraints: sparse.csr_array, places: tuple[Array, Array, Array], sizes: Array
    ) -> None:
        (blocks, rows, cols), m = places, len(constraints.indptr) - 1
        owners = np.repeat(np.arange(m), np.diff(constraints.indptr))
        order = np.argsort(blocks[constraints.indices], kind="stable")
        owners, used = owners[order], constraints.indices[order]
        is_first = np.diff(blocks[used] * m + owners, prepend=-1) != 0
        starts = np.flatnonzero(is_first)
        last_use = np.full(len(blocks), -1)
        np.maximum.at(last_use, used, np.cumsum(is_first) - 1)
        ranked = np.argsort(last_use, kind="stable")
        needed = np.searchsorted(last_use[ranked], np.arange(len(starts) + 1))
        self._terms = _Terms(
            owners[starts].astype(np.uint32),
            np.append(starts, len(used)).astype(np.uint64),
            np.argsort(ranked).astype(np.uint32)[used],
            constraints.data[order] * np.where(rows == cols, 0.5, 1.0)[used],
            needed,
            rows[ranked].astype(np.uint32),
            cols[ranked].astype(np.uint32),
        )
        edges = np.searchsorted(blocks[used[starts]], np.arange(len(sizes) + 1))
        ranges = edges[:-1], edges[1:], needed[edges[:-1]], needed[edges[1:]]
        table = np.column_stack([np.cumsum(sizes**2) - sizes**2, sizes, *ranges])
        counts, entries = np.diff(edges), np.bincount(blocks[used], minlength=len(sizes))
        is_dense = (8 * entries > counts * np.diff(needed[edges])) & (counts * entries > 2e5)
        is_dense &= sizes > 1
        self._sparse = table[~is_dense]
        self._dense = [(block, self._filled(block)) for block in table[is_dense]]
        self._scratch = np.full(sizes.max(), -1), np.empty((3, sizes.max() ** 2))
        self._out = np.empty((m, m))

    def _filled(self, block: Array) -> Array:
        """A block's terms as the rows of a dense matrix."""
        terms, (first, last, begin, end) = self._terms, block[2:]
        starts = terms.starts[first : last + 1].astype(np.int64)
        span, matrix = slice(starts[0], starts[-1]), np.zeros((last - first, end - begin))
        owners = np.repeat(np.arange(last - first), np.diff(starts))
        matrix[owners, terms.positions[span] - begin] = terms.numbers[span]
        return matrix

    def __call__(self, x: Array, z: Array) -> Array:
        """The matrix, in an array that the next call overwrites."""
        out = self._out
        out.fill(0.0)
        _add_sparse(self._sparse, self._terms, x, z, *self._scratch, out)
        for block, matrix in self._dense:
            images, owners = np.empty_like(matrix), self._terms.owners[block[2] : block[3]]
            _images(block, self._terms, x, z, *self._scratch, images)
            if len(owners) == len(out):
                out += images @ matrix.T
            else:
                out[np.ix_(owners, owners)] += images @ matrix.T
        return out
