"""Nuclear gradient descent with the #-operator on the whole gradient matrix."""

from collections.abc import Iterator

import lrbench
from lrbench import Factors
from lrbench.linalg.partial import orthonormal, top_svd
from lrbench.support.arrays import Array, Rng
from lrbench.tasks import Implicit, LowRank
from lrbench_algorithms.low_rank.factored.lifting import leading_values, lifted, with_loss_gradient
from lrbench_algorithms.low_rank.non_euclidean.descent import REFERENCE, Rule, extreme_values
from lrbench_algorithms.low_rank.starts import Start, initial_point
from lrbench_algorithms.low_rank.steps import (
    StepSize,
    descend_along,
    natural_step,
    squared_spectral_norm,
)


@lrbench.algorithm(
    solves=LowRank,
    tune={"step": [0.5, 1.0, 2.0, 4.0], "rule": ["adaptive", "fixed"]},
    reference=f"{REFERENCE}, Algorithm 3",
)
def nuclear_gd_full(
    task: LowRank,
    rng: Rng,
    *,
    step: float = 1.0,
    rule: Rule = "adaptive",
    start: Start = "spectral",
) -> Iterator[Factors]:
    """Nuclear gradient descent along the leading singular pair of ∇f itself.

    U ← U − η·[∇f(UUᴴ)]^#·U, where # is the best rank-1 fit. The lifted gradient of a rectangular
    task has the eigenvalues ±σ₁/2, so its # is not unique: this takes the mean of the two, which
    moves U by [∇f]^#·V/4 and V by [∇f]^#ᴴ·U/4.

    The rules `adaptive` and `fixed` are those of `gd`. `theorem` is the step of Theorem 2,
    η = step/(16(L‖X‖₂ + ‖[∇f(X)]^#·Q‖₂)), for the task's smoothness L and an orthonormal basis Q
    of U. `constant` is step·η̄/16, the theorem's lower bound on all those steps; in its η̄ the start
    stands in for the answer, and f's condition number is taken as 1, which gives the shortest step.

    An iteration costs a Lanczos run on ∇f, which is never formed. Use it only where f is close to
    strongly convex and ∇f vanishes at the answer: with few samples, or with noise, the leading
    singular vector turns orthogonal to the factor and it stalls.
    """
    if task.ridge:
        raise lrbench.Skip("it needs ∇f to vanish at the answer, which a ridge prevents")
    x = initial_point(task, rng, start)

    def direction(x: Array, slope: Implicit) -> Array:
        left, value, right = top_svd(slope, 1, rng, tol=1e-4)
        sharp = Implicit.of(Factors(left * (value / (2 if task.psd else 4)), right))
        along = task.pull_back(sharp, x)
        if rule != "theorem":
            return along
        steepness = squared_spectral_norm(task.pull_back(sharp, orthonormal(x))) ** 0.5
        return along / (16 * (task.smoothness * squared_spectral_norm(x) + steepness) or 1.0)

    if rule == "theorem":
        size = StepSize(step, "fixed")
    elif rule == "constant":
        top, least = extreme_values(x)
        rho = (least / top) ** 2 / 100 if top else 0.0
        size_term = ((1 + rho) / (1 - rho) * top) ** 2 + 4 * least**2 / (81 * (1 - rho))
        slope = lifted(task, task.loss_gradient(task.factors(x))[1])
        steepness = float(leading_values(slope, 1, rng)[0])
        size = StepSize(step / (16 * (task.smoothness * size_term + steepness) or 1.0), "fixed")
    else:
        size = StepSize(2 * step * natural_step(task, x), rule)
    yield from descend_along(task, with_loss_gradient(task), direction, x, size)
