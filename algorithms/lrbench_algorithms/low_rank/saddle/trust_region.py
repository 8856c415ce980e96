"""The trust-region method on the factors."""

from collections.abc import Iterator

import lrbench
from lrbench.support.arrays import Rng
from lrbench.tasks import LowRank
from lrbench_algorithms.low_rank.points import factor_start
from lrbench_algorithms.low_rank.saddle.second_order import minimise_models, within_ball
from lrbench_algorithms.low_rank.starts import Start


@lrbench.algorithm(
    solves=LowRank,
    tune={"radius": [0.1, 0.25, 1.0], "inner_tol": [0.03, 0.1, 0.3]},
    reference="Steihaug 1983; Chi, Lu and Chen 2019, (156)",
)
def trust_region(
    task: LowRank,
    rng: Rng,
    *,
    radius: float = 0.25,
    inner_tol: float = 0.1,
    start: Start = "spectral",
) -> Iterator[lrbench.Factors]:
    """Newton's method on the factors, within a trust region.

    x ← x + argmin ⟨∇F, s⟩ + ½⟨s, ∇²F·s⟩ over ‖s‖ ≤ Δ, with F as in `gd`. Truncated conjugate
    gradients cut the residual by `inner_tol`, and by more as the gradient falls. Δ starts at
    `radius` times the answer's size, and follows how well the model predicts. At a critical point
    the step is along the Hessian's lowest eigenvector; with no negative curvature there, it ends.

    An iteration costs one gradient and up to 500 Hessian products.
    """
    point, units = factor_start(task, rng, start)
    yield from minimise_models(point, units, within_ball, rng, radius, inner_tol)
