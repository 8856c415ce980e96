"""Wirtinger flow for sparse signals."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Literal

import numpy as np

import lrbench
from lrbench import Factors
from lrbench.errors import require
from lrbench.support.arrays import Array, Rng, norm
from lrbench.tasks.phase import PhaseRetrieval, largest
from lrbench_algorithms.low_rank.steps import Rule, StepSize
from lrbench_algorithms.phase.flow import flow
from lrbench_algorithms.phase.starts import Start, initial_signal, lifted
from lrbench_algorithms.phase.wirtinger_flow import intensity_rule


def keep_largest(x: Array, count: int) -> Array:
    """The nearest vector with `count` nonzero entries."""
    kept, support = np.zeros_like(x), largest(np.abs(x), count)
    kept[support] = x[support]
    return kept


def soft_threshold(x: Array, level: float) -> Array:
    """x with each modulus less `level`, or 0."""
    sizes = np.abs(x)
    return np.asarray(x * (np.maximum(sizes - level, 0) / np.where(sizes > 0, sizes, 1)))


def onto_l1_ball(x: Array, radius: float) -> Array:
    """The nearest vector whose moduli sum to `radius` at most."""
    sizes = np.sort(np.abs(x))[::-1]
    return soft_threshold(x, max(((np.cumsum(sizes) - radius) / np.arange(1, len(x) + 1)).max(), 0))


def _thresholded(task: PhaseRetrieval, x: Array, step: float, beta: float) -> Iterator[Factors]:
    operator, weigh, (m, n) = task.operator, intensity_rule(task), task.operator.shape
    while True:
        yield lifted(x)
        weigh(weights := operator.forward(x))
        level = math.sqrt(beta * math.log(m * n) / (operator.gain or 1.0)) * norm(weights) / m
        gradient = operator.adjoint(weights) * operator.column_weights
        x = soft_threshold(x - step * gradient, step * level)


@lrbench.algorithm(
    solves=PhaseRetrieval,
    tune={"step": [0.05, 0.1, 0.2, 0.4], "rule": ["adaptive", "fixed"]},
    reference="Chi, Lu and Chen 2019, sections 6.1.2 and 8.3.3",
)
def sparse_wf(
    task: PhaseRetrieval,
    rng: Rng,
    *,
    step: float = 0.1,
    rule: Rule = "adaptive",
    start: Start = "auto",
    projection: Literal["hard", "l1", "soft"] = "hard",
    radius: float | None = None,
    beta: float = 1.0,
) -> Iterator[Factors]:
    """Wirtinger flow with thresholding, for a signal with k nonzero entries.

    After each step of `wirtinger-flow`, all but the k largest entries are set to 0. The start must
    find much of the support, which takes of the order of k²·log n measurements.

    `projection=l1` projects onto the ball ‖x‖₁ ≤ `radius` instead (Soltanolkotabi 2017). Its
    theorem takes the radius as ‖x*‖₁; the default, √k·‖x‖, is looser. `projection=soft` is the
    thresholded flow of Cai, Li and Ma 2016: with a fixed step, it shrinks every entry by the step
    times √(beta·log mn) standard deviations of a gradient's entry, which vanish at the answer.

    An iteration costs one forward and one adjoint product. A task that states no sparsity is
    skipped.
    """
    if (count := task.sparsity) is None:
        raise lrbench.Skip("the task states no sparsity, so this would be wirtinger-flow")
    x = keep_largest(initial_signal(task, rng, start), count)
    require(beta >= 0 and (radius is None or radius > 0), "give beta ≥ 0 and a radius above 0.")
    if projection == "soft":
        yield from _thresholded(task, x, step, beta)
        return
    project = partial(keep_largest, count=count)
    if projection == "l1":
        project = partial(onto_l1_ball, radius=radius or math.sqrt(count) * task.radius)
    yield from flow(task, project(x), intensity_rule(task), StepSize(step, rule), project)
