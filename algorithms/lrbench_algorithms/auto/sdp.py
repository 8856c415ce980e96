"""The choice of method for a semidefinite program."""

from collections.abc import Iterator
from itertools import islice

from lrbench import Deferred, Factors
from lrbench.solvers.sdp_conic import work
from lrbench.support.arrays import Rng
from lrbench.tasks.sdp import DiagonalSdp, Sdp
from lrbench_algorithms.sdp.burer_monteiro import burer_monteiro
from lrbench_algorithms.sdp.interior_point import interior_point
from lrbench_algorithms.sdp.mixing_method import row_updates
from lrbench_algorithms.sdp.row_form import row_form

_AFFORDABLE = 3e11  # operations in an interior-point iteration
_FIRST_SWEEPS = 200


def auto(task: Sdp, rng: Rng) -> Iterator[Factors | Deferred]:
    """Row-wise updates for a fixed or bounded diagonal; else an interior-point method.

    The updates may be slow to meet other constraints, so unless the diagonal is all that is fixed
    they give way to the interior-point method once they have cost a few of its iterations. A
    program that is too large for it, or whose optimum is known to have low rank, is factored.
    """
    if (form := row_form(task)) is not None:
        updates = row_updates(task, form, rng)
        yield from islice(updates, _FIRST_SWEEPS)
        if isinstance(task, DiagonalSdp) or (cost := work(task)) > _AFFORDABLE:
            yield from updates
            return
        sweep = 2 * task.safe_rank * (form.rows.coupling.nnz + 4 * task.n)
        yield from islice(updates, int(cost / sweep))
        yield from interior_point(task, rng)
    elif task.rank is None and work(task) <= _AFFORDABLE:
        yield from interior_point(task, rng)
    else:
        yield from burer_monteiro(task, rng)
