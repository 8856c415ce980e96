"""Telling signal from noise: the rank that the data support, and whether a fit has found it all."""

import copy
import math
from collections.abc import Generator, Iterator
from itertools import islice
from typing import NamedTuple, TypeVar

import numpy as np

from lrbench import Factors
from lrbench.estimates import compact_svd
from lrbench.linalg.partial import power_svd
from lrbench.support.arrays import Array, Rng, inner
from lrbench.tasks import Completion, Implicit, Sensing
from lrbench_algorithms.auto.escalation import (
    conjugate,
    then_projected,
    while_gaining,
)
from lrbench_algorithms.low_rank.factored.scaled_cg import noise_level
from lrbench_algorithms.low_rank.factored.scaling import sampling_weights

# How many times as much as noise a component must explain. At 4/3, keeping it and dropping it cost
# the same error (Gavish and Donoho 2014); uneven samples let noise explain a little more.
_MARGIN = 1.5
_CERTAIN = 3.0  # times that again, for a component to be kept without a trial
_PEAKED = 8  # the kurtosis of a narrow singular vector; a Gaussian one has 3
_FEWEST_SPARE = 30  # measurements beyond the unknowns, to show the level of the noise
_TRIAL_STEPS, _POLISH_STEPS = 30, 1000  # these only bound the time
# The most that a residual's spectral norm may be, over that of noise. A component that lifts it by
# under 1.15 is not worth keeping (Gavish and Donoho 2014); the rest allows for uneven samples.
WHITE = 1.3
_TRUSTED_ERROR = 0.17  # a fit that implies a larger error may be a local minimum

AnySensing = TypeVar("AnySensing", bound=Sensing)


def rank_is_bound(task: Sensing) -> bool:
    """Whether the rank may be lowered, and enough measurements are spare to say how far."""
    return task.rank_is_bound and _measurements(task) >= unknowns(task, task.rank) + _FEWEST_SPARE


def with_rank(task: AnySensing, rank: int) -> AnySensing:
    """The same task at another rank."""
    other = copy.copy(task)
    other.rank = rank
    return other


def padded(estimate: Factors, rank: int) -> Factors:
    """The same matrix, with columns of zeros up to `rank`."""
    if not (spare := rank - estimate.left.shape[1]):
        return estimate
    return Factors(*(np.hstack([part, np.zeros((len(part), spare))]) for part in estimate))


def narrow(components: Factors) -> Array:
    """For each column, whether most of its weight is in a few rows or columns of the matrix."""
    squares = [
        np.abs(side / (np.abs(side).max(axis=0) + 1e-300)) ** 2 + 1e-30 for side in components
    ]
    kurtoses = [(each**2).mean(axis=0) / each.mean(axis=0) ** 2 for each in squares]
    return np.asarray(np.maximum(*kurtoses) > _PEAKED)


def _measurements(task: Sensing) -> int:
    """The independent real numbers in the data. A PSD task may hold each entry twice."""
    mirrored = isinstance(task, Completion) or task.operator.size == math.prod(task.shape)
    return task.values.view(float).size // (2 if task.psd and mirrored else 1)


def unknowns(task: Sensing, rank: int) -> int:
    """The real degrees of freedom at this rank."""
    (n1, n2), is_complex = task.shape, task.dtype.kind == "c"
    if task.psd:
        return rank * (2 * n1 - rank) if is_complex else rank * n1 - rank * (rank - 1) // 2
    return (2 if is_complex else 1) * rank * (n1 + n2 - rank)


def oversampling(task: Sensing) -> float:
    """The measurements for each degree of freedom at the task's rank."""
    return _measurements(task) / unknowns(task, task.rank)


def exact_loss(task: Sensing) -> float:
    return 1e-24 * inner(task.values, task.values)


def _component_penalty(task: Sensing, rank: int) -> float:
    """How far the logarithm of the loss must fall for component number `rank` to be signal.

    Of pure noise, a component removes the share (√(a(1 − b)) + √(b(1 − a)))², where a and b are its
    factors' unknowns over the spare measurements: the edge of Wachter's law.
    """
    before = unknowns(task, rank - 1)
    load = (unknowns(task, rank) - before) / (_measurements(task) - before)
    a, b = (load * size / sum(task.shape) for size in task.shape)
    share = (math.sqrt(a * (1 - b)) + math.sqrt(b * (1 - a))) ** 2
    return -_MARGIN * math.log(max(1 - share, 1e-6))


def _criterion(task: Sensing, rank: int, loss: float) -> float:
    """Lower is better: the logarithm of the loss, and the penalty for each component."""
    return math.log(max(loss, exact_loss(task), 1e-300)) + sum(
        _component_penalty(task, k + 1) for k in range(rank)
    )


def _components(task: Sensing, estimate: Factors) -> tuple[Array, Array]:
    """A balanced point, strongest column first, and how much of the loss each column saves.

    Strength is measured on the data: a component that fits noise is often large where unobserved.
    """
    left, values, right = compact_svd(estimate)
    x = task.point(Factors(left * np.sqrt(values), right * np.sqrt(values)))
    seen = (task.operator.forward(*task.factors(x[:, [k]])) for k in range(len(values)))
    savings = np.array([0.5 * inner(each, each) for each in seen])
    order = np.argsort(-savings)
    return x[:, order], savings[order]


