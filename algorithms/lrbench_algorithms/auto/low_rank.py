"""What `auto` does on a low-rank task that has no methods of its own."""

from collections.abc import Generator, Iterator
from itertools import islice

from lrbench import Factors
from lrbench.operators.measurements import Measurements
from lrbench.support.arrays import Array, Rng
from lrbench.tasks import LowRank, Sensing
from lrbench_algorithms.auto import noise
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

_RESTARTS = 6
_POLISH_STEPS = 5000


def _attempt(task: LowRank, rng: Rng, start: Start | Array, damping: float, decay: float) -> Steps:
    steps = conjugate(task, rng, start, damping, decay)
    return then_projected(task, steps) if task.constrained else while_gaining(steps, 200, 1e-3)


def _regress(task: Sensing, best_so_far: BestSoFar) -> Generator[Factors, None, Factors | None]:
    """The closed form, if there is one. Zero is yielded as the start, so that it is a step."""
    if type(task.operator).left_gram is Measurements.left_gram:
        return None
    yield best_so_far.estimate
    return closed_form(task)


def auto(task: LowRank, rng: Rng) -> Iterator[Factors]:
    """`scaled-cg`; then, unless the objective is zero, more of it from random starts.

    Regression first gets its closed form, other linear measurements `onsager.corrected_steps`, and
    other losses quasi-Newton steps.
    Each restart lowers its ridge more slowly. They end when two attempts agree on the optimum.
    Where the rank is a bound, components that only fit noise are dropped, and a fit that leaves
    nothing but noise needs no restart.
    """
    best_so_far = BestSoFar(task)
    start: Start | Array = "power"
    damping = DAMPING
    if not (isinstance(task, Sensing) or task.constrained):
        steps = quasi_newton_steps(task, initial_point(task, rng, start))
        for _, estimate in while_gaining(steps, 50, 1e-3):
            yield estimate
        start = task.point(estimate)
    elif (
        isinstance(task, Sensing) and (fit := (yield from _regress(task, best_so_far))) is not None
    ):
        yield fit
        start, damping = task.point(balanced(fit)), 0.0
    elif isinstance(task, Sensing) and onsager.suits(task):
        start = yield from onsager.corrected_steps(task, rng)
    first = _attempt(task, rng, start, damping, DECAY)
    if (yield from noise.lead_and_conclude(task, rng, best_so_far, first)):
        return
    for restart in range(_RESTARTS):
        if best_so_far.exact or best_so_far.confirmed:
            break
        decay = 1 - (1 - DECAY) / (restart + 2)
        yield from best_so_far.improve_by(_attempt(task, rng, "random", 2 * DAMPING, decay))
    if not (best_so_far.exact or task.constrained):
        polish = conjugate(task, rng, task.point(best_so_far.estimate), 0.0)
        yield from best_so_far.improve_by(islice(polish, _POLISH_STEPS))
    yield best_so_far.estimate
    if not best_so_far.exact:
        yield from noise.conclude(task, rng, best_so_far.estimate, final=True)
