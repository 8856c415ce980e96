"""Newton's method with cubic regularisation."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.optimize import brentq

import lrbench
from lrbench.errors import require
from lrbench.linalg.krylov import Product, lanczos_spaces
from lrbench.support.arrays import Array, Rng, norm
from lrbench.tasks import LowRank
from lrbench_algorithms.low_rank.points import factor_start
from lrbench_algorithms.low_rank.saddle.second_order import Proposal, minimise_models
from lrbench_algorithms.low_rank.starts import Start


def _diagonal_minimum(values: Array, slopes: Array, weight: float) -> Array:
    """argmin slopes·s + ½·values·s² + weight·‖s‖³/6, for rising `values`.

    It is −slopes/(values + μ) at the μ = weight·‖s‖/2 that leaves no denominator negative.
    """
    least = max(0.0, -values[0])
    shifted = values + least

    def excess(log_extra: float) -> float:
        extra = math.exp(log_extra)
        return math.log(weight * norm(slopes / (shifted + extra)) / (2 * (least + extra)))

    high = 0.5 * math.log(weight * norm(slopes))
    root = brentq(excess, high - 80, high) if excess(high - 80) > 0 else high - 80
    step: Array = -slopes / (shifted + math.exp(root))
    return step


def cubic_step(product: Product, gradient: Array, weight: float, tol: float) -> tuple[Array, float]:
    """The cubic model's minimum over a Krylov space of the gradient, and the decrease there."""
    size = norm(gradient)
    for space in lanczos_spaces(product, gradient, 200):
        slopes = size * space.vectors[0]
        step = _diagonal_minimum(space.values, slopes, weight)
        if space.leak * abs(space.vectors[-1] @ step) <= tol * size:
            break
    change = np.dot(slopes + 0.5 * space.values * step, step) + weight * norm(step) ** 3 / 6
    return space.expand(space.vectors @ step), -float(change)


@lrbench.algorithm(
    solves=LowRank,
    tune={"weight": [0.1, 0.3, 1.0, 3.0], "inner_tol": [0.03, 0.1, 0.3]},
    reference="Nesterov and Polyak 2006; Cartis, Gould and Toint 2011; Chi, Lu and Chen 2019, 9.3",
)
def cubic_newton(
    task: LowRank,
    rng: Rng,
    *,
    weight: float = 1.0,
    inner_tol: float = 0.1,
    start: Start = "spectral",
) -> Iterator[lrbench.Factors]:
    """Newton's method on the factors, with a cubic term that limits the step.

    x ← x + argmin ⟨∇F, s⟩ + ½⟨s, ∇²F·s⟩ + M‖s‖³/6, with F as in `gd`, over a Krylov space that cuts
    the residual by `inner_tol`. M starts at `weight` times an estimate of the Hessian's Lipschitz
    constant, and follows how well the model predicts. Critical points are left as in
    `trust-region`. Nesterov and Polyak take M as known, and minimise over all s.

    An iteration costs one gradient and up to 200 Hessian products, whose vectors it stores.
    """
    require(weight > 0, f"weight={weight:g} leaves the step unbounded: give more than 0.")
    point, units = factor_start(task, rng, start)

    def model(product: Product, gradient: Array, radius: float, tol: float) -> Proposal:
        radius = min(radius, 1e12 * units.length)
        return Proposal(*cubic_step(product, gradient, 1 / (units.step * radius), tol), radius)

    yield from minimise_models(point, units, model, rng, 1 / weight, inner_tol)
