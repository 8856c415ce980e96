"""The error that an oracle reaches on a noisy instance.

The oracle knows the tangent space at the truth and where the outliers are, and fits the data on
that space by least squares. That is a linear problem, which no ranked method has a part in.
"""

import copy
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from lrbench import Factors
from lrbench.estimates import compact_svd
from lrbench.linalg.krylov import Product, conjugate_gradients
from lrbench.support.arrays import Array, arrays_in
from lrbench.tasks import Implicit, LowRank

# With about as many samples as unknowns, least squares amplifies noise without bound. A floor that
# followed it would call any answer solved.
MOST_NOISE_ERROR = 0.5

_TOLERANCE = 1e-5
_BUDGET = 6 * 10**7  # numbers that the solve may pass over, unless that allows too few steps
_FEWEST_STEPS, _MOST_STEPS = 5, 2000

T = TypeVar("T")


def private_copy(task: T) -> T:
    """A shallow copy, so that what a task derives on first use is still the solver's to pay for."""
    twin = copy.copy(task)
    if hasattr(twin, "operator"):
        twin.operator = copy.copy(twin.operator)
    return twin


def numbers_in(holder: object) -> int:
    """How many numbers a task holds, as a measure of the cost of a pass over it."""
    return sum(array.size for array in arrays_in(holder))


def solve_normal(product: Product, target: Array, cost: int, scale: Array | float = 1.0) -> Array:
    """Solve normal equations whose product costs `cost`, preconditioned by the diagonal `scale`.

    Conjugate gradients lengthen their iterate at each step, so a solve that the budget cuts short
    gives a floor that is too low, not one that is too easy to reach.
    """
    steps = min(max(_BUDGET // cost, _FEWEST_STEPS), _MOST_STEPS)
    return conjugate_gradients(
        product, target, tol=_TOLERANCE, steps=steps, precondition=lambda each: scale * each
    )


def tangent_fit(
    truth: Factors,
    gradient: Implicit,
    hessian: Callable[[Factors], Implicit],
    cost: int,
    *,
    psd: bool = False,
    scale: Array | float = 1.0,
) -> Factors:
    """The minimum on the tangent space at `truth` of the loss with these derivatives there."""
    left, values, right = map(np.ascontiguousarray, compact_svd(truth))
    n1 = len(left)
    if psd:
        right = left

    def matrix(step: Array) -> Factors:
        d_left, d_right = (step, step) if psd else (step[:n1], step[n1:])
        return Factors(np.hstack([d_left, left]), np.hstack([right, d_right]))

    def pull_back(slope: Implicit) -> Array:
        if psd:
            return 2 * slope.times(left)
        return np.vstack([slope.times(right), slope.adjoint_times(left)])

    step = solve_normal(lambda d: pull_back(hessian(matrix(d))), -pull_back(gradient), cost, scale)
    fit = matrix(step)
    fit.left[:, : len(values)] += left * values
    return fit


def truncated_error(fit: Factors, error: Callable[[Factors], float], rank: int) -> float:
    """The error of the best approximation of this rank to `fit`."""
    left, values, right = compact_svd(fit)
    return error(Factors(left[:, :rank] * values[:rank], right[:, :rank]))


def floor_of(
    truth: Factors, fit: Factors | None, error: Callable[[Factors], float], rank: int
) -> float | None:
    """The floor for solvers that are told `rank`, from the oracle's `fit`: None without noise.

    Below the true rank, the oracle keeps the leading part of its fit.
    """
    if rank >= truth.left.shape[1]:
        return None if fit is None else min(error(fit), MOST_NOISE_ERROR)
    tail = truncated_error(truth, error, rank)
    if fit is None:
        return tail
    return min(truncated_error(fit, error, rank), float(np.hypot(tail, MOST_NOISE_ERROR)))


def low_rank_floor(
    task: LowRank,
    truth: Factors,
    error: Callable[[Factors], float],
    noise: float,
    scale: Array | float = 1.0,
) -> float | None:
    """The floor of a task whose own loss is the one to fit. `scale` is as in `solve_normal`."""
    if not noise:
        return floor_of(truth, None, error, task.rank)
    task = private_copy(task)
    derivatives = task.loss_gradient(truth)[1], task.loss_hessian(truth)
    cost = numbers_in(task) * (1 + truth.left.shape[1] // 4)
    fit = tangent_fit(truth, *derivatives, cost, psd=task.psd, scale=scale)
    return floor_of(truth, fit, error, task.rank)
