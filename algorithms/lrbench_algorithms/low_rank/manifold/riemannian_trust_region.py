"""The trust-region method on the fixed-rank manifold."""

from collections.abc import Iterator

import lrbench
from lrbench.support.arrays import Rng
from lrbench.tasks import LowRank
from lrbench_algorithms.low_rank.manifold.fixed_rank import matrix_start
from lrbench_algorithms.low_rank.saddle.second_order import minimise_models, within_ball
from lrbench_algorithms.low_rank.starts import Start


@lrbench.algorithm(
    solves=LowRank,
    tune={"radius": [0.1, 0.25, 1.0], "inner_tol": [0.03, 0.1, 0.3]},
    reference="Absil, Baker and Gallivan 2007; Vandereycken 2013; Zheng 2017, section 4.4",
)
def riemannian_trust_region(
    task: LowRank,
    rng: Rng,
    *,
    radius: float = 0.25,
    inner_tol: float = 0.1,
    start: Start = "spectral",
) -> Iterator[lrbench.Factors]:
    """Newton's method on the manifold of rank-r matrices, within a trust region.

    X ← P_r(X + S), where the tangent vector S minimises the second-order model over ‖S‖ ≤ Δ. The
    Hessian is exact, the manifold's curvature included. The options are those of `trust-region`.

    An iteration costs one gradient and up to 500 Hessian products. The curvature grows as 1/σ_r, so
    without a ridge it is slow if the answer's rank is below r.
    """
    point, units = matrix_start(task, rng, start)
    yield from minimise_models(point, units, within_ball, rng, radius, inner_tol)
