"""The error that an oracle reaches on a noisy instance.

The oracle knows the tangent space at the truth, the noise's law and where the outliers are. It fits
the data on that space by maximum likelihood, which for Gaussian noise is weighted least squares.
No ranked method has a part in that.
"""

import copy
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from lrbench.errors import InputError, require
from lrbench.estimates import Factors, compact_svd, relative_error
from lrbench.linalg.krylov import Product, conjugate_gradients
from lrbench.support.arrays import Array, arrays_in, norm
from lrbench.tasks import Completion, Implicit, LowRank, Sensing

# With about as many samples as unknowns, least squares amplifies noise without bound. A floor that
# followed it would call any answer solved.
MOST_NOISE_ERROR = 0.5

_TOLERANCE = 1e-5
_BUDGET = 6 * 10**7  # numbers that the solve may pass over, unless that allows too few steps
_FEWEST_STEPS, _MOST_STEPS = 5, 2000
_MOST_ROUNDS, _SETTLED = 60, 1e-3  # of reweighting, and the relative move at which it ends
_ROUNDING = 1e-12

T = TypeVar("T")


class Likelihood(NamedTuple):
    """What the oracle knows of the noise on each measurement.

    Attributes:
        weights: Inverse variances, up to a common factor; 0 at the outliers.
        derivatives: Unless the noise is Gaussian: residuals ↦ the slope of each one's negative log
            likelihood, and a positive curvature to go with it. `weights` multiply both.
    """

    weights: Array
    derivatives: Callable[[Array], tuple[Array, Array]] | None = None

    def maximise(
        self, residual: Array, solve: Callable[[Array, Array], Array], measure: Product
    ) -> Array:
        """The likeliest step d, where the residual after it is `residual + measure(d)`.

        `solve(slopes, curvatures)` gives the step that minimises a quadratic in the residuals.
        """
        if self.derivatives is None:
            return solve(self.weights * residual, self.weights)
        total: Any = 0.0
        for _ in range(_MOST_ROUNDS):
            step = solve(*(self.weights * each for each in self.derivatives(residual)))
            total, residual = total + step, residual + measure(step)
            if not norm(step) > _SETTLED * norm(total):
                break
        return np.asarray(total)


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


class Tangent:
    """The tangent space at a matrix. A step in it is shaped like a point of a low-rank task."""

    def __init__(self, at: Factors, *, psd: bool = False) -> None:
        self._left, self._values, right = map(np.ascontiguousarray, compact_svd(at))
        self._right, self._psd = self._left if psd else right, psd

    def matrix(self, step: Array) -> Factors:
        n1 = len(self._left)
        d_left, d_right = (step, step) if self._psd else (step[:n1], step[n1:])
        return Factors(np.hstack([d_left, self._left]), np.hstack([self._right, d_right]))

    def _pull_back(self, slope: Implicit) -> Array:
        if self._psd:
            return 2 * slope.times(self._left)
        return np.vstack([slope.times(self._right), slope.adjoint_times(self._left)])

    def _is_rounding(self, slope: Array) -> bool:
        """Whether part of it moves no matrix, which only rounding causes. That would derail CG."""
        core = self._left.conj().T @ slope[: len(self._left)]
        mirror = self._right.conj().T @ slope[-len(self._right) :]
        return norm(core - mirror.conj().T) > 1e-7 * norm(slope)

    def minimum(
        self,
        gradient: Implicit,
        hessian: Callable[[Factors], Implicit],
        cost: int,
        scale: Array | float = 1.0,
    ) -> Array:
        """The step that minimises a quadratic. `cost` and `scale` are as in `solve_normal`."""
        if self._is_rounding(target := -self._pull_back(gradient)):
            return np.zeros_like(target)  # as for a tail, when every entry is seen
        return solve_normal(lambda d: self._pull_back(hessian(self.matrix(d))), target, cost, scale)

    def likeliest(
        self,
        likelihood: Likelihood,
        residual: Array,
        forward: Callable[[Factors], Array],
        adjoint: Callable[[Array], Implicit],
        cost: int,
        scale: Array | float = 1.0,
    ) -> Array:
        """The likeliest step, for linear measurements that have this `residual` before it."""

        def solve(slopes: Array, curvatures: Array) -> Array:
            return self.minimum(
                adjoint(slopes), lambda d: adjoint(curvatures * forward(d)), cost, scale
            )

        return likelihood.maximise(residual, solve, lambda step: forward(self.matrix(step)))

    def after(self, step: Array) -> Factors:
        """The matrix that a step leads to."""
        fit = self.matrix(step)
        fit.left[:, : len(self._values)] += self._left * self._values
        return fit


def truncated(matrix: Factors, rank: int) -> Factors:
    """The best approximation of this rank."""
    left, values, right = compact_svd(matrix)
    return Factors(left[:, :rank] * values[:rank], right[:, :rank])


