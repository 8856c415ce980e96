"""Gradient descent with noise in every step."""

from collections.abc import Iterator

import lrbench
from lrbench.errors import require
from lrbench.support.arrays import Rng
from lrbench.tasks import LowRank
from lrbench_algorithms.low_rank.points import descent_step, factor_start
from lrbench_algorithms.low_rank.saddle.perturbation import on_sphere
from lrbench_algorithms.low_rank.starts import Start
from lrbench_algorithms.low_rank.steps import Rule, StepSize


@lrbench.algorithm(
    solves=LowRank,
    tune={"step": [0.5, 1.0, 1.5], "rule": ["adaptive", "fixed"], "decay": [0.7, 0.9]},
    reference="Ge, Huang, Jin and Yuan 2015; Chi, Lu and Chen 2019, (158)",
)
def noisy_gd(
    task: LowRank,
    rng: Rng,
    *,
    step: float = 1.0,
    rule: Rule = "adaptive",
    noise: float = 1e-3,
    decay: float = 0.9,
    start: Start = "spectral",
) -> Iterator[lrbench.Factors]:
    """Gradient descent that adds noise to every gradient.

    x ← x − η(∇F(x) + ζ), with F and η as in `gd`. ζ is uniform on a sphere whose radius is
    noise·decayᵗ times the gradient's natural size. `decay=1` is the paper's method, whose error
    levels off near `noise`.

    An iteration costs one gradient and one random direction. It converges no faster than decayᵗ.
    """
    require(0 <= decay <= 1, f"decay={decay:g} would make the noise grow: give 0 to 1.")
    point, units = factor_start(task, rng, start)
    size, radius = StepSize(step * units.step, rule), noise * units.gradient
    while True:
        yield point.factors
        along = point.gradient + on_sphere(point.gradient, rng, radius)
        # With a step of at most 1/curvature, the noise adds at most η‖ζ‖²/2 to the objective.
        if (moved := descent_step(point, size, along, allowance=radius**2 / 2)) is None:
            return
        point, radius = moved, decay * radius
