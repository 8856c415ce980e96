"""Conjugate gradients on the fixed-rank manifold."""

from collections.abc import Iterator

import lrbench
from lrbench.arrays import Array, Rng, inner, norm
from lrbench.tasks import Implicit, LowRank
from lrbench_algorithms.manifold.fixed_rank import MatrixSite, matrix_start
from lrbench_algorithms.starts import Start
from lrbench_algorithms.steps import ROUNDING, StepSize


def _armijo(site: MatrixSite, direction: Array) -> MatrixSite | None:
    """Backtrack from the minimum along the tangent line."""
    slope, curvature = inner(site.gradient, direction), site.straight_curvature(direction)
    length = -slope / (curvature if curvature > 0 else site.task.smoothness * norm(direction) ** 2)
    for _ in range(3 if site.task.constrained else 40):
        trial = site.moved(length * direction)
        if trial.value <= site.value + 1e-4 * length * slope + ROUNDING * abs(site.value):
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
    multiple of the last direction, projected likewise. t minimises f along the tangent line, and is
    halved until Armijo's condition holds.

    An iteration costs one gradient, one pass at rank 2r and O(nr²). Where a ridge may lower the
    rank, a step of `rsvp` follows. Without a ridge it is slow if the answer's rank is below r.
    """
    site, units = matrix_start(task, rng, start)
    direction, size = -site.gradient, StepSize(units.step, "adaptive")
    yield site.factors
    while norm(site.gradient) > 1e-16 * units.gradient:
        old, moved = site, _armijo(site, direction)
        if (site := (moved or old).safeguarded(size)) is old:
            return
        yield site.factors
        gradient = site.gradient
        carried = site.project(Implicit.of(old.embed(old.gradient)))
        beta = max(0.0, inner(gradient, gradient - carried) / inner(old.gradient, old.gradient))
        direction = beta * site.project(Implicit.of(old.embed(direction))) - gradient
        if moved is None or -inner(gradient, direction) <= 0.1 * norm(gradient) * norm(direction):
            direction = -gradient
