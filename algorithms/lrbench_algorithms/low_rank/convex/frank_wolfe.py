"""The Frank–Wolfe method on the nuclear-norm ball."""

from collections.abc import Iterator

import numpy as np

import lrbench
from lrbench.support.arrays import Rng
from lrbench.tasks import LowRank, Sensing
from lrbench.tasks.phase import PhaseRetrieval
from lrbench_algorithms.low_rank.convex.conditional_gradient import conditional_gradient
from lrbench_algorithms.low_rank.convex.losses import FactoredLoss, MeasuredLoss, combined
from lrbench_algorithms.low_rank.steps import Rule


@lrbench.algorithm(
    solves=LowRank,
    uses_rank=False,
    tune={"rule": ["adaptive", "fixed"]},
    reference="Hazan 2008; Jaggi 2013; Bhojanapalli, Kyrillidis and Sanghavi 2016, appendices G, H",
    promise=lrbench.Promise(because="its objective falls only as 1/iterations", error=0.1),
)
def frank_wolfe(
    task: LowRank, rng: Rng, *, radius: float | None = None, rule: Rule = "adaptive"
) -> Iterator[lrbench.Factors]:
    """Rank-one updates within a nuclear-norm ball (Hazan's SparseApproxSDP).

    X ← a·X + b·uvᴴ from X = 0, where u, v are the leading singular vectors of −∇f(X), or its top
    eigenvector for a PSD task. `rule=fixed` takes a = 1 − γ and b = γ·radius with γ = 2/(k + 2);
    the adaptive rule minimises over all a, b ≥ 0 that stay in the ball. Without `radius`, the
    task's constraint or ridge gives it, or it grows towards the least that fits the data. Hazan's
    method is `rule=fixed` with a known radius.

    An iteration costs up to 30 Lanczos steps and adds a column; the task's rank is not used.
    Convergence is sublinear, so do not expect many digits.
    """
    x = np.zeros((task.point_shape[0], 1), task.dtype)
    yield task.factors(x)
    loss = MeasuredLoss(task) if isinstance(task, Sensing | PhaseRetrieval) else FactoredLoss(task)
    for a, b, atom in conditional_gradient(task, loss, rng, radius, rule):
        x = loss.x if isinstance(loss, FactoredLoss) else combined(task, x, a, b, atom)
        yield task.factors(task.project(x))
