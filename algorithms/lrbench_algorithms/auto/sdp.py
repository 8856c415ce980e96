"""The choice of method for a semidefinite program."""

import math
from collections.abc import Generator, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice

from lrbench import Deferred, Factors, Skip
from lrbench.operators.counter import applications
from lrbench.solvers import boundary_point, sdp_conic
from lrbench.solvers.certificates import certificate
from lrbench.solvers.staircase import block_identity
from lrbench.support.arrays import Rng, norm
from lrbench.tasks.sdp import DiagonalSdp, Sdp
from lrbench_algorithms.low_rank.progress import Progress
from lrbench_algorithms.sdp.burer_monteiro import burer_monteiro
from lrbench_algorithms.sdp.interior_point import interior_point
from lrbench_algorithms.sdp.mixing_method import row_updates
from lrbench_algorithms.sdp.rank_min import sdp_rank_min
from lrbench_algorithms.sdp.row_form import row_form
from lrbench_algorithms.sync.staircase import on_blocks

Iterates = Iterator[Factors | Deferred]

_AFFORDABLE = 3e11  # operations in an interior-point iteration: about ten seconds of one core
_FIRST_SWEEPS = 200  # row-wise sweeps that are made before the other route is priced
# The iterations that each method usually needs. For `burer-monteiro`, passes over the data.
_NEWTON_STEPS, _ADMM_STEPS, _PASSES = 20, 150, 2000
_LOOP = 20  # an entry in a sparse pass costs about this many operations in BLAS
_OVERHEAD = 1e6  # and the interpreter, this many for each pass


def _thin_factor(task: Sdp, rng: Rng, budget: float) -> Iterates:
    """`burer-monteiro` until it has spent `budget` operations, if that might be enough."""
    entries = len(task.cost) + task.n

    def cost_of_a_pass(width: int) -> float:
        return _OVERHEAD + _LOOP * (entries * width + int(task.constraints.size) / 4)

    spent, passes = 0.0, applications()
    if _PASSES * cost_of_a_pass(task.rank or 8) > budget:
        return
    for estimate in burer_monteiro(task, rng):
        spent += (applications() - passes) * cost_of_a_pass(estimate.left.shape[1])
        yield estimate
        passes = applications()
        if spent > budget:
            return


def _splitting(task: Sdp, most: float) -> Iterates:
    """`sdp-admm`, for as long as its residual falls fast enough to reach 1e-6 in `most` steps."""
    program, residuals = sdp_conic.SdpConic(task), list[float]()
    for count, step in enumerate(boundary_point.boundary_points(program)):
        yield Deferred(partial(program.from_roots, step.roots, step.y))
        residuals.append(min(step.residual, *residuals[-1:], 1e300))
        if count >= _ADMM_STEPS // 3:
            rate = math.log(residuals[count // 2] / residuals[-1]) / (count / 2)
            if count > most or rate * min(most, 20 * _ADMM_STEPS) < math.log(residuals[-1] / 1e-6):
                return


def _feasible_point(task: Sdp, rng: Rng) -> Generator[Factors, None, bool]:
    """`sdp-rank-min` while it converges; whether that has ended at a certified optimum.

    With more constraints than a matrix of the optimum's rank has degrees of freedom, the optimum
    is for almost all data the only such matrix that is feasible.
    """
    if task.rank is None or len(task.values) < 2 * task.rank * task.n:
        return False
    if task.constraints.size < task.n**2:  # its dense products would outweigh the constraints
        return False
    progress = Progress(2, 0.5)
    with suppress(Skip):
        for count, estimate in enumerate(sdp_rank_min(task, rng)):
            yield estimate
            if count % 10 == 9 and progress.has_stopped(
                norm(task.measure(*estimate)[1] - task.values)
            ):
                break
        return (
            not task.shortfall(estimate)
            and certificate(task, estimate, 1e-7, lazily=True) is not None
        )
    return False


def _general(task: Sdp, rng: Rng) -> Iterates:
    newton = _NEWTON_STEPS * sdp_conic.work(task)
    step = boundary_point.work(task)
    if min(newton, _NEWTON_STEPS * step) > _NEWTON_STEPS * _AFFORDABLE:
        yield from burer_monteiro(task, rng)
        return
    yield from _thin_factor(task, rng, min(newton, _ADMM_STEPS * step) / 8)
    can_finish = newton <= _NEWTON_STEPS * _AFFORDABLE
    if _ADMM_STEPS * step < newton:
        with suppress(Skip):
            yield from _splitting(task, newton / step)
    yield from (interior_point if can_finish else burer_monteiro)(task, rng)


def auto(task: Sdp, rng: Rng) -> Iterates:
    """The method that the constraints' form calls for; else the cheap ones first, each on a budget.

    Row-wise updates may be slow to meet constraints other than a fixed diagonal, so they give way
    to the interior-point method once they have cost a few of its iterations. That method is the
    surest and the dearest. Before it, a thin factor gets an eighth of the work that the others
    would need, and ADMM goes on while it promises to be the cheaper of the two.
    """
    if (form := row_form(task)) is not None:
        updates = row_updates(task, form, rng)
        yield from islice(updates, _FIRST_SWEEPS)
        if isinstance(task, DiagonalSdp) or (cost := sdp_conic.work(task)) > _AFFORDABLE:
            yield from updates
            return
        sweep = 2 * task.safe_rank * (form.rows.coupling.nnz + 4 * task.n)
        yield from islice(updates, int(cost / sweep))
        yield from interior_point(task, rng)
    elif blocks := block_identity(task):
        yield from on_blocks(blocks, rng)
    elif not (yield from _feasible_point(task, rng)):
        yield from _general(task, rng)
