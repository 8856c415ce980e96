"""Singular value projection by a randomised decomposition."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

import lrbench
from lrbench import Factors
from lrbench.errors import require
from lrbench.linalg.partial import orthonormal
from lrbench.support.arrays import Array, Rng, gaussian
from lrbench.tasks import Implicit, LowRank
from lrbench_algorithms.low_rank.projection.svp import started
from lrbench_algorithms.low_rank.projection.unconstrained import keeping_psd
from lrbench_algorithms.low_rank.starts import Start
from lrbench_algorithms.low_rank.steps import Rule, StepSize
from lrbench_algorithms.low_rank.thresholding import Decompose, decompose_factors, project_gradient


def randomised(task: LowRank, rng: Rng, extra: int, passes: int) -> Decompose:
    """The rank-r decomposition within the range of a sketch that holds the current iterate."""
    width = min(task.rank + extra, *task.shape)

    def decompose(matrix: Implicit, x: Array) -> tuple[Array, Array]:
        sketch, known = gaussian(rng, (task.shape[1], width), task.dtype), task.factors(x).right
        alive = np.flatnonzero(known.any(axis=0))
        sketch[:, alive] = known[:, alive]
        span = orthonormal(matrix @ sketch)
        for _ in range(passes):
            span = orthonormal(matrix @ matrix.adjoint_times(span))
        return decompose_factors(task, Factors(span, matrix.adjoint_times(span)))

    return decompose


@lrbench.algorithm(
    solves=LowRank,
    tune={"step": [0.5, 0.75, 1.0], "rule": ["adaptive", "fixed"], "passes": [0, 1]},
    reference="Becker, Cevher and Kyrillidis 2013; Halko, Martinsson and Tropp 2011",
)
def rsvp(
    task: LowRank,
    rng: Rng,
    *,
    step: float = 0.75,
    rule: Rule = "adaptive",
    extra: int = 5,
    passes: int = 1,
    start: Literal["zero", Start] = "zero",
    psd: bool = True,
) -> Iterator[Factors]:
    """Singular value projection with a randomised decomposition.

    X ← P_r(QQᴴM) for M = X − η∇f(X), as in `svp`, where Q spans (MMᴴ)^passes·M·Ω. Ω holds the
    current right factor and `extra` Gaussian columns, so the method comes to rest where `svp` does.
    `start` and `psd` are as in `svp`. The paper's sketch is wholly random, and its step fixed.

    An iteration costs 2·passes + 2 products of ∇f with r + extra columns.
    """
    require(min(extra, passes) >= 0, "extra and passes are counts: give 0 or more.")
    task = keeping_psd(task, psd)
    decompose, x = started(task, rng, randomised(task, rng, extra, passes), start)
    yield from project_gradient(task, decompose, StepSize(step / task.smoothness, rule), start=x)
