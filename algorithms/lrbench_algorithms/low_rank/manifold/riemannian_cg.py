"""Conjugate gradients on the fixed-rank manifold."""

from collections.abc import Iterator

import lrbench
from lrbench.support.arrays import Array, Rng, inner, norm
from lrbench.tasks import LowRank
from lrbench_algorithms.low_rank.manifold.fixed_rank import ManifoldPoint, matrix_start
from lrbench_algorithms.low_rank.starts import Start
from lrbench_algorithms.low_rank.steps import ROUNDING, StepSize


def _armijo(point: ManifoldPoint, direction: Array) -> ManifoldPoint | None:
    """Backtrack from the minimum along the tangent line."""
    slope, curvature = inner(point.gradient, direction), point.straight_curvature(direction)
    length = -slope / (curvature if curvature > 0 else point.task.smoothness * norm(direction) ** 2)
    for _ in range(3 if point.task.constrained else 40):
        trial = point.moved(length * direction)
        if trial.value <= point.value + 1e-4 * length * slope + ROUNDING * abs(point.value):
            return trial
        length /= 2
    return None


@lrbench.algorithm(
    solves=LowRank,
    tune={"start": ["spectral", "power"]},
    reference="Vandereycken 2013; Chi, Lu and Chen 2019, section 6.5",
)
def riemannian_cg(
    task: LowRank, rng: Rng, *, start: Start = "spectral"
) -> Iterator[lrbench.Factors]:
    """Conjugate gradients on the manifold of rank-r matrices (LRGeomCG).

    X ← P_r(X + tD). D is minus the projection of ∇f onto the tangent space, plus the Polak–Ribière
    multiple of the last direction. t minimises f along the tangent line, and is halved until
    Armijo's condition holds. Where the author's code differs from his paper, we follow the code: it
    transports a vector part by part, and restarts when successive gradients are not nearly
    orthogonal. We halve a failed step where he interpolates.

    An iteration costs one gradient, one pass at rank 2r and O(nr²). Where a ridge may lower the
    rank, a step of `rsvp` follows. Without a ridge it is slow if the answer's rank is below r.
    """
    point, units = matrix_start(task, rng, start)
    direction, size = -point.gradient, StepSize(units.step, "adaptive")
    yield point.factors
    while norm(point.gradient) > 1e-16 * units.gradient:
        old, moved = point, _armijo(point, direction)
        if (point := (moved or old).safeguarded(size)) is old:
            return
        yield point.factors
        gradient = point.gradient
        overlap = inner(gradient, point.transported(old, old.gradient))
        square = inner(gradient, gradient)
        beta = max(0.0, (square - overlap) / inner(old.gradient, old.gradient))
        direction = beta * point.transported(old, direction) - gradient
        if moved is None or abs(overlap) >= 0.1 * square or inner(gradient, direction) >= 0:
            direction = -gradient
