"""Fienup's hybrid input-output method."""

from collections.abc import Iterator

import numpy as np

import lrbench
from lrbench import Factors
from lrbench.support.arrays import Rng
from lrbench.tasks.phase import PhaseRetrieval
from lrbench_algorithms.phase import weights
from lrbench_algorithms.phase.starts import Start, initial_signal, lifted


@lrbench.algorithm(
    solves=PhaseRetrieval,
    tune={"beta": [0.5, 0.7, 0.9, 1.0], "relax": [0.6, 0.8, 1.0]},
    reference="Fienup 1982; Hsieh et al. 2018, section VI-A",
)
def fienup(
    task: PhaseRetrieval, rng: Rng, *, beta: float = 0.9, relax: float = 0.8, start: Start = "auto"
) -> Iterator[Factors]:
    """Fienup's hybrid input-output method, with the range of A as the support.

    With p = √y·u/|u| and the projector P = AA⁺: u ← Pp + (I − P)(relax·u − beta·p), and x = A⁺p.
    The feedback outside the range carries it past the local minima of `gerchberg-saxton`. Fienup's
    own form is `relax=1:start=random`.

    An iteration costs one forward and one adjoint product; a stored matrix is factorised once, in
    O(mn²). `relax=1` is Fienup's own rule, under which the feedback grows without end where no
    signal fits the data.
    """
    operator, x = task.operator, initial_signal(task, rng, start)
    yield lifted(x)
    inside = operator.forward(x)
    outside = np.zeros_like(inside)  # u = inside + outside, in the range of A and across it
    while True:
        excess = inside + outside
        weights.impose(excess, task.amplitudes)
        excess -= inside
        change = operator.solve_normal(operator.adjoint(excess))
        x = x + change
        yield lifted(x)
        moved = operator.forward(change)
        inside += moved
        excess -= moved
        excess *= beta
        outside *= relax
        outside -= excess
