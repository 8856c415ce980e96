"""Factored gradient descent."""

from collections.abc import Iterator
from typing import Literal

import lrbench
from lrbench.linalg.partial import orthonormal
from lrbench.support.arrays import Array, Rng
from lrbench.tasks import Implicit, LowRank
from lrbench_algorithms.low_rank.factored.lifting import leading_values, lifted, with_loss_gradient
from lrbench_algorithms.low_rank.starts import Start, initial_point
from lrbench_algorithms.low_rank.steps import (
    StepSize,
    descend,
    descend_along,
    squared_spectral_norm,
)


@lrbench.algorithm(
    solves=LowRank,
    tune={"step": [0.4, 0.8, 1.2, 1.6, 2.4], "rule": ["fixed", "adaptive"]},
    reference="Bhojanapalli, Kyrillidis and Sanghavi 2016, Algorithm 1 and appendices G and I",
)
def fgd(
    task: LowRank,
    rng: Rng,
    *,
    step: float = 0.8,
    rule: Literal["fixed", "adaptive"] = "fixed",
    safeguard: bool = True,
    start: Start = "spectral",
) -> Iterator[lrbench.Factors]:
    """Factored gradient descent, whose step comes from spectral norms.

    U ← P(U − η∇f(UUᴴ)·U), where P is the task's projection, if it has one. With M its smoothness,

        rule=fixed      η = step/(M‖X₀‖₂ + ‖∇f(X₀)‖₂), equation (8)
        rule=adaptive   η = step/(M‖X‖₂ + ‖∇f(X)·Q‖₂), for an orthonormal basis Q of U (appendix I)

    The paper's own method is `step=0.0625:safeguard=false:start=fgd`; its other start is `convex`.
    M is only an estimate, so the `safeguard` halves a step that would raise the objective, and lets
    it grow back. A rectangular task is lifted to the PSD matrix of [U; V], which halves M.

    An iteration costs one gradient, and O(nr²) more with the adaptive rule. The number of
    iterations grows with the condition number.
    """
    x = initial_point(task, rng, start)
    smoothness = task.smoothness if task.psd else task.smoothness / 2
    size = StepSize(step, "adaptive" if safeguard else "fixed", longest=step)

    def curvature(x: Array, slope_norm: float) -> float:
        return (smoothness * squared_spectral_norm(x) + slope_norm) or 1.0

    def adaptive(x: Array, slope: Implicit) -> Array:
        basis = orthonormal(x)
        projected = lifted(task, slope) @ basis
        direction: Array = projected @ (basis.conj().T @ x)
        return direction / curvature(x, squared_spectral_norm(projected) ** 0.5)

    if rule == "adaptive":
        yield from descend_along(task, with_loss_gradient(task), adaptive, x, size)
        return
    slope = lifted(task, task.loss_gradient(task.factors(x))[1])
    scale = 0.5 / curvature(x, leading_values(slope, 1, rng)[0])
    yield from descend(task, task.value_and_gradient, x, size, direction=lambda _, g: scale * g)
