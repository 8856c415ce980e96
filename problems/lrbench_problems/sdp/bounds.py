"""Dual bounds on the optimum of a semidefinite program, computed once for an instance."""

import math
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import lsqr

from lrbench import Factors
from lrbench.errors import Skip
from lrbench.solvers import boundary_point
from lrbench.solvers.certificates import dual_value, multipliers_of
from lrbench.solvers.interior import Point, central_path
from lrbench.solvers.sdp_conic import SdpConic, work
from lrbench.solvers.spheres import Rows, first_width, sweeps
from lrbench.solvers.staircase import BlockIdentity, block_identity, staircase
from lrbench.support.arrays import Array, norm
from lrbench.tasks.sdp import DiagonalSdp, Sdp

MOST_WORK = 6e10  # operations in an interior-point iteration, or in all the sweeps
_INTERIOR_STEPS = 25  # that the interior-point method usually takes
_FEWEST_STEPS, _MOST_STEPS = 60, 20_000  # of a first-order method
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


def _from_multipliers(task: Sdp, estimate: Factors, sizes: Array) -> Bound:
    """From a nearly optimal estimate, where the constraints fix Σ Xᵢᵢ/sizesᵢ at n."""
    value, miss = task.measure(*estimate)[0], task.assess(estimate)[1]
    accuracy = 1e-10 * abs(value) + 1e-14 * task.cost_norm * float(sizes.mean())
    lower = dual_value(task, multipliers_of(task, estimate), sizes, accuracy)
    return Bound(lower.value, value if miss < 1e-7 else math.inf)


def _by_sweeps(task: DiagonalSdp, most_work: float) -> Bound | None:
    rows = Rows.of_fixed_length(task.pattern.off_diagonal(task.cost), np.sqrt(task.values))
    entries, spent, before = rows.coupling.nnz + 4 * task.n, 0, math.inf
    if _FEWEST_STEPS * 2 * entries * first_width(rows, task.safe_rank) > most_work:
        return None
    for count, factor in enumerate(
        sweeps(rows, task.safe_rank, np.random.default_rng(0), None, adapt=True)
    ):
        if (spent := spent + 2 * entries * factor.shape[1]) > most_work or count == _MOST_STEPS:
            break
        if count % 50 == 0:
            value = task.measure(factor, factor)[0]
            if abs(value - before) <= 1e-14 * abs(value):
                break
            before = value
    return _from_multipliers(task, Factors(factor, factor), task.values)


def _by_staircase(task: Sdp, form: BlockIdentity) -> Bound:
    rng = np.random.default_rng(0)
    for frames in islice(staircase(form.laplacian, form.start(rng), rng), _FEWEST_STEPS):
        last = frames
    return _from_multipliers(task, Factors(factor := form.factor(last), factor), form.lengths**2)


def _fixed_trace(task: Sdp) -> float | None:
    """tr X, if some combination of the constraints fixes it."""
    identity = (task.pattern.rows == task.pattern.cols).astype(float)
    found = lsqr(task.constraints.T, identity, atol=1e-15, btol=1e-15, iter_lim=200)
    is_fixed = identity.sum() == task.n and found[3] < 1e-11
    return float(task.values @ found[0]) if is_fixed else None


def _by_admm(task: Sdp, trace: float, steps: int) -> Bound:
    program = SdpConic(task)
    for step in islice(boundary_point.boundary_points(program), steps):
        if step.residual < 1e-10:
            break
    estimate = program.from_roots(step.roots, step.y)
    return _from_multipliers(task, estimate, np.full(task.n, trace / task.n))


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


def dual_bound(task: Sdp, *, quick: bool = False) -> Bound | None:
    """A bound on the optimum; None if no dual point was found, or if that would take too long.

    The work is estimated first, and is kept to about a minute; if `quick`, to about a second.
    """
    if task.values[abs(task.constraints).sum(axis=1) == 0].any():  # it asks that 0 = b
        return Bound(math.inf, math.inf)
    most_work = MOST_WORK / (50 if quick else 1)
    if isinstance(task, DiagonalSdp):
        return None if quick else _by_sweeps(task, most_work)
    if form := block_identity(task):
        return None if quick else _by_staircase(task, form)
    newton, splitting = work(task), boundary_point.work(task)
    steps = min(_INTERIOR_STEPS * min(newton, most_work) / splitting, _MOST_STEPS)
    found = None
    if not quick and steps >= _FEWEST_STEPS and (trace := _fixed_trace(task)):
        with suppress(Skip):
            found = _by_admm(task, trace, int(steps))
            if found.upper - found.lower <= 1e-7 * abs(found.lower):
                return found
    return (_by_interior_point(task) if newton <= most_work else None) or found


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
