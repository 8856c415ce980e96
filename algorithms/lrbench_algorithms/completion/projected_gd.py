"""Gradient descent with row clipping."""

from collections.abc import Iterator

import numpy as np

import lrbench
from lrbench.support.arrays import Array, Rng
from lrbench.tasks import Completion
from lrbench_algorithms.low_rank.balance import Balanced
from lrbench_algorithms.low_rank.points import start_and_guess
from lrbench_algorithms.low_rank.starts import Start
from lrbench_algorithms.low_rank.steps import (
    Rule,
    StepSize,
    descend,
    natural_step,
    squared_spectral_norm,
)
from lrbench_algorithms.sensing.incoherence import check_coherence, observed_coherence, row_squares


@lrbench.algorithm(
    solves=Completion,
    tune={"step": [0.5, 1.0, 1.5, 2.0], "rule": ["adaptive", "fixed"]},
    reference="Zheng 2017, Algorithm 2; Chi, Lu and Chen 2019, section 6.1.1",
)
def projected_gd(
    task: Completion,
    rng: Rng,
    *,
    step: float = 1.0,
    rule: Rule = "adaptive",
    balance: float = 0.125,
    coherence: float | None = None,
    start: Start = "spectral",
) -> Iterator[lrbench.Factors]:
    """Gradient descent on the stacked factors, clipping rows to keep them incoherent.

    The step of `gd`, after which each row is cut to a norm of at most √(2μr/min(n₁, n₂))·‖x₀‖₂.
    μ is `coherence`; by default it is estimated from the observed entries. Zheng's λ is 4·balance.
    The papers take μ from the truth, and their step is `rule=fixed`.

    An iteration costs one gradient and O(nr). A `coherence` that is too low excludes the answer.
    """
    check_coherence(coherence)
    x, guess = start_and_guess(task, rng, start)
    share = 2 * (coherence or observed_coherence(task)) * task.rank / min(task.shape)
    limit = share * squared_spectral_norm(guess) or 1.0

    def clip(x: Array) -> Array:
        if (squares := row_squares(x)).max() > limit:
            x = x * np.sqrt(limit / np.maximum(squares, limit))
        return task.project(x)

    size = StepSize(step * natural_step(task, guess), rule)
    yield from descend(task, Balanced(task, balance), clip(x), size, project=clip)
