"""ADMM on the dual of a semidefinite program. It serves both a method and the problems' bounds."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from lrbench.errors import Skip
from lrbench.linalg.definite import Solver, affordable_solver
from lrbench.operators.counter import tally
from lrbench.solvers.sdp_conic import SdpConic
from lrbench.support.arrays import Array, norm
from lrbench.tasks.sdp import Sdp
from lrbench.tasks.sdp_scales import components

_MOST_NUMBERS = 2.5e7  # in the blocks of X, of which acceleration keeps some twenty copies
_MOST_OVERLAPS = 10**8  # products of two constraints' entries in one place
_EIGH = 10  # operations at the speed of a matrix product, for each n³ of an eigendecomposition
_SINGLE_UNTIL = 3e-6  # the residual down to which single precision serves the eigendecompositions
_BALANCE_EVERY = 10  # iterations, at first


class Step(NamedTuple):
    """An iterate: a factor for each stack of X, the multipliers, and the larger scaled residual."""

    roots: list[Array]
    y: Array
    residual: float


def work(task: Sdp) -> float:
    """Roughly the arithmetic in one iteration; infinite if it would not fit."""
    sizes = np.bincount(components(task.pattern)).astype(float)
    sharing = np.asarray((task.constraints != 0).sum(axis=0), float)
    overlaps = sharing @ sharing if sparse.issparse(task.constraints) else 0
    if (sizes**2).sum() > _MOST_NUMBERS or overlaps > _MOST_OVERLAPS:
        return math.inf
    return float((_EIGH * sizes**3 + 2000 * sizes**2).sum() + 50 * sharing.sum())


class _Anderson:
    """Acceleration of a fixed-point iteration, from its last few steps (Walker and Ni 2011)."""

    def __init__(self, size: int, memory: int) -> None:
        self._images, self._residuals = np.empty((2, memory, size), np.float32)
        self._gram = np.zeros((memory, memory))
        self.reset()

    def reset(self) -> None:
        self._count = 0
        self._last: tuple[Array, ...] = ()

    def next(self, image: Array, residual: Array) -> Array:
        last, self._last = self._last, (image, residual)
        if not last or not len(self._gram):
            return image
        place, self._count = self._count % len(self._gram), self._count + 1
        self._images[place], self._residuals[place] = image - last[0], residual - last[1]
        known = self._residuals[: (used := min(self._count, len(self._gram)))]
        self._gram[place, :used] = self._gram[:used, place] = known @ known[place]
        gram = self._gram[:used, :used]
        gram = gram + np.diag(1e-6 * gram.diagonal() + 1e-300)
        shares = np.linalg.solve(gram, known @ residual.astype(np.float32))
        return np.asarray(image - shares.astype(np.float32) @ self._images[:used])


def _positive_root(stack: Array, *, single: bool) -> Array:
    """A factor of each block's positive part, with as many columns as the largest rank."""
    if len(stack) == 1:
        matrix = stack[0].astype(np.float32 if single else float)
        values, vectors = linalg.eigh(matrix.T, driver="evd", overwrite_a=True, check_finite=False)
        values, vectors = values[None], vectors[None]
    else:
        values, vectors = np.linalg.eigh(stack)
    width = max(int((values > 0).sum(axis=1).max()), 1)
    return np.asarray(
        vectors[:, :, -width:] * np.sqrt(np.maximum(values[:, None, -width:], 0)), float
    )


def _normal_solver(program: SdpConic) -> Solver:
    """Solves with AAᵀ, with the least shift that dependent constraints call for."""
    gram = program.gram()
    if gram.nnz == len(diagonal := gram.diagonal()) and diagonal.all():
        return lambda target: target / diagonal
    if solver := affordable_solver(gram):
        for shift in (1e-13, 1e-10, 1e-7):
            if solve := solver(gram + shift * sparse.eye_array(len(diagonal), format="csr")):
                return solve
    raise Skip("its constraints overlap too much for their Gram matrix to be factorised")


def boundary_points(program: SdpConic, penalty: float = 1.0, memory: int = 8) -> Iterator[Step]:
    """Iterate on W = X − σS, whose positive and negative parts are X and σS."""
    solve, b, c = _normal_solver(program), program.b, program.c
    anderson, point, of_cost = _Anderson(len(c), memory), np.zeros(len(c)), program.forward(c)
    single, plain, previous = True, point, math.inf
    imbalance, since, due = 0.0, 0, _BALANCE_EVERY
    least, least_at = math.inf, 0
    for count in range(10**9):
        tally(2)
        roots = [_positive_root(stack, single=single) for stack in program.split(point)]
        x = np.concatenate([(root @ root.mT).ravel() for root in roots])
        missed = b - (measured := program.forward(x))
        y = solve((missed - measured + program.forward(point)) / penalty + of_cost)
        image = x - penalty * (c - program.adjoint(y))
        change = norm(residual := image - point)
        if not change <= 2 * previous and point is not plain:  # the extrapolation overshot
            point, previous = plain, math.inf
            anderson.reset()
            continue
        primal = float(max(missed @ solve(missed), 0.0)) ** 0.5
        dual = max(change**2 - primal**2, 0.0) ** 0.5 / penalty
        yield Step(roots, y, worst := max(primal, dual))
        if not 1e-13 < worst < 1e30:
            return
        if worst < 0.9 * least:
            least, least_at = worst, count
        if single and (
            change < _SINGLE_UNTIL * norm(point) or (worst < 1e-4 and count > least_at + 30)
        ):
            single = False
        # Each residual counts relative to its own variable.
        sizes = norm(x) or 1.0, norm(x - point) / penalty or 1.0
        imbalance += math.log((dual / sizes[1] + 1e-30) / (primal / sizes[0] + 1e-30))
        since += 1
        if since >= due:
            factor = math.exp(min(max(imbalance / since / 2, -2.3), 2.3))
            imbalance, since = 0.0, 0
            if not 0.7 < factor < 1.4 and 1e-8 < penalty * factor < 1e8:
                penalty, due = penalty * factor, round(1.2 * due)
                point = plain = x + factor * (point - x)
                previous = math.inf
                anderson.reset()
                continue
        point, plain, previous = anderson.next(image, residual), image, change
