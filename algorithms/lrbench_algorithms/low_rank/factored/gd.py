"""Gradient descent on the factors."""

from collections.abc import Iterator

import lrbench
from lrbench.support.arrays import Rng
from lrbench.tasks import LowRank
from lrbench_algorithms.low_rank.balance import Balanced
from lrbench_algorithms.low_rank.starts import Start, initial_point
from lrbench_algorithms.low_rank.steps import Rule, StepSize, descend, natural_step


@lrbench.algorithm(
    solves=LowRank,
    tune={"step": [0.5, 1.0, 1.5, 2.0], "rule": ["adaptive", "fixed"]},
    reference="Chi, Lu and Chen 2019, section 5.1; Zheng 2017, Algorithm 1",
)
def gd(
    task: LowRank,
    rng: Rng,
    *,
    step: float = 1.0,
    rule: Rule = "adaptive",
    balance: float = 0.125,
    start: Start = "spectral",
) -> Iterator[lrbench.Factors]:
    """Gradient descent on the factors (Procrustes flow).

    x ← x − η∇F(x), where F is the objective plus balance·L·‖UᴴU − VᴴV‖² if there are two factors,
    and L is the task's smoothness. η starts at step/(L‖x₀‖₂²), a quarter of that for PSD tasks;
    `rule=fixed` keeps it there, as the papers do.

    An iteration costs one gradient. The number of iterations grows with the condition number.
    """
    x = initial_point(task, rng, start)
    size = StepSize(step * natural_step(task, x), rule)
    yield from descend(task, Balanced(task, balance), x, size)
