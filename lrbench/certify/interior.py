"""A primal-dual interior-point method. It serves both a method and the problems' dual bounds.

The programs are  min ⟨c, x⟩ : A(x) = b, x ⪰ 0  and its dual  max bᵀy : s = c − A*(y) ⪰ 0.
A point x or s is one flat array that holds stacks of square blocks of equal size.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg

from lrbench.arrays import Array, norm
from lrbench.operators.counter import tally

_LARGE = 24  # from this size, blocks are worth handling one at a time
_UNBOUNDED = 1e10  # an objective this large, in a program of size 1, has no finite optimum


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

    def least_eigenvalue(self, flat: Array) -> float:
        return float(self.blockwise(np.linalg.eigvalsh, flat).min())


def _inverse(stack: Array) -> Array:
    """Of each block; LinAlgError unless all are positive definite."""
    if stack.shape[1] == 1 and (stack > 0).all():
        return 1 / stack
    roots: Array = np.linalg.cholesky(stack)
    if stack.shape[1] < _LARGE:
        roots = np.linalg.inv(roots)
    else:
        roots = np.array([linalg.lapack.dtrtri(root.T, lower=0)[0].T for root in roots])
    return np.asarray(roots.mT @ roots)


def _product(a: Array, b: Array, c: Array) -> Array:
    """The symmetric part of abc, for each block."""
    if a.shape[1] == 1:
        return np.asarray(a * b * c)
    product = a @ b @ c
    return np.asarray((product + product.mT) / 2)


def _bisected(block: Array, change: Array, most: float, precision: float) -> float:
    """A few Cholesky factorisations cost less than the one eigenvalue that gives the exact step."""
    low, high, trial = 0.0, most, most
    while high - low > precision * high and high > 1e-9:
        if linalg.lapack.dpotrf((block + trial * change).T, lower=1, clean=0, overwrite_a=1)[1]:
            high = trial
        else:
            low = trial
        trial = (low + high) / 2 if low else 0.7 * high
    return low


def _longest(program: Conic, point: Array, change: Array, most: float, precision: float) -> float:
    """The longest step up to `most` along `change` that stays in the cone, within `precision`."""
    pairs = zip(program.split(point), program.split(change), strict=True)
    for stack, moves in sorted(pairs, key=lambda pair: pair[0].shape[1]):
        if stack.shape[1] >= _LARGE:
            for block, move in zip(stack, moves, strict=True):
                most = _bisected(block, move, most, precision)
            continue
        if stack.shape[1] == 1:
            least = (moves / stack).min()
        else:
            roots = np.linalg.inv(np.linalg.cholesky(stack))
            least = np.linalg.eigvalsh(roots @ moves @ roots.mT).min()
        most = min(most, -1 / least) if least < 0 else most
    return most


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


def _advance(program: Conic, point: Point) -> tuple[Point, float]:
    """One predictor-corrector step, and the longer of its two step lengths."""
    x, y, s = point
    inverse, gap = program.blockwise(_inverse, s), float(x @ s)
    solve = _solver(lambda: program.schur(x, inverse))
    primal, dual = program.b - program.forward(x), program.c - s - program.adjoint(y)

    def product(a: Array, b: Array) -> Array:
        return program.blockwise(_product, a, b, inverse)

    def refined(step: Point) -> Point:
        """`step`, moved within the other Newton equations so that it restores A(x) = b."""
        tally(2)
        change = solve(primal - program.forward(step.x))
        lifted = program.adjoint(change)
        return Point(step.x + product(x, lifted), step.y + change, step.s - lifted)

    def lengths(step: Point, most: float, precision: float) -> list[float]:
        return [_longest(program, *pair, most, precision) for pair in ((x, step.x), (s, step.s))]

    plain = Point(-x - product(x, dual) if norm(dual) > 1e-14 else -x, np.zeros_like(y), dual)
    guess = refined(plain)
    along_x, along_s = lengths(guess, 1.0, 0.1)
    shorter = min(along_x, along_s)
    fall = max(float((x + along_x * guess.x) @ (s + along_s * guess.s)) / gap, 0.0)
    centring = min(1.0, fall ** max(1.0, 3 * shorter**2))
    centre = centring * gap / sum(count * size for count, size in program.stacks)
    step = refined(plain._replace(x=plain.x + centre * inverse - product(guess.x, guess.s)))
    if norm(primal - program.forward(step.x)) > 1e-11:
        step = refined(step)
    share = 0.9 + 0.09 * shorter
    along_x, along_s = (share * length for length in lengths(step, 1 / share, 0.03))
    moved = Point(x + along_x * step.x, y + along_s * step.y, s + along_s * step.s)
    return moved, max(along_x, along_s)


def central_path(program: Conic) -> Iterator[Point]:
    """The start and each iterate, until rounding error stops them or an objective runs away.

    The direction is that of Helmberg, Rendl, Vanderbei and Wolkowicz 1996, with Mehrotra's
    predictor and corrector.
    """
    point = program.start()
    yield point
    for _ in range(100):
        try:
            point, length = _advance(program, point)
        except np.linalg.LinAlgError:
            return
        if not all(np.isfinite(part).all() for part in point):
            return
        yield point
        upper, lower = float(program.c @ point.x), float(program.b @ point.y)
        closed = point.x @ point.s < 1e-11 * max(abs(upper), abs(lower), 1e-2)
        feasible = norm(program.b - program.forward(point.x)) < 1e-7
        if (closed and feasible) or length < 1e-6 or max(-upper, lower) > _UNBOUNDED:
            return
