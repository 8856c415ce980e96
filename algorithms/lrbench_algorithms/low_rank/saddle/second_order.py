"""The loop of methods that minimise a second-order model as far as they trust it."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

from lrbench import Factors
from lrbench.linalg.krylov import Product, lowest_pair, truncated_cg
from lrbench.support.arrays import Array, Rng, inner, norm
from lrbench_algorithms.low_rank.points import Point, Units
from lrbench_algorithms.low_rank.saddle.perturbation import on_sphere
from lrbench_algorithms.low_rank.steps import ROUNDING, StepSize

_CRITICAL = 1e-12  # a gradient this small, in its units, no longer shows the way
_FLAT = 1e-8  # curvature above −this, in its units, is not negative


class Proposal(NamedTuple):
    """A step, the decrease that the model predicts, and the part of the radius that was used."""

    step: Array
    gain: float
    used: float


# (Hessian product, gradient, radius, relative residual to reach) ↦ the model's step.
Model: TypeAlias = Callable[[Product, Array, float, float], Proposal]


def within_ball(product: Product, gradient: Array, radius: float, tol: float) -> Proposal:
    """The trust-region model."""
    step, gain = truncated_cg(product, gradient, radius, tol)
    return Proposal(step, gain, norm(step))


def _escape(point: Point, product: Product, units: Units, rng: Rng) -> tuple[Product, Array] | None:
    """The Hessian and gradient on a line of negative curvature, if Lanczos finds one."""
    start = on_sphere(point.gradient, rng, 1.0)
    curvature, vector, _ = lowest_pair(product, start, tol=0.1, steps=200)
    if not curvature * units.step < -_FLAT:
        return None
    slope = inner(point.gradient, vector)
    # Models start from the gradient, so it must not vanish.
    slope = math.copysign(max(abs(slope), 1e-16 * units.gradient), slope)
    return (lambda direction: curvature * direction), slope * vector


def minimise_models(
    point: Point, units: Units, model: Model, rng: Rng, radius: float, inner_tol: float
) -> Iterator[Factors]:
    """Take each step that gains a tenth of what `model` predicts, and adapt the radius.

    A Krylov space of the gradient can miss negative curvature, so a critical point is searched from
    a random vector as well. The loop ends at one that has none.
    """
    radius, size = radius * units.length, StepSize(units.step, "adaptive")
    yield point.factors
    while math.isfinite(slope := point.slope(units.step) / units.gradient):
        product, gradient, final = point.hessian(), point.gradient, False
        if slope <= _CRITICAL:
            line = _escape(point, product, units, rng)
            (product, gradient), final = line or (product, gradient), line is None
        slack = ROUNDING * abs(point.value)
        while gradient.any():
            step, gain, used = model(product, gradient, radius, min(inner_tol, slope**0.25))
            trial = point.moved(step)
            ratio = (point.value - trial.value + slack) / ((gain + slack) or math.inf)
            radius = max(radius, 2 * used) if ratio > 0.75 else radius if ratio > 0.25 else used / 4
            if ratio > 0.1:
                point = trial
                break
            if point.task.constrained and slope > _CRITICAL:
                radius = max(radius, slope * units.length)  # as far as the safeguard goes
                break
            if final or not radius > 1e-15 * units.length:
                final, radius = True, max(radius, 1e-6 * units.length)
                break
        value, point = point.value, point.safeguarded(size)
        yield point.factors
        if final and point.value >= value - slack:
            return
