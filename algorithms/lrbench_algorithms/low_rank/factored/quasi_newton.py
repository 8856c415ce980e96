"""L-BFGS with the factors' Gram matrices as its first Hessian, for losses that are no quartic."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeAlias

import numpy as np

from lrbench import Factors
from lrbench.linalg.lbfgs import Memory
from lrbench.support.arrays import Array, gram, inner, norm
from lrbench.tasks import LowRank
from lrbench.tasks.softmax import Softmax
from lrbench_algorithms.low_rank.factored.scaling import precondition
from lrbench_algorithms.low_rank.steps import ROUNDING, cauchy_length

_MEMORY, _HALVINGS = 8, 30
_DRIFT = 0.02  # the relative move after which the preconditioner is made afresh
_SHARED = 0.7  # of V's move within its own span, which U's move makes too
_Preconditioner: TypeAlias = Callable[[Array], Array]


def _by_features(task: Softmax) -> Callable[[Array], _Preconditioner]:
    """`precondition`, with the features' second moments as a diagonal plus their mean's square.

    Word counts differ by orders of magnitude and are never centred, and both slow plain steps.
    """
    features, (count, classes) = task.features, task.targets.shape
    sums, squares = (np.bincount(features.indices, features.data**k, task.shape[0]) for k in (1, 2))
    mean = sums[:, None] / (count * classes**0.5)
    variance = squares[:, None] / (count * classes) - mean**2
    variance = np.maximum(variance, 1e-3 * np.mean(squares) / (count * classes) or 1.0)

    def at(x: Array) -> _Preconditioner:
        left, right = task.factors(x)
        spectrum, axes = np.linalg.eigh(gram(right))
        spectrum = np.maximum(spectrum, 1e-12 * spectrum[-1] or 1.0)
        inverse = 1 / (variance * spectrum + task.ridge)
        pull = inverse * mean
        pull *= spectrum / (1 + spectrum * (mean.T @ pull))
        moments = left.T @ (variance * left) + gram(mean.T @ left)
        moments.flat[:: len(moments) + 1] += task.ridge + 1e-12 * moments.trace() or 1.0
        for_right, span = np.linalg.inv(moments), right @ (axes / np.sqrt(spectrum))

        def scaled(gradient: Array) -> Array:
            turned = inverse * (gradient[: len(left)] @ axes)
            turned -= pull * (mean.T @ turned)
            on_right = gradient[len(left) :] @ for_right
            return np.concatenate(
                [turned @ axes.T, on_right - _SHARED * span @ (span.T @ on_right)]
            )

        return scaled

    return at


def _by_factors(task: LowRank, x: Array) -> _Preconditioner:
    return partial(precondition, task, x, ridge=task.ridge)


def quasi_newton_steps(task: LowRank, x: Array) -> Iterator[tuple[float, Factors]]:
    """The objective and the iterate, from x on. Most steps take one gradient and no search."""
    yield math.inf, task.factors(x)
    value, gradient = task.value_and_gradient(x)
    history = Memory(_MEMORY)
    scaled_at = _by_features(task) if isinstance(task, Softmax) else partial(_by_factors, task)
    scale, scaled, drift = 1.0, scaled_at(x), 0.0
    while True:
        direction = history.direction(gradient, lambda each: scale * scaled(each))  # noqa: B023
        if not (slope := inner(gradient, direction)) < -1e-16 * abs(value):
            return
        length = 1.0 if history.pairs else cauchy_length(task, x, direction, slope)
        for _ in range(_HALVINGS):
            moved = x + length * direction
            new_value, new_gradient = task.value_and_gradient(moved)
            if new_value <= value + 1e-4 * length * slope + ROUNDING * abs(value):
                break
            length *= 0.3
        else:
            return
        step, change = moved - x, new_gradient - gradient
        moved_by = norm(step) / (norm(moved) or 1.0)
        if (drift := drift + moved_by) > _DRIFT:
            scaled, drift = scaled_at(moved), 0.0
        if (product := inner(step, change)) > 0:
            history.pairs.append((step, change, product))
            scale = product / inner(change, scaled(change))
        x, value, gradient = moved, new_value, new_gradient
        yield value, task.factors(x)
        if not moved_by > 1e-15:
            return
