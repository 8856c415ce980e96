"""Low-rank matrix fitting by nonlinear successive over-relaxation."""

from collections.abc import Iterator
from itertools import count
from typing import Literal

import numpy as np
from scipy import linalg

import lrbench
from lrbench import Factors
from lrbench.support.arrays import Array, Rng, gram, norm
from lrbench.tasks import Completion
from lrbench_algorithms.completion.blocks import feasible
from lrbench_algorithms.low_rank.starts import Start, initial_point

_SLOW = 0.7  # a ratio of residuals above which the relaxation is raised
_JUMP = 10  # of the largest drop in the diagonal of R, over the mean of the others


def _rank_at_jump(triangle: Array) -> int:
    """The columns before the one outstanding drop of a pivoted QR's diagonal; or all of them."""
    sizes = np.maximum(np.abs(triangle.diagonal()), 1e-300)
    drops = sizes[:-1] / sizes[1:]
    stands_out = len(drops) > 1 and len(drops) * drops.max() > _JUMP * (drops.sum() - drops.max())
    return int(drops.argmax()) + 1 if stands_out else len(sizes)


@lrbench.algorithm(
    solves=Completion,
    tune={"start": ["identity", "spectral"], "lower_rank": [False, True]},
    reference="Wen, Yin and Zhang 2012",
)
def lmafit(
    task: Completion,
    rng: Rng,
    *,
    lower_rank: bool = False,
    start: Literal["identity", Start] = "identity",
) -> Iterator[Factors]:
    """Low-rank matrix fitting (LMaFit): alternating steps on the filled matrix, over-relaxed.

    With Z = UVᴴ + ω·S for the sparse residual S: U ← an orthonormal basis of Z·V, and V ← Zᴴ·U.
    ω starts at 1, and rises while the residual falls by under 30% a step. A step that does not
    lower the residual is undone, and ω goes back to 1. The start is the authors': U = 0, and V the
    first columns of the identity. The rank is fixed, as in their runs with a known rank. With
    `lower_rank`, it is cut once, where a pivoted QR of Z·V shows a clear drop.

    An iteration costs three passes over the entries, and O(nr²). A task with a ridge is skipped.
    """
    if task.ridge:
        raise lrbench.Skip("it fits the entries alone, and takes no ridge")
    (n1, n2), rank = task.shape, task.rank
    if isinstance(start, str) and start == "identity":
        left, right = np.zeros((n1, rank), task.dtype), np.eye(n2, rank, dtype=task.dtype)
    else:
        left, right = task.factors(initial_point(task, rng, start))
    yield Factors(left, left if task.psd else right)
    residual = -task.residual(Factors(left, right))
    misfit, excess, increment = norm(residual), 0.0, 1.0  # excess is ω − 1
    for iteration in count():
        sparse = task.operator.adjoint((1 + excess) * residual)
        image = sparse.times(right) + left @ gram(right)
        basis, triangle, _ = linalg.qr(image, mode="economic", pivoting=True, check_finite=False)
        cut = lower_rank and iteration >= 5 and (kept := _rank_at_jump(triangle)) < rank
        if cut:
            basis, lower_rank = basis[:, :kept], False
        moved = Factors(basis, sparse.adjoint_times(basis) + right @ (left.conj().T @ basis))
        ratio = norm(rest := -task.residual(moved)) / (misfit or 1.0)
        if cut or ratio < 1:
            (left, right), residual, misfit = moved, rest, norm(rest)
        elif not excess:  # a plain step can only fail by rounding error
            return
        if cut:
            excess = 0.0
        elif not ratio < 1:
            increment, excess = 0.1 * max(excess, increment), 0.0
        elif ratio > _SLOW:
            increment = max(increment, 0.25 * excess)
            excess += increment
        yield feasible(task, Factors(left, right))
        if not misfit:
            return
