"""Gradient descent, preconditioned by the factors' Gram matrices."""

import math
from collections.abc import Callable, Iterator

import lrbench
from lrbench.errors import require
from lrbench.support.arrays import Array, Rng, inner
from lrbench.tasks import LowRank
from lrbench_algorithms.low_rank.balance import Balanced
from lrbench_algorithms.low_rank.factored.scaling import precondition
from lrbench_algorithms.low_rank.points import FactorPoint, descent_step
from lrbench_algorithms.low_rank.starts import Start, initial_point
from lrbench_algorithms.low_rank.steps import Rule, StepSize, natural_step


def _descend(
    task: LowRank, x: Array, step: float, rule: Rule, shift: Callable[[FactorPoint], float]
) -> Iterator[lrbench.Factors]:
    """Steps preconditioned by (L·VᴴV + shift·I)⁻¹ and (L·UᴴU + shift·I)⁻¹."""
    point = FactorPoint(Balanced(task, 0.0), x)
    size, plain = StepSize(step, rule), StepSize(natural_step(task, x), "adaptive")
    while True:
        yield point.factors
        if task.constrained:
            size.length = max(size.length, step / 4)  # the boundary may have cut the last one short
        moved = descent_step(point, size, precondition(task, point.x, point.gradient, shift(point)))
        if (moved := (moved or point).safeguarded(plain)) is point:
            return
        point = moved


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
    condition number. The paper's step is fixed, `rule=fixed`, and on completion it also clips
    coherent rows, which we do not. By default a step that would raise the objective is halved.

    An iteration costs one gradient and O(nr²). With few samples, weak components fit the error in
    strong ones at first: `scaled-cg` damps them.
    """
    yield from _descend(task, initial_point(task, rng, start), step, rule, lambda _: task.ridge)


@lrbench.algorithm(
    solves=LowRank,
    tune={"step": [0.3, 0.5, 0.7, 0.9], "damping": [0.3, 1.0, 3.0]},
    reference="Zhang, Fattahi and Zhang 2021",
)
def precgd(
    task: LowRank,
    rng: Rng,
    *,
    step: float = 0.5,
    rule: Rule = "adaptive",
    damping: float = 1.0,
    start: Start = "spectral",
) -> Iterator[lrbench.Factors]:
    """Preconditioned gradient descent (PrecGD), for a rank that is set too high.

    U ← U − η∇F·(UᴴU + λI)⁻¹/L, for the task's smoothness L. λ is `damping` times √(2f/L), which
    estimates the error ‖X − X*‖_F from the residual. The preconditioner then stays bounded as spare
    columns vanish, and the rate stays linear, where that of `gd` becomes sublinear.
    The paper is about PSD matrices and a fixed step, `rule=fixed`. Here two factors each take the
    other's Gram matrix, and by default a step that would raise the objective is halved.

    An iteration costs one gradient and O(nr²). With noise, λ stays at the residual's level.
    """
    require(damping >= 0, f"damping={damping:g} is negative: give 0 or more.")

    def shift(point: FactorPoint) -> float:
        loss = point.value - 0.5 * task.point_ridge * inner(point.x, point.x)
        return task.ridge + damping * math.sqrt(2 * max(loss, 0.0) * task.smoothness)

    yield from _descend(task, initial_point(task, rng, start), step, rule, shift)
