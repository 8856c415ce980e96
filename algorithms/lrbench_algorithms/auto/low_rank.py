"""What `auto` does on a low-rank task that has no methods of its own."""

from collections.abc import Iterator
from itertools import islice

from lrbench import Factors
from lrbench.arrays import Array, Rng
from lrbench.tasks import LowRank, Sensing
from lrbench_algorithms.auto.escalation import Record, Steps, conjugate, while_gaining
from lrbench_algorithms.low_rank.factored.scaled_cg import DAMPING, DECAY
from lrbench_algorithms.low_rank.starts import Start
from lrbench_algorithms.low_rank.steps import StepSize, descend, natural_step
from lrbench_algorithms.sensing import onsager

_RESTARTS = 6
_POLISH_STEPS = 5000


def _attempt(task: LowRank, rng: Rng, start: Start | Array, damping: float, decay: float) -> Steps:
    steps = conjugate(task, rng, start, damping, decay)
    if not task.constrained:
        yield from while_gaining(steps, 200, 1e-3)
        return
    # A preconditioned step, once projected, can stop short of an optimum on the boundary.
    for value, estimate in while_gaining(steps, 10, 0.1):
        yield value, estimate
    x = task.point(estimate)
    plain = descend(task, task.value_and_gradient, x, StepSize(natural_step(task, x), "adaptive"))
    yield from while_gaining(((task.objective(each), each) for each in plain), 50, 1e-10)


def auto(task: LowRank, rng: Rng) -> Iterator[Factors]:
    """`scaled-cg`; then, unless the objective is zero, more of it from random starts.

    Linear measurements first get `onsager.corrected_steps`.
    Each restart lowers its ridge more slowly. They end when two attempts agree on the optimum.
    """
    record = Record(task)
    start: Start | Array = "power"
    if isinstance(task, Sensing) and onsager.suits(task):
        start = yield from onsager.corrected_steps(task, rng)
    yield from record.lead(_attempt(task, rng, start, DAMPING, DECAY))
    for restart in range(_RESTARTS):
        if record.exact or record.confirmed:
            break
        decay = 1 - (1 - DECAY) / (restart + 2)
        yield from record.improve_by(_attempt(task, rng, "random", 2 * DAMPING, decay))
    if not (record.exact or task.constrained):
        polish = conjugate(task, rng, task.point(record.estimate), 0.0)
        yield from record.improve_by(islice(polish, _POLISH_STEPS))
    yield record.estimate
