"""What `auto` does on a low-rank task that has no methods of its own."""

from collections.abc import Iterator
from itertools import islice

from lrbench import Factors
from lrbench.support.arrays import Array, Rng
from lrbench.tasks import LowRank, Sensing
from lrbench_algorithms.auto.conclusion import Conclusion
from lrbench_algorithms.auto.escalation import (
    BestSoFar,
    Steps,
    conjugate,
    then_projected,
    while_gaining,
)
from lrbench_algorithms.completion.blocks import balanced
from lrbench_algorithms.low_rank.factored.quasi_newton import quasi_newton_steps
from lrbench_algorithms.low_rank.factored.scaled_cg import DAMPING, DECAY
from lrbench_algorithms.low_rank.starts import Start, initial_point
from lrbench_algorithms.sensing import onsager
from lrbench_algorithms.sensing.regression import closed_form

_RESTARTS, _POLISH_STEPS = 6, 5000  # these only bound the time
# The error falls no faster than the ridge. Only uneven samples need that slow, and get restarts.
_BRISK_DECAY = 0.9


def _attempt(task: LowRank, rng: Rng, start: Start | Array, damping: float, decay: float) -> Steps:
    steps = conjugate(task, rng, start, damping, decay)
    return then_projected(task, steps) if task.constrained else while_gaining(steps, 200, 1e-3)


def _restarting(task: LowRank, rng: Rng, best_so_far: BestSoFar) -> Iterator[Factors]:
    """`scaled-cg` from random starts until two agree. Each lowers its ridge more slowly."""
    for restart in range(_RESTARTS):
        if best_so_far.exact or best_so_far.confirmed:
            break
        decay = 1 - (1 - DECAY) / (restart + 2)
        yield from best_so_far.improve_by(_attempt(task, rng, "random", 2 * DAMPING, decay))
    if not (best_so_far.exact or task.constrained):
        polish = conjugate(task, rng, task.point(best_so_far.estimate), 0.0)
        yield from best_so_far.improve_by(islice(polish, _POLISH_STEPS))
    yield best_so_far.estimate


def auto(task: LowRank, rng: Rng) -> Iterator[Factors]:
    """`scaled-cg`; then, unless the objective is zero, more of it from random starts.

    Regression first gets its closed form, other linear measurements `onsager.corrected_steps`, and
    other losses quasi-Newton steps.
    Where the rank is a bound, a `Conclusion` may make the restarts needless.
    """
    best_so_far = BestSoFar(task)
    start: Start | Array = "power"
    damping, decay = DAMPING, DECAY
    if not (isinstance(task, Sensing) or task.constrained):
        steps = quasi_newton_steps(task, initial_point(task, rng, start))
        for _, estimate in while_gaining(steps, 50, 1e-3):
            yield estimate
        start = task.point(estimate)
    elif isinstance(task, Sensing) and (fit := closed_form(task)) is not None:
        yield best_so_far.estimate  # zero is the start, so that the closed form is a step
        yield fit
        start, damping = task.point(balanced(fit)), 0.0
    elif isinstance(task, Sensing) and onsager.suits(task):
        start = yield from onsager.corrected_steps(task, rng)
    elif isinstance(task, Sensing) and onsager.is_plain(task):
        decay = _BRISK_DECAY
    first = _attempt(task, rng, start, damping, decay)
    conclusion = Conclusion(task, rng)
    if not (yield from conclusion.lead(best_so_far, first)) and not best_so_far.exact:
        yield from conclusion.end(best_so_far, _restarting(task, rng, best_so_far))
