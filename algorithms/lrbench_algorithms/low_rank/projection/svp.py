"""Singular value projection."""

from collections.abc import Iterator

import numpy as np

import lrbench
from lrbench.arrays import Array, Rng
from lrbench.estimates import compact_svd
from lrbench.linalg.partial import top_eigh, top_svd
from lrbench.tasks import Implicit, LowRank
from lrbench_algorithms.low_rank.projection.thresholding import Decompose, project_gradient
from lrbench_algorithms.low_rank.starts import has_own_start
from lrbench_algorithms.low_rank.steps import Rule, StepSize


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
    pending = has_own_start(task)

    def first_or_later(matrix: Implicit, x: Array) -> tuple[Array, Array]:
        nonlocal pending
        if not pending:
            return decompose(matrix, x)
        pending = False
        left, values, right = compact_svd(task.factors(task.spectral_start(rng)))
        return left if task.psd else np.vstack([left, right]), values

    return first_or_later


@lrbench.algorithm(
    solves=LowRank,
    tune={"step": [0.5, 0.75, 1.0, 1.25], "rule": ["adaptive", "fixed"]},
    reference="Jain, Meka and Dhillon 2010; Chi, Lu and Chen 2019, section 7.2",
)
def svp(
    task: LowRank, rng: Rng, *, step: float = 0.75, rule: Rule = "adaptive"
) -> Iterator[lrbench.Factors]:
    """Singular value projection: gradient steps on the matrix, cut back to rank r.

    X ← P_r(X − η∇f(X)) from X = 0, where η starts at step/L for the task's smoothness L. With a
    ridge the kept values shrink by η·ridge. A task with a spectral start of its own takes that as
    its first step.

    An iteration costs one Lanczos decomposition of a low-rank matrix plus ∇f; neither is formed.
    """
    decompose = through_own_start(task, rng, lanczos(task, rng))
    yield from project_gradient(task, decompose, StepSize(step / task.smoothness, rule))
