"""pymanopt's conjugate gradients and trust regions, with hand-written derivatives."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

import lrbench
from lrbench.support.arrays import Array, Rng, gram, inner, norm
from lrbench.tasks import Completion, LowRank, Sensing
from lrbench_algorithms.low_rank.starts import Start, initial_point
from lrbench_algorithms.peers.plain_entries import PlainEntries
from lrbench_algorithms.peers.terms import in_precision

_REFERENCE = "Townsend, Koep and Weichwald 2016; the preconditioner is that of Mishra et al. 2012"
_UNENDING = {
    "max_time": np.inf,
    "max_iterations": 2**62,
    "max_cost_evaluations": 2**62,
    "min_gradient_norm": 1e-15,
    "min_step_size": 1e-17,
    "verbosity": 0,
}


class _Scaled:
    """The objective with variables and curvature scaled to 1, as pymanopt's defaults assume.

    pymanopt asks for the cost, the gradient and Hessian products separately, so what they share is
    kept for the last point.
    """

    def __init__(self, task: LowRank, start: Array) -> None:
        self.task, self.unit = task, norm(start) or 1.0
        self.height = task.smoothness * self.unit**4
        self.last: Array | None = None
        self.centre: Array | None = None

    def cost(self, z: Array) -> float:
        if z is not self.last:
            self.last, x = z, self.unit * z
            loss, self.slope = self.task.loss_gradient(self.task.factors(x))
            self.value = (loss + 0.5 * self.task.point_ridge * inner(x, x)) / self.height
        return self.value

    def gradient(self, z: Array) -> Array:
        self.cost(z)
        whole: Array = self.task.pull_back(self.slope, z) + self.task.point_ridge * z
        return whole * (self.unit**2 / self.height)

    def hessian(self, z: Array, direction: Array) -> Array:
        if z is not self.centre:
            self.centre, self.product = z, self.task.hessian(self.unit * z)
        return self.product(direction) * (self.unit**2 / self.height)

    def precondition(self, z: Array, direction: Array) -> Array:
        """Each factor's direction times the inverse of the other's Gram matrix."""
        task = self.task
        shift = task.ridge * self.unit**2 / self.height + 1e-12

        def scaled(block: Array, other: Array) -> Array:
            result: Array = block @ np.linalg.inv(gram(other) + shift * np.eye(task.rank))
            return result

        if task.psd:
            return scaled(direction, z)
        return np.vstack(list(map(scaled, task.factors(direction), task.factors(z)[::-1])))


def _manifold(task: LowRank) -> Any:
    from pymanopt import manifolds

    real = task.dtype.kind == "f"
    if task.psd:
        kind = manifolds.PSDFixedRank if real else manifolds.PSDFixedRankComplex
    else:
        kind = manifolds.Euclidean if real else manifolds.ComplexEuclidean
    return kind(*task.point_shape)


def _problem(
    task: LowRank,
    rng: Rng,
    report: Callable[[object], None],
    start: Start,
    *,
    precondition: bool,
    kernels: bool,
    single: bool,
) -> tuple[Any, Array]:
    """The pymanopt problem, which reports each point whose gradient is taken, and its start."""
    import pymanopt

    task = in_precision(task, single=single)
    if isinstance(task, Completion) and not kernels:
        task = Sensing(PlainEntries(task), task.values, task.rank, psd=task.psd, ridge=task.ridge)
    x = initial_point(task, rng, start)
    report(task.factors(x))
    scaled, manifold = _Scaled(task, x), _manifold(task)
    first, declare = x / scaled.unit, pymanopt.function.numpy(manifold)

    def gradient(z: Array) -> Array:
        if z is not first:
            report(lrbench.Deferred(lambda: task.factors(task.project(scaled.unit * z))))
        return scaled.gradient(z)

    problem = pymanopt.Problem(
        manifold,
        declare(lambda z: scaled.cost(z)),
        riemannian_gradient=declare(gradient),
        riemannian_hessian=declare(lambda z, d: manifold.projection(z, scaled.hessian(z, d))),
        preconditioner=(
            (lambda z, d: manifold.projection(z, scaled.precondition(z, d)))
            if precondition
            else None
        ),
    )
    return problem, first


@lrbench.algorithm(
    solves=LowRank,
    tune={
        "beta_rule": ["HestenesStiefel", "PolakRibiere", "HagerZhang"],
        "line_search": ["adaptive", "backtracking"],
        "precondition": [True, False],
    },
    reference=_REFERENCE,
    requires="pymanopt",
    extra="peers",
)
def pymanopt_cg(
    task: LowRank,
    rng: Rng,
    report: Callable[[object], None],
    *,
    beta_rule: Literal["HestenesStiefel", "PolakRibiere", "HagerZhang"] = "HestenesStiefel",
    line_search: Literal["adaptive", "backtracking"] = "adaptive",
    precondition: bool = True,
    kernels: bool = False,
    single: bool = False,
    start: Start = "power",
) -> None:
    """pymanopt's conjugate gradients on the factors, from a spectral start.

    The manifold is `PSDFixedRank`, or `Euclidean` for two factors, with the factors' Gram matrices
    as preconditioner. For sampled entries the derivatives are written in numpy and scipy.sparse;
    other tasks supply their own. A constraint is met by projecting the result. `kernels`, `single`
    and `start` are as in `scipy-lbfgs`.
    """
    from pymanopt.optimizers import ConjugateGradient
    from pymanopt.optimizers.line_search import AdaptiveLineSearcher, BackTrackingLineSearcher

    problem, first = _problem(
        task, rng, report, start, precondition=precondition, kernels=kernels, single=single
    )
    searcher = AdaptiveLineSearcher if line_search == "adaptive" else BackTrackingLineSearcher
    optimizer = ConjugateGradient(beta_rule, line_searcher=searcher(), **_UNENDING)
    with np.errstate(divide="ignore", invalid="ignore"):  # its β is 0/0 once it has converged
        optimizer.run(problem, initial_point=first)


@lrbench.algorithm(
    solves=LowRank,
    tune={"inner_tol": [0.03, 0.1, 0.3], "radius": [0.1, 0.25], "precondition": [True, False]},
    reference=_REFERENCE,
    requires="pymanopt",
    extra="peers",
)
def pymanopt_trust_region(
    task: LowRank,
    rng: Rng,
    report: Callable[[object], None],
    *,
    radius: float = 0.25,
    inner_tol: float = 0.1,
    precondition: bool = False,
    kernels: bool = False,
    single: bool = False,
    start: Start = "power",
) -> None:
    """pymanopt's trust regions on the factors, with exact Hessian products.

    The problem is that of `pymanopt-cg`, by default with no preconditioner. The first radius is
    `radius` times the start's size, and `inner_tol` is pymanopt's `kappa`.
    """
    from pymanopt.optimizers import TrustRegions

    problem, first = _problem(
        task, rng, report, start, precondition=precondition, kernels=kernels, single=single
    )
    # The Hessian is singular at the answer, where the default theta=1 wastes inner iterations.
    optimizer = TrustRegions(kappa=inner_tol, theta=0.25, **_UNENDING)
    with np.errstate(divide="ignore", invalid="ignore"):  # its step is 0/0 at a zero gradient
        optimizer.run(
            problem, initial_point=first, maxinner=200, Delta0=radius, Delta_bar=8 * radius
        )
