"""How `auto` solves synchronisation."""

import math
from collections.abc import Iterator
from itertools import islice

from lrbench.support.arrays import Array, Rng
from lrbench.tasks.sync import Synchronisation
from lrbench_algorithms.sync.projected_power import projected_power

_RESTARTS, _LONGEST_RUN = 10, 2000  # these only bound the time


def auto(task: Synchronisation, rng: Rng) -> Iterator[Array]:
    """The projected power method from the spectral start, then from random ones.

    It ends when the data are fitted exactly or the best objective is reached twice. The last
    iterate is the best.
    """
    best, least = None, math.inf
    for start in ["spectral"] + ["random"] * _RESTARTS:
        for x in islice(projected_power(task, rng, start=start), _LONGEST_RUN):
            yield x
        value = task.objective(task.accept(x))
        settled = value < 1e-20 or math.isclose(value, least, rel_tol=1e-9)
        if value < least:
            best, least = x, value
        if settled:
            break
    if best is not None and best is not x:
        yield best
