"""Dual bounds on the optimum of a semidefinite program, computed once for an instance."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from lrbench.solvers.interior import Point, central_path
from lrbench.solvers.sdp_conic import SdpConic, work
from lrbench.solvers.spheres import Rows, sweeps
from lrbench.support.arrays import Array, norm
from lrbench.tasks.sdp import DiagonalSdp, Sdp

MOST_WORK = 6e10  # operations in an interior-point iteration, or in all the sweeps
_MOST_ROWS = 20_000  # of a matrix that is factorised to show that it is positive definite
_ROUNDING = 1e-11  # a dual slack whose terms are of size 1 may have an eigenvalue this far below 0
_EPSILON = 4 * float(np.finfo(float).eps)  # the relative rounding error of a short computation


class Bound(NamedTuple):
    """What is known of the least ⟨C, X⟩.

    Attributes:
        lower: No feasible X is below it: +∞ if none is feasible, −∞ if the cost falls without end.
        upper: The cost of a feasible X, to show how tight `lower` is; +∞ if none was found.
    """

    lower: float
    upper: float


def _is_definite(matrix: sparse.csr_array) -> bool:
    """Whether a Cholesky factorisation exists."""
    if matrix.shape[0] <= 3000:
        return not linalg.lapack.dpotrf(matrix.toarray().T, overwrite_a=1, clean=0)[1]
    try:
        lu = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:  # exactly singular
        return False
    return bool(np.array_equal(lu.perm_r, lu.perm_c) and (lu.U.diagonal() > 0).all())


def _by_sweeps(task: DiagonalSdp) -> Bound:
    """From a nearly optimal X: yᵢ = (CX)ᵢᵢ/Xᵢᵢ, lowered until C − Diag(y) is positive definite."""
    coupling, total = task.pattern.off_diagonal(task.cost), task.values.sum()
    budget = min(20_000, MOST_WORK / (4 * (coupling.nnz + 4 * task.n) * task.safe_rank))
    rows, rng = Rows.of_fixed_length(coupling, np.sqrt(task.values)), np.random.default_rng(0)
    before = np.zeros((task.n, task.safe_rank))
    for count, factor in enumerate(sweeps(rows, task.safe_rank, rng, None)):
        if count % 50 == 0:
            if count >= budget or norm(factor - before) < 1e-7 * total**0.5:
                break
            before = factor.copy()
    upper = task.measure(factor, factor)[0]
    prices = np.einsum("ij,ij->i", coupling @ factor, factor) / task.values
    shift = 1e-10 * abs(upper) / total + 1e-14 * norm(coupling.data) / task.n
    while 0 < shift < math.inf and not _is_definite(coupling + sparse.diags_array(shift - prices)):
        shift *= 5
    return Bound(float(upper - shift * total), upper)


def _dual_value(program: SdpConic, point: Point) -> float:
    """bᵀy less what rounding may hide; −∞ unless C − A*(y) ⪰ 0, each block on its own scale."""
    slack = program.c - program.adjoint(point.y)
    terms = np.abs(program.c) + program.adjoint_size(point.y)
    value = float(program.b @ point.y - _EPSILON * terms @ np.abs(point.x))
    for stack, size, x in zip(*map(program.split, (slack, terms, point.x)), strict=True):
        least = np.minimum(np.linalg.eigvalsh(stack)[:, 0], 0)
        if (least < -_ROUNDING * np.maximum(size.max(axis=(1, 2)), _ROUNDING)).any():
            return -math.inf
        value += float(least @ np.trace(x, axis1=1, axis2=2))
    return value


def _by_interior_point(task: Sdp) -> Bound | None:
    """The best bᵀy along the central path, among the y with C − A*(y) ⪰ 0 by its eigenvalues.

    A program counts as infeasible or unbounded only if the whole path holds no point that shows
    the opposite, so that a large optimum is not taken for none.
    """
    program = SdpConic(task)
    lower, upper, dual_ray, primal_ray = -math.inf, math.inf, False, False
    for point in central_path(program):
        cost, value = float(program.c @ point.x), float(program.b @ point.y)
        measured = program.forward(point.x)
        lower = max(lower, _dual_value(program, point))
        if value > 1e8:  # Farkas: bᵀy > 0, with A*(y) ⪯ 0 to eight digits
            slack = program.c - program.adjoint(point.y)
            dual_ray |= bool(program.blockwise(np.linalg.eigvalsh, slack).min() > -1)
        primal_ray |= -cost > 1e8 * max(norm(measured), 1)
        if norm(measured - program.b) < 1e-5 * max(norm(point.x), 1):
            miss = task.assess(program.estimate(point))[1]
            if miss < 1e-7:
                upper = cost + _EPSILON * float(np.abs(program.c) @ np.abs(point.x))
    if dual_ray and upper == math.inf:
        return Bound(math.inf, math.inf)
    if lower == -math.inf:
        return Bound(-math.inf, -math.inf) if primal_ray else None
    return Bound(program.unit * lower, program.unit * upper)


def dual_bound(task: Sdp) -> Bound | None:
    """A bound on the optimum; None if the program is too large, or no dual point was found."""
    if task.values[abs(task.constraints).sum(axis=1) == 0].any():  # it asks that 0 = b
        return Bound(math.inf, math.inf)
    if isinstance(task, DiagonalSdp):
        return _by_sweeps(task) if task.n <= _MOST_ROWS else None
    return _by_interior_point(task) if work(task) <= MOST_WORK else None


def certifies(matrices: Array, factor: Array) -> bool:
    """Whether least squares proves that factor·factorᵀ has the least trace for its measurements.

    It does if the shortest y with A*(y)·U = U, for U a basis of `factor`, has A*(y) ⪯ I.
    """
    basis = np.linalg.qr(factor)[0]
    images = (matrices @ basis).reshape(len(matrices), -1)
    y = linalg.lstsq(images.T, basis.ravel(), cond=1e-10, lapack_driver="gelsy")[0]
    witness = np.tensordot(y, matrices, 1)
    return bool(
        norm(witness @ basis - basis) < 1e-10 and np.linalg.eigvalsh(witness)[-1] < 1 + 1e-10
    )
