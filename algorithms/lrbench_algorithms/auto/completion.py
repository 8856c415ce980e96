"""What `auto` does on sampled entries."""

import math
from collections.abc import Iterator
from itertools import chain, islice

from lrbench import Factors
from lrbench.linalg.partial import orthonormal
from lrbench.support.arrays import Array, Rng
from lrbench.tasks import Completion
from lrbench_algorithms.auto.conclusion import Conclusion
from lrbench_algorithms.auto.escalation import (
    SAME,
    BestSoFar,
    Steps,
    conjugate,
    valued,
    while_gaining,
)
from lrbench_algorithms.completion import bayes_als, sweeps, varpro
from lrbench_algorithms.completion.blocks import balanced
from lrbench_algorithms.completion.gauss_newton import newton_steps
from lrbench_algorithms.low_rank.factored.scaled_cg import DAMPING, noise_level
from lrbench_algorithms.low_rank.starts import initial_point

_WINDOW = 5  # steps, over which the uneven gains of conjugate gradients average out
_LONG_RUN = 1000  # iterations of conjugate gradients that a stage may take
_RESTARTS, _HOPS = 12, 8  # random starts, and local ones after each; these only bound the time
_PROJECTIONS = 400  # steps from one start; Hong and Fitzgibbon allow 300
_HOPE = 10  # windows of ten steps, in which a start that is behind must promise to catch up


def _point(task: Completion, estimate: Factors) -> Array:
    return task.point(estimate if task.psd else balanced(estimate))


def _yield_interval(work: int) -> int:
    """Iterations in about a tenth of a second, given the cost of one in entries times rank."""
    return max(1, min(10**8 // work, 500))


def _converges_slowly(early: float, late: float, now: float) -> bool:
    """Whether objectives `_WINDOW` steps apart fall slowly, and not because they are settling.

    Slow is over a dozen steps for each digit. A settling run gains under 1%, or a tenth as much as
    before. A mistake here costs time alone, since a later stage resumes the run.
    """
    gain = late - now
    return now > 0.4 * late and gain > 0.01 * now and gain > 0.1 * (early - late)


def _until_slow(steps: Steps, patience: int) -> Steps:
    """`steps`, until convergence has been slow at `patience` of them."""
    values: list[float] = []
    for value, estimate in islice(steps, _LONG_RUN):
        yield value, estimate
        values.append(value)
        if len(values) > 2 * _WINDOW + 1:
            patience -= _converges_slowly(*values[-2 * _WINDOW - 1 :: _WINDOW])
            if patience <= 0:
                return


def _by_belief_propagation(task: Completion, rng: Rng) -> Steps:
    """Belief propagation to find the basin, and Gauss–Newton steps to reach its minimum."""
    x = initial_point(task, rng, "power")
    best = math.inf, task.factors(x)
    for step in valued(task, bayes_als.propagate(task, x, patience=15)):
        yield step
        best = min(best, step, key=lambda each: each[0])
    yield from while_gaining(valued(task, newton_steps(task, _point(task, best[1]))), 4, 0.5)


def _projecting(task: Completion, x: Array, best: float) -> Steps:
    """`varpro`, for as long as its pace could take it below `best`."""
    values: list[float] = []
    steps = valued(task, varpro.projection_steps(task, x, settled=1e-10))
    for value, estimate in islice(while_gaining(steps, 50, 1e-5), _PROJECTIONS):
        yield value, estimate
        values.append(value)
        if len(values) > 10 and value - best > _HOPE * (values[-11] - value) + 1e-3 * best:
            return


def _redrawn_locally(task: Completion, rng: Rng, estimate: Factors) -> Array:
    """The point with the shorter factor drawn afresh in the rows that one random line meets.

    On a banded pattern a poor minimum is right except in a few stretches, so this mends one
    stretch at a time where a random start must get them all right at once.
    """
    side = int(task.shape[0] > task.shape[1])
    own, other = (task.cols, task.rows) if side else (task.rows, task.cols)
    factor, rows = orthonormal(estimate[side]), own[other == rng.choice(other)]
    factor[rows] = rng.standard_normal((len(rows), task.rank)) / math.sqrt(len(factor))
    return task.point(Factors(estimate.left, factor) if side else Factors(factor, estimate.right))


def _restarting(
    task: Completion, rng: Rng, best_so_far: BestSoFar, first: Steps
) -> Iterator[Factors]:
    """More of `scaled-cg`, from the best point and of its `first` run; then `varpro`.

    That starts at random, and where those starts disagree also near the best point.
    """
    work = len(task.values) * task.rank
    onward = conjugate(task, rng, _point(task, best_so_far.estimate), 0.0)
    steps = chain(islice(onward, _LONG_RUN), islice(first, _LONG_RUN))
    yield from best_so_far.improve_by(steps, _yield_interval(work))
    best_so_far.confirmed = False  # continuing from a point does not confirm it independently
    unknowns = min(task.shape) * task.rank
    dense = unknowns <= varpro.DENSE_LIMIT
    every = _yield_interval(25 * work + unknowns**3 // 200 if dense else 500 * work)

    def attempt(x: Array) -> Iterator[Factors]:
        if not best_so_far.exact:
            yield from best_so_far.improve_by(_projecting(task, x, best_so_far.value), every)

    for restart in range(_RESTARTS if dense else 1):
        best = _point(task, best_so_far.estimate)
        yield from attempt(initial_point(task, rng, "random") if dense else best)
        confirmed, value = best_so_far.confirmed, best_so_far.value
        for _ in range(_HOPS if restart and not task.psd else 0):
            yield from attempt(_redrawn_locally(task, rng, best_so_far.estimate))
        # A local start that returns to the best point does not confirm it.
        if best_so_far.exact or (confirmed and best_so_far.value > (1 - SAME) * value):
            break
        best_so_far.confirmed = False
    yield best_so_far.estimate


def auto(task: Completion, rng: Rng) -> Iterator[Factors]:
    """`altmin`, `scaled-cg`, `bayes-als`, and `varpro` from random starts, each only if needed.

    Where the rank is a bound, each stage's fit may lead to a `Conclusion`.
    """
    best_so_far, first = BestSoFar(task), conjugate(task, rng, "power")
    conclusion = Conclusion(task, rng)
    if sweeps.suits(task):
        swept, converged = yield from sweeps.sweeps(task, rng)
        if converged:
            first = conjugate(task, rng, _point(task, swept), 0.0)
        elif sweeps.is_exact(task) and (yield from conclusion.reached(swept)):
            return  # spare components had stalled the sweeps
    # The higher the rank, the more of these iterations a sweep of `bayes-als` is worth.
    opening = _until_slow(first, patience=task.rank**2 // 2)
    if (yield from conclusion.lead(best_so_far, opening)):
        return
    regularised = task.ridge >= DAMPING * noise_level(task, task.loss(best_so_far.estimate))
    further: Iterator[Factors] = iter(())
    if best_so_far.exact:
        pass
    elif regularised or bayes_als.numbers_held(task) > bayes_als.MAX_NUMBERS:
        further = best_so_far.lead(first)
    else:
        every = _yield_interval(25 * len(task.values) * task.rank)
        yield from best_so_far.improve_by(_by_belief_propagation(task, rng), every)
        if not best_so_far.exact:
            if (yield from conclusion.reached(best_so_far.estimate)):
                return
            further = _restarting(task, rng, best_so_far, first)
    yield from conclusion.end(best_so_far, further)
