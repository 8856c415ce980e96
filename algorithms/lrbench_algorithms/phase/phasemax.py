"""PhaseMax."""

from collections.abc import Iterator

import numpy as np

import lrbench
from lrbench import Factors
from lrbench.support.arrays import Rng
from lrbench.tasks.phase import PhaseRetrieval
from lrbench_algorithms.phase.starts import Start, initial_signal, lifted


@lrbench.algorithm(
    solves=PhaseRetrieval,
    tune={"step": [0.01, 0.03, 0.1, 0.3, 1.0]},
    reference="Goldstein and Studer 2018; Bahmani and Romberg 2017",
)
def phasemax(
    task: PhaseRetrieval, rng: Rng, *, step: float = 0.1, start: Start = "auto"
) -> Iterator[Factors]:
    """PhaseMax: go as far towards the start as the measured amplitudes allow.

    Maximise Re⟨x₀, x⟩ subject to |Ax| ≤ √y, a convex problem without lifting, by ADMM:
    x ← (AᴴA)⁺[Aᴴ(z − u) + step·m·x₀], z ← clip(Ax + u), u ← u + Ax − z. The papers leave the
    solver and x₀ open; theirs is a spectral start such as `start=truncated`.

    An iteration costs one forward and one adjoint product; a stored matrix is factorised once, in
    O(mn²). The optimum is the signal only if x₀ is near enough, and one amplitude that noise has
    made too small shrinks it.
    """
    operator, x = task.operator, initial_signal(task, rng, start)
    yield lifted(x)
    pull = step * operator.gain * len(task.values) * task.fitted(x)
    field = operator.forward(x)
    excess = np.zeros_like(field)
    while True:
        wanted = field + excess
        size = np.abs(wanted)
        over = np.maximum(size - task.amplitudes, 0.0)
        excess = wanted * np.divide(over, size, out=over, where=size > 0)
        x = x + operator.solve_normal(operator.adjoint(wanted - 2 * excess - field) + pull)
        yield lifted(x)
        field = operator.forward(x)
