"""Arithmetic on symmetric block-diagonal matrices, each held as one flat array of its blocks."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from lrbench.kernels.jit import kernel
from lrbench.support.arrays import Array

_LARGE = 24  # from this size, LAPACK is worth a call from Python
_TILE = 32
_LANCZOS_STEPS = 48


@kernel
def _block(flat: Array, offset: int, size: int) -> Array:
    return flat[offset : offset + size * size].reshape(size, size)


@kernel
def _dot(a: Array, b: Array, count: int) -> float:
    total = 0.0
    for k in range(count):
        total += a[k] * b[k]
    return total


@kernel
def add_multiple(number: float, source: Array, target: Array, count: int) -> None:
    """target += number·source, in the first `count` places."""
    for k in range(count):
        target[k] += number * source[k]


@kernel
def _factorise(table: Array, flat: Array) -> bool:
    """Overwrite each lower triangle with its Cholesky factor; False unless all are definite."""
    for offset, size in table:
        a = _block(flat, offset, size)
        for i in range(size):
            for j in range(i):
                a[i, j] = (a[i, j] - _dot(a[i], a[j], j)) / a[j, j]
            pivot = a[i, i] - _dot(a[i], a[i], i)
            if not pivot > 0:
                return False
            a[i, i] = math.sqrt(pivot)
    return True


@kernel
def _solve_lower(root: Array, vector: Array) -> None:
    for i in range(len(root)):
        vector[i] = (vector[i] - _dot(root[i], vector, i)) / root[i, i]


@kernel
def _solve_upper(root: Array, vector: Array) -> None:
    for i in range(len(root) - 1, -1, -1):
        vector[i] /= root[i, i]
        add_multiple(-vector[i], root[i], vector, i)


@kernel
def _invert(table: Array, roots: Array, out: Array) -> None:
    for offset, size in table:
        root, inverse = _block(roots, offset, size), _block(out, offset, size)
        for i in range(size):
            inverse[i] = 0.0
            inverse[i, i] = 1.0
            _solve_lower(root, inverse[i])
            _solve_upper(root, inverse[i])


@kernel
def _symmetrise(table: Array, flat: Array, mirror: bool) -> None:
    """Replace each block by its symmetric part, or `mirror` its lower triangle."""
    for offset, size in table:
        a = _block(flat, offset, size)
        for top in range(0, size, _TILE):
            for left in range(0, top + 1, _TILE):
                for i in range(top, min(top + _TILE, size)):
                    for j in range(left, min(left + _TILE, i)):
                        a[i, j] = a[j, i] = a[i, j] if mirror else 0.5 * (a[i, j] + a[j, i])


@kernel
def _multiply(table: Array, a: Array, b: Array, c: Array, work: Array, out: Array) -> None:
    for offset, size in table:
        if size == 1:
            out[offset] = a[offset] * b[offset] * c[offset]
            continue
        middle, right, inner = (
            _block(b, offset, size),
            _block(c, offset, size),
            _block(work, 0, size),
        )
        if 6 * np.count_nonzero(middle) > size * size:
            np.dot(middle, right, inner)
        else:
            for i in range(size):
                inner[i] = 0.0
                for j in range(size):
                    if middle[i, j] != 0.0:
                        add_multiple(middle[i, j], right[j], inner[i], size)
        np.dot(_block(a, offset, size), inner, _block(out, offset, size))


@kernel
def _is_above(diagonal: Array, beside: Array, count: int, level: float) -> bool:
    """Whether a tridiagonal matrix has all its eigenvalues above `level`."""
    pivot = 1.0
    for k in range(count):
        pivot = diagonal[k] - level - beside[k] ** 2 / pivot
        if not pivot > 0:
            return False
    return True


@kernel
def _least_below(diagonal: Array, beside: Array, count: int, high: float) -> float:
    """The lesser of `high` < 0 and a tridiagonal matrix's least eigenvalue, by bisection."""
    low = high
    while not _is_above(diagonal, beside, count, low) and low > -1e30:
        low, high = 2 * low, low
    while high - low > -2e-4 * high:
        middle = 0.5 * (low + high)
        if _is_above(diagonal, beside, count, middle):
            low = middle
        else:
            high = middle
    return low


