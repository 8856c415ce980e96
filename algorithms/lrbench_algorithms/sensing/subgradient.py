"""The subgradient method on the ℓ₁ loss."""

import copy
from collections.abc import Iterator

import numpy as np

import lrbench
from lrbench.errors import require
from lrbench.support.arrays import Rng, gram, norm
from lrbench.tasks import Sensing
from lrbench_algorithms.low_rank.starts import Start, initial_point
from lrbench_algorithms.low_rank.steps import natural_step

_TRUNCATION = 4.5  # median moduli, which is three standard deviations of a Gaussian measurement


@lrbench.algorithm(
    solves=Sensing,
    tune={"step": [0.3, 1.0, 3.0], "decay": [0.93, 0.97, 0.99, 0.997]},
    reference="Li, Zhu, So and Vidal 2020",
)
def subgradient(
    task: Sensing,
    rng: Rng,
    *,
    step: float = 1.0,
    decay: float = 0.99,
    balance: float = 0.1,
    start: Start = "spectral",
) -> Iterator[lrbench.Factors]:
    """Subgradient descent on the ℓ₁ loss with geometrically falling steps, for outliers.

    x ← x − η·decayᵗ·g, where g is a subgradient of ‖A(UVᴴ) − y‖₁ + λ‖UᴴU − VᴴV‖_F, and λ is
    balance·√(mL) for the task's smoothness L. The start is made without the measurements that lie
    far above the median modulus. The paper picks η by hand. Here it is `step` times the step of
    `gd`, times that median, so that it suits data of any scale.

    An iteration costs one gradient. The error falls no faster than decayᵗ, and it stops short if
    `decay` is too low for the condition number. A task with a ridge is skipped.
    """
    require(0 < decay <= 1, f"decay={decay:g} is a ratio of steps: give more than 0, at most 1.")
    if task.ridge:
        raise lrbench.Skip("it minimises the ℓ₁ loss, for which a ridge has no meaning")
    sizes, trimmed = np.abs(task.values), copy.copy(task)
    typical = float(np.median(sizes[sizes > 0])) if sizes.any() else 0.0
    trimmed.values = task.values * (sizes <= _TRUNCATION * typical)
    x = initial_point(trimmed, rng, start)
    sized = initial_point(trimmed, rng, "power") if str(start) == "small-random" else x
    length, n1 = step * typical * natural_step(task, sized), task.shape[0]
    weight = balance * (len(sizes) * task.smoothness) ** 0.5
    while True:
        yield (matrix := task.factors(x))
        slope = task.pull_back(task.adjoint(np.sign(task.residual(matrix))), x)
        if not task.psd and norm(gap := gram(matrix.left) - gram(matrix.right)):
            push = x @ (2 * weight / norm(gap) * gap)
            slope[:n1] += push[:n1]
            slope[n1:] -= push[n1:]
        if not length * norm(slope) > 1e-16 * norm(x):
            return
        x, length = task.project(x - length * slope), decay * length
