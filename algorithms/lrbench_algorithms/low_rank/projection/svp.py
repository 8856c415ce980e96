"""Singular value projection."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

import lrbench
from lrbench.estimates import compact_svd
from lrbench.linalg.partial import top_eigh, top_svd
from lrbench.support.arrays import Array, Rng
from lrbench.tasks import Implicit, LowRank
from lrbench_algorithms.low_rank.factored.lifting import leading_values
from lrbench_algorithms.low_rank.projection.unconstrained import keeping_psd
from lrbench_algorithms.low_rank.starts import Start, initial_point
from lrbench_algorithms.low_rank.steps import Rule, StepSize
from lrbench_algorithms.low_rank.thresholding import Decompose, project_gradient


def lanczos(task: LowRank, rng: Rng) -> Decompose:
    """The rank-r decomposition by Lanczos, started in the span of the current iterate."""

    def decompose(matrix: Implicit, x: Array) -> tuple[Array, Array]:
        guess = task.factors(x).right.sum(axis=1)
        if task.psd:
            values, vectors = top_eigh(matrix, task.rank, rng, tol=1e-10, guess=guess)
            return vectors, values
        left, values, right = top_svd(matrix, task.rank, rng, tol=1e-10, guess=guess)
        return np.vstack([left, right]), values

    return decompose


def through_own_start(task: LowRank, rng: Rng, decompose: Decompose) -> Decompose:
    """`decompose`, except that its first answer is the task's own spectral start, if it has one.

    The first step from X = 0 is the plain spectral start, which such a task knows to be poor: in
    demixing it holds one source, and later steps may never find the rest.
    """
    pending = task.has_own_start

    def first_or_later(matrix: Implicit, x: Array) -> tuple[Array, Array]:
        nonlocal pending
        if not pending:
            return decompose(matrix, x)
        pending = False
        left, values, right = compact_svd(task.factors(task.spectral_start(rng)))
        return left if task.psd else np.vstack([left, right]), values

    return first_or_later


def started(
    task: LowRank, rng: Rng, decompose: Decompose, start: Literal["zero", Start] | Array
) -> tuple[Decompose, Array]:
    """The decomposition to use from `start`, and the first point."""
    if isinstance(start, str) and start == "zero":
        return through_own_start(task, rng, decompose), np.zeros(task.point_shape, task.dtype)
    return decompose, initial_point(task, rng, start)


@lrbench.algorithm(
    solves=LowRank,
    tune={"step": [0.5, 0.75, 1.0, 1.25], "rule": ["adaptive", "fixed"]},
    reference="Jain, Meka and Dhillon 2010; Chi, Lu and Chen 2019, section 7.2",
)
def svp(
    task: LowRank,
    rng: Rng,
    *,
    step: float = 0.75,
    rule: Literal[Rule, "fgd"] = "adaptive",
    start: Literal["zero", Start] = "zero",
    psd: bool = True,
) -> Iterator[lrbench.Factors]:
    """Singular value projection: gradient steps on the matrix, cut back to rank r.

    X ← P_r(X − η∇f(X)), where η starts at step/L for the task's smoothness L. With a ridge the kept
    values shrink by η·ridge. From X = 0, a task with a spectral start of its own takes that as its
    first step. `psd=false` drops a sensing task's PSD constraint. `rule=fgd` holds η at the very
    step of `fgd`, step/(L‖X₀‖₂ + ‖∇f(X₀)‖₂), which suits only an answer of spectral norm near 1.
    The paper's step is `rule=fixed`; by default one that would raise the objective is halved.

    An iteration costs one Lanczos decomposition of a low-rank matrix plus ∇f; neither is formed.
    """
    task = keeping_psd(task, psd)
    decompose, x = started(task, rng, lanczos(task, rng), start)
    if rule == "fgd":
        steepness = leading_values(task.loss_gradient(task.factors(x))[1], 1, rng)[0]
        curvature = task.smoothness * compact_svd(task.factors(x))[1][0] + steepness
        size = StepSize(step / (curvature or 1.0), "fixed")
    else:
        size = StepSize(step / task.smoothness, rule)
    yield from project_gradient(task, decompose, size, start=x)