def _sparseness(task: Completion) -> Array:
    """For each row of a point, the inverse of the share of its line that is observed."""
    n1, n2 = task.shape
    shares = [np.maximum(np.bincount(task.rows, minlength=n1), 1) / n2]
    if not task.psd:
        shares.append(np.maximum(np.bincount(task.cols, minlength=n2), 1) / n1)
    return 1 / np.concatenate(shares)[:, None]


def tangent_fit(task: LowRank, at: Factors, likelihood: Likelihood | None = None) -> Factors:
    """The oracle's fit on the tangent space `at` a matrix; by default under the task's own loss."""
    task, tangent = private_copy(task), Tangent(at, psd=task.psd)
    cost = numbers_in(task) * (1 + at.left.shape[1] // 4)
    scale = _sparseness(task) if isinstance(task, Completion) else 1.0
    if likelihood is None:
        derivatives = task.loss_gradient(at)[1], task.loss_hessian(at)
        return tangent.after(tangent.minimum(*derivatives, cost, scale))
    assert isinstance(task, Sensing)
    operator, residual = task.operator, task.residual(at)
    step = tangent.likeliest(
        likelihood, residual, lambda d: operator.forward(*d), task.adjoint, cost, scale
    )
    return tangent.after(step)


def floor_of(
    truth: Factors,
    rank: int,
    told: int,
    error: Callable[[Factors], float],
    fit_at: Callable[[Factors], Factors] | None,
) -> float | None:
    """The floor for solvers that are `told` a rank, on a truth that was planted with `rank`.

    `fit_at` gives the oracle's fit on the tangent space at a matrix, and is None for exact data.
    Told too low a rank, the oracle keeps the leading part of its fit. If the truth has a tail, it
    fits at the better of the two ranks.
    """

    def capped(fit: Factors, head: Factors) -> float:
        return min(error(fit), float(np.hypot(error(head), MOST_NOISE_ERROR)))

    if fit_at is not None and truth.left.shape[1] > rank:
        heads = (truncated(truth, each) for each in {min(rank, told), told})
        return min(capped(fit_at(head), head) for head in heads)
    if told >= rank:
        return None if fit_at is None else capped(fit_at(truth), truth)
    head = truncated(truth, told)
    return error(head) if fit_at is None else capped(truncated(fit_at(truth), told), head)


def oracle_floor(
    task: LowRank,
    truth: Any,
    *,
    weights: Any = None,
    error: Callable[[Factors], float] | None = None,
) -> float:
    """The error of an oracle that knows the tangent space at the truth, for `Instance.floor`.

    The oracle minimises the task's loss on that space. If the truth's rank is above the task's, it
    uses the tangent space at the truth's leading part.

    Args:
        task: Any low-rank task, such as `Sensing` or `Completion`.
        truth: The right answer, as `Factors` or as a full matrix.
        weights: For linear measurements: the inverse variance of each of `task.values`, up to a
            common factor, with 0 at the outliers. By default all are alike.
        error: The instance's error function; by default `relative_error(truth)`.

    Returns:
        The floor, which is 0 where the data are exact. Noise adds at most 0.5 to it.

    Examples:
        >>> rng, ones = np.random.default_rng(0), np.ones((100, 1))
        >>> task = lrbench.tasks.Completion.from_data(rng.normal(1, 0.1, (100, 100)), rank=1)
        >>> round(oracle_floor(task, lrbench.Factors(ones, ones)), 2)  # about 0.1 × √(199/10⁴)
        0.01
    """
    require(isinstance(task, LowRank), f"a {type(task).__name__} is not a low-rank task.")
    try:
        truth = task.accept(truth)
    except ValueError as fault:
        raise InputError(f"the truth does not fit the task: {fault}") from None
    require(all(np.isfinite(part).all() for part in truth), "the truth holds NaN or infinity.")
    values, likelihood = compact_svd(truth)[1], None
    require(values[0] > 0, "the truth is zero, so no error is relative to it.")
    if weights is not None:
        require(isinstance(task, Sensing), "weights= is for linear measurements: leave it out.")
        likelihood = Likelihood(weights := np.asarray(weights, float))
        size = len(getattr(task, "values", ()))
        require(
            weights.shape == (size,) and (np.isfinite(weights) & (weights >= 0)).all(),
            f"weights must be {size} numbers, one for each of task.values, and none negative.",
        )
        require(weights.any(), "the weights are all 0: give the sound measurements more.")
    error = error or relative_error(truth)
    head = truncated(truth, min(int(np.sum(values > _ROUNDING * values[0])), task.rank))
    floor = error(tangent_fit(task, head, likelihood))
    return 0.0 if floor < _ROUNDING else min(floor, float(np.hypot(error(head), MOST_NOISE_ERROR)))
