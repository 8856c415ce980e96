"""What `auto` does on sampled entries."""

import math
from collections.abc import Iterator
from itertools import chain, islice

from lrbench import Factors
from lrbench.arrays import Array, Rng
from lrbench.tasks import Completion
from lrbench_algorithms.completion import bayes_als, varpro
from lrbench_algorithms.completion.blocks import balanced
from lrbench_algorithms.completion.gauss_newton import newton_steps
from lrbench_algorithms.escalation import Record, Steps, conjugate, valued, while_gaining
from lrbench_algorithms.factored.scaled_cg import DAMPING, noise_level
from lrbench_algorithms.starts import initial_point

_WINDOW = 5
_LONG_RUN = 1000  # iterations of conjugate gradients that a stage may take
_RESTARTS = 12


def _point(task: Completion, estimate: Factors) -> Array:
    return task.point(estimate if task.psd else balanced(estimate))


def _while_cheapest(steps: Steps) -> Steps:
    """`steps`, until they crawl.

    An objective that stops dead is settling on noise instead. It shrinks its gains as fast as an
    exact fit does, so the test is on the gains, and waived once they are under 1% of the objective.
    """
    values: list[float] = []
    for value, estimate in islice(steps, _LONG_RUN):
        yield value, estimate
        values.append(value)
        if len(values) > 2 * _WINDOW + 1:
            early, late = values[-2 * _WINDOW - 1], values[-_WINDOW - 1]
            if (
                late - value > 0.01 * value
                and value > 0.4 * late
                and late - value > 0.1 * (early - late)
            ):
                return


def _believing(task: Completion, rng: Rng) -> Steps:
    """Belief propagation to find the basin, and Gauss–Newton steps to reach its floor."""
    x = initial_point(task, rng, "power")
    best = math.inf, task.factors(x)
    for step in valued(task, bayes_als.propagate(task, x, patience=15)):
        yield step
        best = min(best, step, key=lambda each: each[0])
    yield from while_gaining(valued(task, newton_steps(task, _point(task, best[1]))), 4, 0.5)


def _projecting(task: Completion, x: Array) -> Steps:
    steps = valued(task, varpro.projection_steps(task, x, settled=1e-10))
    return islice(while_gaining(steps, 50, 1e-4), 400)


def auto(task: Completion, rng: Rng) -> Iterator[Factors]:
    """`scaled-cg`, then `bayes-als`, then `varpro` from random starts, each only if needed."""
    record, first = Record(task), conjugate(task, rng, "power")
    yield from record.lead(_while_cheapest(first))
    if record.exact:
        return
    regularised = task.ridge >= DAMPING * noise_level(task, task.loss(record.estimate))
    if regularised or bayes_als.numbers_held(task) > bayes_als.MAX_NUMBERS:
        yield from record.lead(first)
        return
    yield from record.challenge(_believing(task, rng))
    if not record.exact:
        onward = conjugate(task, rng, _point(task, record.estimate), 0.0)
        yield from record.challenge(chain(islice(onward, _LONG_RUN), islice(first, _LONG_RUN)))
    record.confirmed = False  # to go on from a point is no second opinion
    dense = min(task.shape) * task.rank <= varpro.DENSE_LIMIT
    for _ in range(_RESTARTS if dense else 1):
        if record.exact or record.confirmed:
            break
        x = initial_point(task, rng, "random") if dense else _point(task, record.estimate)
        yield from record.challenge(_projecting(task, x))
    yield record.estimate