class Fit(NamedTuple):
    """An estimate of as many columns as its rank, and its `_criterion`."""

    criterion: float
    estimate: Factors

    @property
    def rank(self) -> int:
        return int(self.estimate.left.shape[1])


def _trial(
    task: Sensing, rng: Rng, x: Array, best: Fit
) -> Generator[Factors, None, tuple[Fit, Array]]:
    """Fit from the point x, yielding the better of that and `best`. Returns it, and x's end."""
    lower, trial, previous = with_rank(task, x.shape[1]), best, math.inf
    steps = while_gaining(
        conjugate(lower, rng, x, 0.0), 3, 0.05 * _component_penalty(task, lower.rank)
    )
    for count, (value, estimate) in enumerate(steps):
        trial = Fit(_criterion(task, lower.rank, value), estimate)
        leads = trial.criterion < best.criterion
        yield padded(estimate if leads else best.estimate, task.rank)
        if count >= _TRIAL_STEPS and not leads and value > 0.8 * previous:
            break
        previous = value
    return trial if trial.criterion < best.criterion else best, lower.point(trial.estimate)


def select_rank(task: Sensing, rng: Rng, estimate: Factors) -> Generator[Factors, None, Factors]:
    """Drop the components of a settled `estimate` that explain no more than noise would.

    The components beyond doubt are fitted alone, and the others are let back in one at a time for
    as long as each lowers the criterion. It yields the best fit so far at each step, and returns it
    with as many columns as its rank. Where none is in doubt, or none stands out, nothing changes.
    """
    loss = task.loss(estimate)
    if not 0 < loss < math.inf:
        return estimate
    best = Fit(_criterion(task, estimate.left.shape[1], loss), estimate)
    while (rank := best.rank) > 1:
        columns, savings = _components(task, best.estimate)
        loss = task.loss(best.estimate)
        needed = loss * math.expm1(_component_penalty(task, rank))
        # A narrow component can seem to save much, by doing in a few lines what the others could.
        doubtful = (savings <= _CERTAIN * needed) | narrow(task.factors(columns))
        columns = columns[:, np.argsort(doubtful, kind="stable")]
        sure = max(int(np.count_nonzero(~doubtful)), 1)
        if savings[0] < needed:
            break
        x = columns[:, : sure - 1]
        for k in range(sure, rank):
            best, x = yield from _trial(task, rng, np.hstack([x, columns[:, [k - 1]]]), best)
            if best.rank < k:
                break
        if best.rank == rank or best.rank > sure:
            break
    return best.estimate


def is_determined(task: Sensing, variance: float, signal: float) -> bool:
    """Whether noise of this variance, beside this mean square, leaves a fit a small error."""
    ratio = oversampling(task)
    return ratio >= 2 and variance <= _TRUSTED_ERROR**2 * (ratio - 1) * signal


def leaves_only_noise(task: Sensing, rng: Rng, estimate: Factors) -> bool:
    """Whether the fit is well determined and its residual is white, so that no restart can gain."""
    task, residual = with_rank(task, estimate.left.shape[1]), task.residual(estimate)
    if (squares := inner(residual, residual)) <= 2 * exact_loss(task):
        return True
    variance = squares / (1 - 1 / oversampling(task))
    is_close = is_determined(task, variance, inner(task.values, task.values))
    return is_close and is_white(task, rng, residual)


def is_white(task: Sensing, rng: Rng, residual: Array) -> bool:
    """Whether the residual's back-projection has no singular value beyond those of noise."""
    loss, gradient = 0.5 * inner(residual, residual), task.adjoint(residual)
    if not 0 < loss < math.inf:
        return False
    if isinstance(task, Completion):
        gradient = _evened(gradient, *task.factors(sampling_weights(task)[:, None] ** -0.5))
    return bool(power_svd(gradient, 1, rng, passes=3)[1][0] <= WHITE * noise_level(task, loss))


def is_banded(task: Completion, rng: Rng) -> bool:
    """Whether the pattern has a second singular value beyond a random one's, as a band has."""
    count = len(task.values)
    if count == math.prod(task.shape) or min(task.shape) < 2:
        return False
    weights = task.factors(sampling_weights(task)[:, None] ** -0.5)
    pattern = _evened(task.adjoint(np.ones(count, task.dtype)), *weights)
    random = noise_level(task, count / 2) * math.sqrt(1 - count / math.prod(task.shape))
    return bool(power_svd(pattern, 2, rng, passes=3)[1][1] > WHITE * random)


def _evened(matrix: Implicit, by_row: Array, by_column: Array) -> Implicit:
    """`matrix` with its lines scaled, as lines with more entries hold more noise."""
    return Implicit(
        matrix.shape,
        matrix.dtype,
        lambda block: by_row * matrix.times(by_column * block),
        lambda block: by_column * matrix.adjoint_times(by_row * block),
    )


def polished(task: Sensing, rng: Rng, estimate: Factors) -> Iterator[Factors]:
    """Least squares from `estimate` at its own rank, with no damping, to the last digits."""
    lower = with_rank(task, estimate.left.shape[1])
    steps = conjugate(lower, rng, lower.point(estimate), 0.0)
    steps = while_gaining(steps, 2, 1e-11)
    if task.constrained:
        steps = then_projected(lower, steps)
    return (padded(each, task.rank) for _, each in islice(steps, _POLISH_STEPS))
