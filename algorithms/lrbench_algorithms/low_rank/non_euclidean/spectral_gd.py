"""Gradient descent in the spectral norm."""

from collections.abc import Iterator

import numpy as np

import lrbench
from lrbench.support.arrays import Array, Rng
from lrbench.tasks import Implicit, LowRank
from lrbench_algorithms.low_rank.factored.lifting import leading_values
from lrbench_algorithms.low_rank.non_euclidean.descent import (
    REFERENCE,
    Rule,
    natural_shape,
    sharp_descent,
)
from lrbench_algorithms.low_rank.non_euclidean.sharp import spectral_sharp
from lrbench_algorithms.low_rank.starts import Start, initial_point
from lrbench_algorithms.low_rank.steps import squared_spectral_norm


@lrbench.algorithm(
    solves=LowRank,
    tune={"step": [0.5, 1.0, 2.0], "rule": ["adaptive", "fixed"], "blockwise": [False, True]},
    reference=f"{REFERENCE}, Algorithm 4, equation (V.4) and section VI-B",
)
def spectral_gd(
    task: LowRank,
    rng: Rng,
    *,
    step: float = 1.0,
    rule: Rule = "adaptive",
    blockwise: bool = False,
    start: Start = "spectral",
) -> Iterator[lrbench.Factors]:
    """Spectral gradient descent: each step moves all its singular directions equally far.

    U ← U − η·[∇f(UUᴴ)·U]^#, where # sets every nonzero singular value to their sum. A rectangular
    task is lifted to [U; V]; `blockwise` applies # to the two parts separately, the paper's
    heuristic. Where the factor is an image, # acts on that image.

    The rules `adaptive` and `fixed` are those of `gd`, with η divided by the number of singular
    values. `theorem` is the step of Theorem 3, η = step/(4·max(L‖X‖₂, ‖∇f(X)ᵣ‖_*)), at a Lanczos
    run an iteration; L, the smoothness in the spectral norm, is taken as twice that number times
    the task's. `constant` is step·η̄/4, the theorem's lower bound on all those steps, from the start
    alone: 1/η̄ = max((11/9)²L‖X₀‖₂, 40L‖X₀‖₂/81 + ‖∇f(X₀)ᵣ‖_*).

    An iteration costs one gradient and a thin SVD, O(nr²). On least squares it gains nothing over
    `gd`; it is meant for softmax losses.
    """
    width = min(natural_shape(task))

    def sharp(half: Array) -> Array:
        if blockwise and not task.psd:
            return np.vstack([spectral_sharp(part) for part in task.factors(half)])
        return spectral_sharp(half)

    def bound(x: Array, slope: Implicit) -> float:
        steepness = float(leading_values(slope, task.rank, rng).sum())
        curvature = 2 * width * task.smoothness * squared_spectral_norm(x)
        if rule == "constant":
            return 4 * max((11 / 9) ** 2 * curvature, 40 / 81 * curvature + steepness)
        return 4 * max(curvature, steepness)

    x = initial_point(task, rng, start)
    yield from sharp_descent(
        task, x, sharp, bound, rule, step / (1 if rule in ("theorem", "constant") else width)
    )
