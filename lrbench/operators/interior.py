"""A primal-dual interior-point method. It serves both a method and the problems' dual bounds.

The programs are  min ⟨c, x⟩ : A(x) = b, x ⪰ 0  and its dual  max bᵀy : s = c − A*(y) ⪰ 0.
A point x or s is one flat array that holds stacks of square blocks of equal size.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from lrbench.arrays import Array, norm
from lrbench.operators.counter import tally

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
        """The matrix of ⟨Aᵢ, x·Aⱼ·inverse⟩."""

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


def _inverse_root(stack: Array) -> Array:
    """L⁻¹ for each block LLᵀ."""
    roots = np.linalg.cholesky(stack)
    if stack.shape[1] < 16:
        return np.linalg.inv(roots)
    return np.array([linalg.lapack.dtrtri(root, lower=1)[0] for root in roots])


def _longest(program: Conic, root: Array, change: Array) -> float:
    """The step along `change` that reaches the boundary, from the point of inverse root `root`."""
    scaled = program.blockwise(lambda r, d: r @ d @ r.mT, root, change)
    return 1 / max(-program.least_eigenvalue(scaled), 1e-9)


def _solver(matrix: Array) -> Callable[[Array], Array]:
    """Solves by Cholesky, with the least shift that dependent constraints or rounding call for."""
    diagonal = matrix.diagonal().copy()
    for shift in (0.0, 1e-14, 1e-12, 1e-10, 1e-8):
        matrix.flat[:: len(matrix) + 1] = np.where(diagonal > 0, (1 + shift) * diagonal, 1.0)
        root, failed = linalg.lapack.dpotrf(matrix.T, lower=1, clean=0)
        if not failed:
            return lambda target: linalg.cho_solve((root, True), target, check_finite=False)
    raise np.linalg.LinAlgError


def _advance(program: Conic, point: Point) -> tuple[Point, float]:
    """One predictor-corrector step, and the longer of its two step lengths."""
    x, y, s = point
    each = program.blockwise
    x_root, s_root = each(_inverse_root, x), each(_inverse_root, s)
    inverse = each(lambda r: r.mT @ r, s_root)
    solve = _solver(program.schur(x, inverse))
    primal, dual = program.b - program.forward(x), program.c - s - program.adjoint(y)

    def product(a: Array, b: Array) -> Array:
        return each(lambda p: (p + p.mT) / 2, each(lambda p, q, r: p @ q @ r, a, b, inverse))

    def direction(aim: Array, refinements: int) -> tuple[Point, float, float]:
        dx, dy, ds = aim, np.zeros_like(y), dual
        for _ in range(1 + refinements):
            change = solve(primal - program.forward(dx))
            lifted = program.adjoint(change)
            dx, dy, ds = dx + product(x, lifted), dy + change, ds - lifted
            tally(2)
        return Point(dx, dy, ds), _longest(program, x_root, dx), _longest(program, s_root, ds)

    aim = -x - product(x, dual)
    guess, along_x, along_s = direction(aim, 0)
    along_x, along_s = min(along_x, 1.0), min(along_s, 1.0)
    shorter, gap = min(along_x, along_s), float(x @ s)
    fall = max((x + along_x * guess.x) @ (s + along_s * guess.s) / gap, 0.0)
    centring = min(1.0, fall ** max(1.0, 3 * shorter**2))
    centre = centring * gap / sum(count * size for count, size in program.stacks)
    step, along_x, along_s = direction(aim + centre * inverse - product(guess.x, guess.s), 1)
    along_x, along_s = (min((0.9 + 0.09 * shorter) * t, 1.0) for t in (along_x, along_s))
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
        upper, lower = program.c @ point.x, program.b @ point.y
        closed = point.x @ point.s < 1e-11 * max(abs(upper), abs(lower), 1e-2)
        feasible = norm(program.b - program.forward(point.x)) < 1e-7
        if (closed and feasible) or length < 1e-6 or max(-upper, lower) > _UNBOUNDED:
            return
