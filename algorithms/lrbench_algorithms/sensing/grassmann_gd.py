"""Gradient descent on one Grassmann manifold."""

from collections.abc import Iterator

import lrbench
from lrbench import Factors
from lrbench.estimates import compact_svd
from lrbench.support.arrays import Array, Rng
from lrbench.tasks import Implicit, Sensing
from lrbench_algorithms.low_rank.manifold.optspace import geodesic
from lrbench_algorithms.low_rank.starts import Start, initial_point
from lrbench_algorithms.low_rank.steps import Rule, StepSize, squared_spectral_norm
from lrbench_algorithms.sensing.altmin import refits


@lrbench.algorithm(
    solves=Sensing,
    tune={"step": [0.5, 1.0, 2.0], "inner_tol": [0.1, 0.01]},
    reference="Chi, Lu and Chen 2019, section 6.5",
)
def grassmann_gd(
    task: Sensing,
    rng: Rng,
    *,
    step: float = 1.0,
    rule: Rule = "adaptive",
    inner_tol: float = 0.01,
    start: Start = "spectral",
) -> Iterator[Factors]:
    """Gradient descent on the column space alone.

    It minimises F(L) = min_R f(LRᴴ) over orthonormal L, moving along the geodesic that leaves in
    the direction −(I − LLᴴ)·∇f·R. The step starts at step/(smoothness·‖R‖₂²). Except for
    sampled entries, R is found by conjugate gradients, and not exactly as in the paper.

    An iteration costs a gradient and half an iteration of `altmin`, whose `inner_tol` this is.
    Their number grows as the condition number squared. It takes no ridge and no PSD task.
    """
    if task.psd or task.ridge:
        raise lrbench.Skip("it needs a free second factor: no PSD constraint, and no ridge")
    first = task.factors(initial_point(task, rng, start))
    yield first
    left, values, right = compact_svd(first)
    fit_right = refits(task, inner_tol)[1]

    def fitted(left: Array, guess: Array) -> tuple[float, tuple[Factors, Implicit]]:
        estimate = Factors(left, fit_right(guess, left))
        loss, slope = task.loss_gradient(estimate)
        return loss, (estimate, slope)

    value, (estimate, slope) = fitted(left, right * values)
    size = StepSize(step / (task.smoothness * squared_spectral_norm(estimate.right) or 1.0), rule)
    while True:
        downhill = -slope.times(estimate.right)

        def attempt(
            time: float, now: Factors = estimate, along: Array = downhill
        ) -> tuple[float, tuple[Factors, Implicit]]:
            return fitted(geodesic(now.left, along, time), now.right)

        if (taken := size.take(value, attempt)) is None:
            return
        value, (estimate, slope) = taken
        yield estimate
