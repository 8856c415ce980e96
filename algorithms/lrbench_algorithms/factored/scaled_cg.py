"""Preconditioned nonlinear conjugate gradients."""

import math
from collections.abc import Iterator

import numpy as np

import lrbench
from lrbench.arrays import Array, Rng, inner
from lrbench.tasks import LowRank, Sensing
from lrbench_algorithms.factored.scaling import precondition
from lrbench_algorithms.starts import Start, initial_point
from lrbench_algorithms.steps import cauchy_length, line_search, minimise_quartic


def _noise_level(task: LowRank, loss: float) -> float:
    """The spectral norm that ∇f would have if the residual were noise."""
    if not isinstance(task, Sensing):
        return 0.0
    mean_square = 2 * max(loss, 0.0) / task.operator.size
    return math.sqrt(mean_square * task.smoothness) * sum(map(math.sqrt, task.shape))


def _step_length(
    task: LowRank, x: Array, direction: Array, extra: float, value: float, slope: float
) -> float:
    """The step along `direction` for the objective plus extra·‖x‖²/2."""
    linear, square = extra * inner(x, direction), 0.5 * extra * inner(direction, direction)
    if (coefficients := task.quartic(x, direction)) is not None:
        coefficients[:2] += linear, square
        return minimise_quartic(coefficients)
    return line_search(
        lambda t: task.value(x + t * direction) + t * (linear + t * square),
        value,
        slope,
        cauchy_length(task, x, direction, slope),
    )


@lrbench.algorithm(
    solves=LowRank,
    tune={"damping": [0.0, 0.1, 0.3, 0.6], "decay": [0.9, 0.97]},
    reference="the preconditioner is that of Tong, Ma and Chi 2021",
)
def scaled_cg(
    task: LowRank, rng: Rng, *, damping: float = 0.3, decay: float = 0.97, start: Start = "power"
) -> Iterator[lrbench.Factors]:
    """Conjugate gradients, preconditioned by the factors' Gram matrices.

    Polak–Ribière directions with the preconditioners (L·VᴴV + λI)⁻¹ and (L·UᴴU + λI)⁻¹, which make
    the rate nearly independent of the condition number. For linear measurements the line search is
    exact, and a ridge λ ← decay·min(λ, damping·rms·√L·(√n₁ + √n₂)) that falls with the residual
    keeps weak components from fitting the error in strong ones.

    An iteration costs one gradient, one line search and O(nr²).
    """
    x = initial_point(task, rng, start)
    direction, previous, before = np.zeros_like(x), np.zeros_like(x), 0.0
    annealed = math.inf
    while True:
        yield task.factors(x)
        value, gradient = task.value_and_gradient(x)
        loss = value - 0.5 * task.point_ridge * inner(x, x) if task.ridge else value
        annealed = decay * min(annealed, damping * _noise_level(task, loss))
        ridge = max(annealed, task.ridge)
        extra = (ridge - task.ridge) * (2 if task.psd else 1)
        gradient += extra * x
        scaled = precondition(task, x, gradient, ridge)
        now = inner(gradient, scaled)
        direction *= max(0.0, (now - inner(gradient, previous)) / before) if before else 0.0
        direction -= scaled
        if (slope := inner(gradient, direction)) >= 0:
            direction, slope = -scaled, -now
        previous, before = scaled, now
        if now == 0 or (length := _step_length(task, x, direction, extra, value, slope)) == 0:
            return
        x = task.project(x + length * direction)
