"""The default method: it picks and chains the others."""

from collections.abc import Callable, Iterator
from typing import Any

import lrbench
from lrbench.arrays import Rng
from lrbench.tasks import Completion, LowRank
from lrbench_algorithms.completion import auto as completion
from lrbench_algorithms.factored import auto as factored

# A task goes to the row of its nearest class.
_STRATEGIES: dict[type, Callable[[Any, Rng], Iterator[Any]]] = {
    Completion: completion.auto,
    LowRank: factored.auto,
}


@lrbench.algorithm(solves=tuple(_STRATEGIES))
def auto(task: Any, rng: Rng) -> Iterator[Any]:
    """Start with the cheapest method that suits the task, and escalate when progress stalls.

    It decides from the task's class, shape and ridge, and from its objective so far. Sampled
    entries get `scaled-cg`, then `bayes-als`, then `varpro` from random starts. Other low-rank
    tasks get `scaled-cg`, then restarts. It ends at an exact fit, or when two attempts agree.
    """
    nearest = next(kind for kind in type(task).__mro__ if kind in _STRATEGIES)
    yield from _STRATEGIES[nearest](task, rng)
