"""Alternating least squares that carries each row's uncertainty."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

import lrbench
from lrbench import Factors
from lrbench.errors import require
from lrbench.kernels.row_solves import update_beliefs
from lrbench.support.arrays import Array, Rng, gram, norm
from lrbench.tasks import Completion, tally
from lrbench_algorithms.completion.blocks import balanced, feasible, lines
from lrbench_algorithms.low_rank.progress import Progress
from lrbench_algorithms.low_rank.starts import Start, initial_point
from lrbench_algorithms.sensing.altmin import altmin

HEAT = 0.03
MAX_NUMBERS = 1 << 28


def numbers_held(task: Completion) -> int:
    """The size of the messages and covariances."""
    return task.rank * (2 * len(task.values) + task.rank * sum(task.shape))


def _prior_precision(means: Array, covariances: Array, error_ratio: float) -> Array:
    """The inverse of the rows' mean second moment, as in expectation maximisation.

    That alone would take thousands of sweeps to find the size of a weak component, so the uncertain
    part is scaled by the ratio of the errors met to those predicted.
    """
    moment = gram(means).conj() / len(means) + min(max(error_ratio, 0.3), 1.5) * covariances.mean(0)
    values, axes = np.linalg.eigh(moment)
    return np.ascontiguousarray((axes / np.maximum(values, 1e-14 * values[-1])) @ axes.conj().T)


def propagate(
    task: Completion, x: Array, heat: float = HEAT, patience: int = 50
) -> Iterator[Factors]:
    """The posterior means after each sweep, from a guess x that they trust but little.

    It ends when the leave-one-out error is at rounding level, or has not fallen by a tenth in
    `patience` sweeps, or has blown up.
    """
    rank, count = task.rank, len(task.values)
    unit = norm(task.values) / math.sqrt(count)
    if unit == 0 or not all(map(norm, task.factors(x))):
        return
    sides = [side._replace(values=side.values / unit) for side in lines(task)]
    edges = (
        np.arange(count, dtype=np.uint32),
        np.argsort(task.cols, kind="stable").astype(np.uint32),
    )
    width = rank**-0.5  # the variance of factors whose product has entries of size 1
    means = [f * (0.3 * math.sqrt(width * f.size) / norm(f)) for f in task.factors(x)]
    covariances = [np.tile(width * np.eye(rank, dtype=x.dtype), (n, 1, 1)) for n in task.shape]
    messages = means[1][task.cols]
    spreads = np.zeros((count, rank), x.dtype)
    noise, error_ratio, progress = heat, 1.0, Progress(patience, 0.1)
    while True:
        for own, other in (0, 1), (1, 0):
            tally(2)
            prior = _prior_precision(means[own], covariances[own], error_ratio)
            incoming = edges[own], messages, spreads, covariances[other]
            error_ratio, variance = update_beliefs(
                *sides[own], *incoming, prior, noise, means[own], covariances[own]
            )
            if not 0 < (level := error_ratio * variance) < 1e3:
                return
        noise = heat * level
        yield feasible(task, Factors(means[0] * unit**0.5, means[1] * unit**0.5))
        if progress.has_stopped(level) or level <= 1e-22:
            return


@lrbench.algorithm(
    solves=Completion,
    tune={"heat": [0.003, 0.03, 0.1, 0.3]},
    reference="Gaussian belief propagation, after Okajima and Kabashima 2021",
)
def bayes_als(
    task: Completion,
    rng: Rng,
    *,
    heat: float = HEAT,
    start: Start = "power",
) -> Iterator[Factors]:
    """Bayesian alternating least squares, for the fewest samples.

    Each row u gets a Gaussian posterior with precision Λ + Σⱼ wⱼvⱼvⱼᴴ, where 1/wⱼ = σ² + E|δvⱼᴴu|²
    counts the uncertainty δvⱼ of column j as noise. Each vⱼ is the column's belief without the
    entry that they share (belief propagation, in place of mean-field variational Bayes), so no row
    counts an entry twice. The prior Λ is learnt, which switches off components that the data do not
    support, and σ² is annealed as `heat` times the squared leave-one-out error. Once that error
    stops falling, plain alternating least squares takes the task's own objective to its minimum.

    An iteration costs O(mr² + nr³), with 2mr numbers in memory. With plenty of samples `scaled-cg`
    is much faster.
    """
    require(0 < heat < 1, f"heat={heat:g} is a share of the error: give between 0 and 1.")
    if numbers_held(task) > MAX_NUMBERS:
        raise lrbench.Skip("its messages would take over 2 GB: use scaled-cg.")
    x = initial_point(task, rng, start)
    estimate = task.factors(x)
    yield estimate
    for estimate in propagate(task, x, heat):
        yield estimate
    # A trace of the start lets a component that has been switched off grow back.
    x = task.point(estimate if task.psd else balanced(estimate)) + 1e-13 * x
    yield from islice(altmin(task, rng, start=x), 1, None)
