"""Alternating projections."""

from collections.abc import Iterator

import lrbench
from lrbench import Factors
from lrbench.support.arrays import Rng
from lrbench.tasks.phase import PhaseRetrieval
from lrbench_algorithms.phase import weights
from lrbench_algorithms.phase.starts import Start, initial_signal, lifted


@lrbench.algorithm(
    solves=PhaseRetrieval,
    reference="Gerchberg and Saxton 1972; Chi, Lu and Chen 2019, section 7.1.2",
)
def gerchberg_saxton(task: PhaseRetrieval, rng: Rng, *, start: Start = "auto") -> Iterator[Factors]:
    """Gerchberg–Saxton (error reduction): alternate between the phases and the signal.

    x ← A⁺[√y·z/|z|] with z = Ax. The amplitude loss never rises.
    The original starts from random phases, and its analyses from `start=spectral`.

    An iteration costs one forward and one adjoint product; a stored matrix is factorised once, in
    O(mn²). With few samples it stops at local minima that `fienup` leaves.
    """
    operator, x = task.operator, initial_signal(task, rng, start)
    while True:
        yield lifted(x)
        field = operator.forward(x)
        weights.amplitude(field, task.amplitudes, 0.0)
        # As a correction to x, so that rounding in the factorisation does not limit the accuracy.
        x = x - operator.solve_normal(operator.adjoint(field))
