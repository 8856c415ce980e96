"""Normalised iterative hard thresholding."""

from collections.abc import Iterator

import numpy as np

import lrbench
from lrbench import Factors
from lrbench.linalg.partial import orthonormal
from lrbench.support.arrays import Array, Rng, gram, inner
from lrbench.tasks import Implicit, LowRank
from lrbench_algorithms.low_rank.points import curvature_along
from lrbench_algorithms.low_rank.projection.svp import lanczos, through_own_start
from lrbench_algorithms.low_rank.steps import Rule, StepSize
from lrbench_algorithms.low_rank.thresholding import project_gradient


def _normalised_length(task: LowRank, x: Array, slope: Implicit) -> float:
    """The exact step along the part of ∇f that lies in the iterate's column space."""
    if not x.any():
        return 1 / task.smoothness
    span = orthonormal(task.factors(x).left)
    part = Factors(span, slope.adjoint_times(span))
    if task.psd:  # with its mirror image, since only Hermitian directions count
        beyond = part.right - span @ (span.conj().T @ part.right)
        part = Factors(np.hstack([span, beyond]), np.hstack([part.right, span]))
    curvature = curvature_along(task, task.factors(x), part)
    squared = inner(gram(part.left), gram(part.right))
    return squared / curvature if curvature > 0 else 1 / task.smoothness


@lrbench.algorithm(
    solves=LowRank,
    tune={"step": [0.65, 0.8, 1.0, 1.2], "rule": ["adaptive", "fixed"]},
    reference="Tanner and Wei 2013; Chi, Lu and Chen 2019, section 7.3",
)
def niht(
    task: LowRank, rng: Rng, *, step: float = 1.0, rule: Rule = "adaptive"
) -> Iterator[Factors]:
    """Singular value projection with a step that needs no tuning.

    X ← P_r(X − η∇f(X)) from X = 0, with η = step·‖D‖²/⟨D, ∇²f[D]⟩, where D is ∇f projected onto the
    column space of X. For linear measurements the denominator is ‖A(D)‖². The adaptive rule halves
    a step that would raise the objective; `rule=fixed` takes it, as the paper does.

    An iteration costs that of `svp` and two more passes over the data.
    """
    yield from project_gradient(
        task,
        through_own_start(task, rng, lanczos(task, rng)),
        StepSize(step / task.smoothness, rule),
        lambda x, slope: step * _normalised_length(task, x, slope),
    )
