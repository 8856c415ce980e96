"""Perturbed gradient descent."""

from collections.abc import Iterator

import lrbench
from lrbench.support.arrays import Rng
from lrbench.tasks import LowRank
from lrbench_algorithms.low_rank.points import descent_step, factor_start
from lrbench_algorithms.low_rank.saddle.perturbation import Perturbations
from lrbench_algorithms.low_rank.starts import Start
from lrbench_algorithms.low_rank.steps import Rule, StepSize


@lrbench.algorithm(
    solves=LowRank,
    tune={"step": [0.5, 1.0, 1.5], "rule": ["adaptive", "fixed"], "radius": [1e-3, 1e-5]},
    reference="Jin, Ge, Netrapalli, Kakade and Jordan 2017; Chi, Lu and Chen 2019, (159)",
)
def perturbed_gd(
    task: LowRank,
    rng: Rng,
    *,
    step: float = 1.0,
    rule: Rule = "adaptive",
    radius: float = 1e-3,
    start: Start = "spectral",
) -> Iterator[lrbench.Factors]:
    """Gradient descent that adds noise to the iterate where the gradient is small.

    x ← x + ζ if ‖∇F(x)‖ is small and the last 20 steps were unperturbed; then x ← x − η∇F(x), with
    F and η as in `gd`. ζ is uniform on a sphere. Its radius and the gradient's threshold start at
    `radius` times their natural sizes and fall 1000-fold at each perturbation. The paper fixes both
    for one accuracy, and its step is `rule=fixed`.

    An iteration costs one gradient. From a spectral start it gains nothing over `gd`.
    """
    point, units = factor_start(task, rng, start)
    size = StepSize(step * units.step, rule)
    perturbations = Perturbations(point.x, rng, units, radius)
    while True:
        yield point.factors
        if (noise := perturbations.due(point.slope(units.step))) is not None:
            point = point.moved(noise)
        if (moved := descent_step(point, size)) is None:
            return
        point = moved
