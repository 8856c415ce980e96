"""Scaled gradient descent."""

from collections.abc import Iterator

import lrbench
from lrbench.support.arrays import Rng
from lrbench.tasks import LowRank
from lrbench_algorithms.low_rank.balance import Balanced
from lrbench_algorithms.low_rank.factored.scaling import precondition
from lrbench_algorithms.low_rank.points import FactorPoint, descent_step
from lrbench_algorithms.low_rank.starts import Start, initial_point
from lrbench_algorithms.low_rank.steps import Rule, StepSize, natural_step


@lrbench.algorithm(
    solves=LowRank,
    tune={"step": [0.3, 0.5, 0.7, 0.9], "rule": ["adaptive", "fixed"]},
    reference="Tong, Ma and Chi 2021",
)
def scaled_gd(
    task: LowRank,
    rng: Rng,
    *,
    step: float = 0.5,
    rule: Rule = "adaptive",
    start: Start = "spectral",
) -> Iterator[lrbench.Factors]:
    """Gradient descent, preconditioned by the factors' Gram matrices (ScaledGD).

    U ← U − η∇_U F·(L·VᴴV + ridge·I)⁻¹, and V likewise, for the task's smoothness L. η starts at
    `step`. No balancing term is needed, and near the answer the rate does not depend on the
    condition number.

    An iteration costs one gradient and O(nr²). With few samples, weak components fit the error in
    strong ones at first: `scaled-cg` damps them.
    """
    point = FactorPoint(Balanced(task, 0.0), initial_point(task, rng, start))
    size, plain = StepSize(step, rule), StepSize(natural_step(task, point.x), "adaptive")
    while True:
        yield point.factors
        if task.constrained:
            size.length = max(size.length, step / 4)  # the boundary may have cut the last one short
        moved = descent_step(point, size, precondition(task, point.x, point.gradient, task.ridge))
        if (moved := (moved or point).safeguarded(plain)) is point:
            return
        point = moved
