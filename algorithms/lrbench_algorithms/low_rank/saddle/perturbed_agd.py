"""Perturbed accelerated gradient descent."""

from collections.abc import Iterator

import numpy as np

import lrbench
from lrbench.errors import require
from lrbench.support.arrays import Rng, inner, norm
from lrbench.tasks import LowRank
from lrbench_algorithms.low_rank.points import factor_start
from lrbench_algorithms.low_rank.saddle.momentum import majorised_step
from lrbench_algorithms.low_rank.saddle.perturbation import Perturbations
from lrbench_algorithms.low_rank.starts import Start
from lrbench_algorithms.low_rank.steps import ROUNDING, Rule, StepSize


@lrbench.algorithm(
    solves=LowRank,
    tune={"momentum": [0.3, 0.5, 0.7, 0.8, 0.9, 0.97], "rule": ["adaptive", "fixed"]},
    reference="Jin, Netrapalli and Jordan 2018; Chi, Lu and Chen 2019, section 9.3.3",
)
def perturbed_agd(
    task: LowRank,
    rng: Rng,
    *,
    step: float = 1.0,
    rule: Rule = "adaptive",
    momentum: float = 0.7,
    radius: float = 1e-3,
    start: Start = "spectral",
) -> Iterator[lrbench.Factors]:
    """Nesterov's method, perturbed where the gradient is small.

    y = x + momentum·v; x ← y − η∇F(y); v is the change in x. Perturbations are those of
    `perturbed-gd`. Where F bends down between x and y by more than γ = (1 − momentum)²/η, v is
    dropped instead; if it was shorter than s = γ/4ρ, x moves s along ±v, whichever is lower. ρ
    estimates the Hessian's Lipschitz constant. The paper takes ρ as known, and its step is
    `rule=fixed`.

    An iteration costs one gradient and one value. Raise `momentum` with the condition number.
    """
    require(0 <= momentum < 1, f"momentum={momentum:g} would not settle: give 0 to below 1.")
    point, units = factor_start(task, rng, start)
    objective, x, value, slope = point.objective, point.x, point.value, point.slope(units.step)
    size = StepSize(step * units.step, rule)
    perturbations = Perturbations(point.x, rng, units, radius)
    velocity = np.zeros_like(x)
    while True:
        yield task.factors(x)
        if (noise := perturbations.due(slope)) is not None:
            x = task.project(x + noise)
            value = objective.value(x)
        lead = momentum * velocity
        value_ahead, gradient = objective(ahead := x + lead)
        gamma = (1 - momentum) ** 2 / size.length
        concave = value_ahead - inner(gradient, lead) - gamma / 2 * inner(lead, lead)
        if lead.any() and value < concave - ROUNDING * abs(value):
            if norm(velocity) < (reach := gamma / (4 * units.lipschitz)):
                jump = velocity * (reach / norm(velocity))
                sides = task.project(x + jump), task.project(x - jump)
                value, x = min(((objective.value(z), z) for z in sides), key=lambda pair: pair[0])
            velocity = np.zeros_like(x)
            continue
        taken = majorised_step(task, objective.value, ahead, value_ahead, gradient, size)
        if taken is None:
            return
        velocity, slope = taken[0] - x, norm(taken[0] - ahead) / size.length
        x, value = taken
