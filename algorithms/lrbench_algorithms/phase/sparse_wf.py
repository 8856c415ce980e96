"""Wirtinger flow for sparse signals."""

from collections.abc import Iterator

import numpy as np

import lrbench
from lrbench import Factors
from lrbench.arrays import Array, Rng
from lrbench.tasks.phase import PhaseRetrieval, largest
from lrbench_algorithms.low_rank.steps import Rule, StepSize
from lrbench_algorithms.phase.flow import flow
from lrbench_algorithms.phase.starts import Start, initial_signal
from lrbench_algorithms.phase.wirtinger_flow import intensity_rule


def keep_largest(x: Array, count: int) -> Array:
    """The nearest vector with `count` nonzero entries."""
    kept, support = np.zeros_like(x), largest(np.abs(x), count)
    kept[support] = x[support]
    return kept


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
) -> Iterator[Factors]:
    """Wirtinger flow with hard thresholding, for a signal with k nonzero entries.

    After each step of `wirtinger-flow`, all but the k largest entries are set to 0. The start must
    find much of the support, which takes of the order of k²·log n measurements.

    An iteration costs one forward and one adjoint product. A task that states no sparsity is
    skipped.
    """
    if (count := task.sparsity) is None:
        raise lrbench.Skip("the task states no sparsity, so this would be wirtinger-flow")
    x = keep_largest(initial_signal(task, rng, start), count)
    size = StepSize(step, rule)
    yield from flow(task, x, intensity_rule(task), size, lambda x: keep_largest(x, count))
