"""Gradient descent in the nuclear norm."""

from collections.abc import Iterator

import lrbench
from lrbench.support.arrays import Array, Rng
from lrbench.tasks import Implicit, LowRank
from lrbench_algorithms.low_rank.factored.lifting import leading_values
from lrbench_algorithms.low_rank.non_euclidean.descent import (
    REFERENCE,
    Rule,
    extreme_values,
    sharp_descent,
)
from lrbench_algorithms.low_rank.non_euclidean.sharp import nuclear_sharp
from lrbench_algorithms.low_rank.starts import Start, initial_point
from lrbench_algorithms.low_rank.steps import squared_spectral_norm


@lrbench.algorithm(
    solves=LowRank,
    tune={"step": [0.5, 1.0, 2.0, 4.0], "rule": ["adaptive", "fixed"]},
    reference=f"{REFERENCE}, Algorithms 1 and 2, equation (V.3)",
)
def nuclear_gd(
    task: LowRank,
    rng: Rng,
    *,
    step: float = 1.0,
    rule: Rule = "adaptive",
    start: Start = "spectral",
) -> Iterator[lrbench.Factors]:
    """Nuclear gradient descent: each step has rank 1.

    U ← U − η·[∇f(UUᴴ)·U]^#, where # keeps the leading singular pair. A rectangular task is lifted
    to [U; V]. Where the factor is an image, # acts on that image: nuclear Wirtinger flow.

    The rules `adaptive` and `fixed` are those of `gd`. `theorem` is the step of Theorem 1,
    η = step/(4·max(L‖X‖₂, ‖∇f(X)‖₂)) for the task's smoothness L, at a Lanczos run an iteration.
    `constant` is step·η̄/4, the theorem's lower bound on all those steps, from the start alone:
    1/η̄ = max((11/9)²L‖X₀‖₂, 40Lσ₁(U₀)σᵣ(U₀)/81 + ‖∇f(X₀)‖₂).

    An iteration costs one gradient and one singular pair. It corrects one direction of the factor,
    so expect about r times the iterations of `gd`; on an image, as many times as its side is long.
    """

    def bound(x: Array, slope: Implicit) -> float:
        steepness = float(leading_values(slope, 1, rng)[0])
        if rule == "constant":
            top, least = extreme_values(x)
            drift = 40 / 81 * task.smoothness * least * top
            return 4 * max(task.smoothness * (11 / 9 * top) ** 2, drift + steepness)
        return 4 * max(task.smoothness * squared_spectral_norm(x), steepness)

    x = initial_point(task, rng, start)
    yield from sharp_descent(task, x, lambda half: nuclear_sharp(half, rng), bound, rule, step)
