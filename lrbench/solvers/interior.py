"""A primal-dual interior-point method. It serves both a method and the problems' dual bounds.

The programs are  min ⟨c, x⟩ : A(x) = b, x ⪰ 0  and its dual  max bᵀy : s = c − A*(y) ⪰ 0.
A point x or s is one flat array that holds stacks of square blocks of equal size.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg

from lrbench.operators.counter import tally
from lrbench.solvers.blocks import Blocks
from lrbench.support.arrays import Array, norm

_UNBOUNDED = 1e30  # an objective this large, in a program of size 1, has no finite optimum
_MOST_STEPS = 150
_NEAR, _PATIENCE = 1e-4, 6  # within this error, so many steps without a better point are the end


class Point(NamedTuple):
    x: Array
    y: Array
    s: Array


class Conic(ABC):
    """A program, scaled so that `b`, `c` and the rows of A have norms near 1.

    Attributes:
        stacks: (count, size) for each stack of blocks. Linear inequalities are blocks of size 1.
    """

    stacks: Sequence[tuple[int, int]]
    b: Array
    c: Array

    @abstractmethod
    def forward(self, x: Array) -> Array:
        """A(x)."""

    @abstractmethod
    def adjoint(self, y: Array) -> Array:
        """A*(y)."""

    @abstractmethod
    def schur(self, x: Array, inverse: Array) -> Array:
        """The matrix of ⟨Aᵢ, x·Aⱼ·inverse⟩. Its upper triangle is read, and overwritten."""

    @abstractmethod
    def start(self) -> Point:
        """A point with x ≻ 0 and s ≻ 0, feasible or not."""

    def split(self, flat: Array) -> list[Array]:
        """Views of shape (count, size, size)."""
        views, first = [], 0
        for count, size in self.stacks:
            views.append(flat[first : first + count * size**2].reshape(count, size, size))
            first += count * size**2
        return views

    def blockwise(self, function: Callable[..., Array], *flats: Array) -> Array:
        """`function` of each stack, as one flat array."""
        groups = zip(*map(self.split, flats), strict=True)
        return np.concatenate([function(*group).ravel() for group in groups])

    def identity(self) -> Array:
        return self.blockwise(lambda a: np.broadcast_to(np.eye(a.shape[1]), a.shape), self.c)


class _Iterate(NamedTuple):
    point: Point
    x_roots: Array  # the Cholesky factors
    s_roots: Array


def _solver(schur: Callable[[], Array]) -> Callable[[Array], Array]:
    """Solves by Cholesky, with the least shift that dependent constraints or rounding call for."""
    for shift in (1e-15, 1e-13, 1e-11, 1e-8):
        diagonal = (matrix := schur()).diagonal()
        matrix.flat[:: len(matrix) + 1] = np.where(diagonal > 0, (1 + shift) * diagonal, 1.0)
        root, failed = linalg.lapack.dpotrf(matrix.T, lower=1, clean=0, overwrite_a=1)
        if not failed:
            break
    else:
        raise np.linalg.LinAlgError
    substitute = partial(linalg.blas.dtrsv, root, lower=1)
    return lambda target: substitute(substitute(target), trans=1)


def _moved(
    blocks: Blocks, start: Array, change: Array, length: float
) -> tuple[Array, Array, float]:
    """The point after a step, its Cholesky factor, and the length, cut back if it left the cone."""
    for _ in range(30):
        moved = start + length * change
        if (roots := blocks.cholesky(moved)) is not None:
            return moved, roots, length
        length *= 0.8
    raise np.linalg.LinAlgError


def _advance(program: Conic, blocks: Blocks, iterate: _Iterate) -> tuple[_Iterate, float]:
    """One predictor-corrector step, and the longer of its two step lengths."""
    (x, y, s), x_roots, s_roots = iterate
    inverse, gap = blocks.inverse(s_roots), float(x @ s)
    solve = _solver(lambda: program.schur(x, inverse))
    primal, dual = program.b - program.forward(x), program.c - s - program.adjoint(y)

    def refined(step: Point) -> Point:
        """`step`, moved within the other Newton equations so that it restores A(x) = b."""
        tally(2)
        change = solve(primal - program.forward(step.x))
        lifted = program.adjoint(change)
        moved = blocks.product(x, lifted, inverse)
        moved += step.x
        return Point(moved, step.y + change, np.subtract(step.s, lifted, out=lifted))

    def lengths(step: Point, most: float) -> tuple[float, float]:
        return blocks.longest_step(x_roots, step.x, most), blocks.longest_step(
            s_roots, step.s, most
        )

    plain = Point(-x - blocks.product(x, dual, inverse), np.zeros_like(y), dual)
    guess = refined(plain)
    along_x, along_s = lengths(guess, 1.0)
    shorter = min(along_x, along_s)
    reached = (
        gap + along_x * (guess.x @ s) + along_s * (x @ guess.s + along_x * (guess.x @ guess.s))
    )
    centring = min(1.0, max(reached / gap, 0.0) ** max(1.0, 3 * shorter**2))
    target = (centring * gap / blocks.rows) * inverse
    target += plain.x
    target -= blocks.product(guess.x, guess.s, inverse)
    step = refined(plain._replace(x=target))
    if norm(primal - program.forward(step.x)) > 1e-11:
        step = refined(step)
    share = 0.9 + 0.09 * shorter
    along_x, along_s = lengths(step, 1 / share)
    x, x_roots, along_x = _moved(blocks, x, step.x, share * along_x)
    s, s_roots, along_s = _moved(blocks, s, step.s, share * along_s)
    return _Iterate(Point(x, y + along_s * step.y, s), x_roots, s_roots), max(along_x, along_s)


def central_path(program: Conic) -> Iterator[Point]:
    """The start and each iterate, until rounding error stops them or an objective runs away.

    The direction is that of Helmberg, Rendl, Vanderbei and Wolkowicz 1996, with Mehrotra's
    predictor and corrector. Where the dual has no interior, as with a free variable that is split
    in two, rounding spoils the last iterates, so the best one is given again at the end.
    """
    point, blocks = program.start(), Blocks(program.stacks)
    yield point
    x_roots, s_roots = blocks.cholesky(point.x), blocks.cholesky(point.s)
    assert x_roots is not None and s_roots is not None
    iterate, best, least, best_at = _Iterate(point, x_roots, s_roots), point, math.inf, 0
    for count in range(_MOST_STEPS):
        try:
            iterate, length = _advance(program, blocks, iterate)
        except np.linalg.LinAlgError:
            break
        x, y, s = iterate.point
        gap, upper, lower = float(x @ s), float(program.c @ x), float(program.b @ y)
        if not math.isfinite(gap + upper + lower):
            break
        yield (point := iterate.point)
        size, missed = max(abs(upper), abs(lower)), norm(program.b - program.forward(x))
        error = max(max(gap, abs(upper - lower)) / max(size, 1e-6), missed)
        if error < least:
            best, least, best_at = point, error, count
        closed = gap < 1e-11 * max(size, 1e-15) and error < 1e-7
        stuck = length < 1e-6 or (least < _NEAR and count - best_at >= _PATIENCE)
        if closed or stuck or max(-upper, lower) > _UNBOUNDED:
            break
    if least < _NEAR and best is not point:
        yield best