@kernel
def _least_ratio(table: Array, roots: Array, change: Array, start: Array, ceiling: float) -> float:
    """The lesser of `ceiling` < 0 and the least eigenvalue of L⁻¹·change·L⁻ᵀ, by Lanczos."""
    diagonal, beside = np.zeros(_LANCZOS_STEPS), np.zeros(_LANCZOS_STEPS + 1)
    work = np.empty((4, len(start)))
    vector, previous, solved, image = work[0], work[1], work[2], work[3]
    for offset, size in table:
        if size == 1:
            ceiling = min(ceiling, change[offset] / roots[offset] ** 2)
            continue
        root, move = _block(roots, offset, size), _block(change, offset, size)
        length, least, count = math.sqrt(_dot(start, start, size)), 0.0, 0
        for i in range(size):
            vector[i], image[i] = 0.0, start[i]
        while count < min(size, _LANCZOS_STEPS):
            for i in range(size):
                previous[i] = vector[i]
                vector[i] = solved[i] = image[i] / length
            _solve_upper(root, solved)
            for i in range(size):
                image[i] = _dot(move[i], solved, size)
            _solve_lower(root, image)
            diagonal[count] = _dot(vector, image, size)
            add_multiple(-diagonal[count], vector, image, size)
            add_multiple(-beside[count], previous, image, size)
            count += 1
            beside[count] = length = math.sqrt(_dot(image, image, size))
            if not length > 1e-9:
                break
            if count >= 8 and count % 4 == 0:
                least, before = _least_below(diagonal, beside, count, 0.5 * ceiling), least
                if before - least < -3e-3 * ceiling or before - least < -3e-3 * least:
                    break
        ceiling = _least_below(diagonal, beside, count, ceiling)
    return ceiling


class Blocks:
    """The layout of square blocks in a flat array, given (count, size) for each run of them."""

    def __init__(self, stacks: Sequence[tuple[int, int]]) -> None:
        counts, sizes = np.array(stacks, dtype=np.int64).T
        sizes = np.repeat(sizes, counts)
        self._table = np.column_stack([np.cumsum(sizes**2) - sizes**2, sizes])
        self._small, self._large = (
            self._table[sizes < _LARGE],
            self._table[sizes >= _LARGE].tolist(),
        )
        self._work = np.empty(sizes.max() ** 2)
        self._start = np.sin(np.arange(1.0, sizes.max() + 1) ** 2)  # as good as random
        self.rows = int(sizes.sum())

    def _for_lapack(self, flat: Array) -> list[Array]:
        return [flat[first : first + size**2].reshape(size, size).T for first, size in self._large]

    def cholesky(self, flat: Array) -> Array | None:
        """Factors L in the lower triangles; None unless each block is positive definite."""
        roots = flat.copy()
        failed = not _factorise(self._small, roots) or any(
            lapack.dpotrf(block, clean=0, overwrite_a=1)[1] for block in self._for_lapack(roots)
        )
        return None if failed else roots

    def inverse(self, roots: Array) -> Array:
        """(LLᵀ)⁻¹."""
        out = roots.copy()
        _invert(self._small, roots, out)
        for block in self._for_lapack(out):
            lapack.dpotri(block, overwrite_c=1)
        _symmetrise(self._table, out, True)
        return out

    def product(self, a: Array, b: Array, c: Array) -> Array:
        """The symmetric part of abc. It is cheaper where b is mostly 0."""
        out = np.empty_like(a)
        _multiply(self._table, a, b, c, self._work, out)
        _symmetrise(self._table, out, False)
        return out

    def longest_step(self, roots: Array, change: Array, most: float) -> float:
        """An estimate of the longest step up to `most` for which LLᵀ + step·change ⪰ 0."""
        return -1 / _least_ratio(self._table, roots, change, self._start, -1 / most)
