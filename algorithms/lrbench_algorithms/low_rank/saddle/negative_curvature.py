"""Negative-curvature descent, alternating with accelerated gradient descent."""

import math
from collections.abc import Generator, Iterator

import lrbench
from lrbench import Factors
from lrbench.errors import require
from lrbench.linalg.krylov import lowest_pair
from lrbench.support.arrays import Array, Rng, inner, norm
from lrbench.tasks import LowRank
from lrbench_algorithms.low_rank.points import FactorPoint, factor_start
from lrbench_algorithms.low_rank.saddle.momentum import majorised_step
from lrbench_algorithms.low_rank.saddle.perturbation import on_sphere
from lrbench_algorithms.low_rank.starts import Start
from lrbench_algorithms.low_rank.steps import StepSize

_STAGE_STEPS = 200
_NEAR = 1e-3  # a gradient this small, in its units, is near a critical point


def _along_curvature(
    point: FactorPoint, curvature: float, vector: Array, lipschitz: float
) -> FactorPoint | None:
    """The step 2|λ|/ρ along ±vector, with ρ doubled until it gains the |λ|³/3ρ² that is due."""
    downhill = -math.copysign(1.0, inner(vector, point.gradient)) * vector
    length = 2 * abs(curvature) / lipschitz
    for _ in range(20):
        trial = point.moved(length * downhill)
        if trial.value < point.value + curvature * length**2 / 12:
            return trial
        length /= 2
    return None


def _almost_convex(
    point: FactorPoint, weight: float, size: StepSize
) -> Generator[Factors, None, Array]:
    """Nesterov's method on F + weight·‖· − x‖², until its gradient has fallen 100-fold."""
    task, centre = point.task, point.x

    def value_at(z: Array) -> float:
        return point.objective.value(z) + weight * norm(z - centre) ** 2

    x, ahead, value, gradient = centre, centre, point.value, point.gradient
    goal, run = point.slope(size.length) / 100, 0
    for _ in range(_STAGE_STEPS):
        if (taken := majorised_step(task, value_at, ahead, value, gradient, size)) is None:
            break
        x, velocity = taken[0], taken[0] - x
        yield task.factors(x)
        if norm(x - ahead) <= goal * size.length:
            break
        run = run + 1 if inner(x - ahead, velocity) > 0 else 0  # restart on turning uphill
        ahead = x + run / (run + 3) * velocity
        value, gradient = point.objective(ahead)
        value += weight * norm(ahead - centre) ** 2
        gradient += 2 * weight * (ahead - centre)
    return x


@lrbench.algorithm(
    solves=LowRank,
    tune={"lanczos_steps": [5, 10, 20, 40]},
    reference="Carmon, Duchi, Hinder and Sidford 2018; Chi, Lu and Chen 2019, section 9.3.2",
)
def negative_curvature(
    task: LowRank, rng: Rng, *, lanczos_steps: int = 20, start: Start = "spectral"
) -> Iterator[Factors]:
    """Steps along negative curvature, and accelerated descent where there is little.

    Lanczos estimates the Hessian's lowest pair (λ, v). If the gradient is small and
    λ < −√(ρ‖∇F‖)/2, for an estimate ρ of the Hessian's Lipschitz constant, x ← x ∓ 2|λ|v/ρ.
    Otherwise F + max(−λ, 0)·‖· − x‖² is locally convex, and Nesterov's method with restarts cuts
    its gradient 100-fold. The paper takes ρ as known, and looks for curvature at any gradient.

    An iteration is one step of either kind. Each estimate costs `lanczos_steps` Hessian products,
    and misses curvature that is weaker than about the largest over `lanczos_steps`².
    """
    require(lanczos_steps >= 1, "lanczos_steps must be 1 or more.")
    point, units = factor_start(task, rng, start)
    size = StepSize(units.step, "adaptive")
    yield point.factors
    while math.isfinite(point.value):
        slope = point.slope(units.step)
        critical = slope <= 1e-14 * units.gradient
        curvature, vector, _ = lowest_pair(
            point.hessian(),
            on_sphere(point.gradient, rng, 1.0),
            tol=0.1,
            steps=max(lanczos_steps, 200) if critical else lanczos_steps,
        )
        # Far from a critical point the lowest direction is a spike on a few measurements.
        near = slope <= _NEAR * units.gradient
        is_concave = (
            curvature < -math.sqrt(units.lipschitz * max(slope, 1e-16 * units.gradient)) / 2
        )
        if (
            near
            and is_concave
            and (moved := _along_curvature(point, curvature, vector, units.lipschitz))
        ):
            point = moved
            yield point.factors
            continue
        if (
            critical
            or (x := (yield from _almost_convex(point, max(-curvature, 0), size))) is point.x
        ):
            return
        point = FactorPoint(point.objective, x)
