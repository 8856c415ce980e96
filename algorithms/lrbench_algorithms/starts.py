"""The `start` option that the methods for low-rank tasks share."""

from typing import Literal, TypeAlias

import numpy as np

from lrbench.arrays import Array, Rng, gaussian, norm
from lrbench.operators.partial import power_svd
from lrbench.tasks import LowRank, Sensing

Start: TypeAlias = Literal["spectral", "power", "random", "small-random"]


def _power(task: LowRank, rng: Rng) -> Array:
    """A rough spectral start from two passes of subspace iteration."""
    if task.psd or type(task).spectral_start is not Sensing.spectral_start:
        # Subspace iteration cannot tell an eigenvalue's sign, nor stand in for a task's own start.
        return task.spectral_start(rng)
    left, values, right = power_svd(task.back_projection(), task.rank, rng)
    return task.project(np.ascontiguousarray(np.vstack([left, right]) * np.sqrt(values)))


def _random(task: LowRank, rng: Rng, size: float) -> Array:
    """Gaussian factors, `size` times as large as the data suggest."""
    x = gaussian(rng, task.point_shape, task.dtype)
    return task.project(x * (size * norm(_power(task, rng)) / norm(x)))


def initial_point(task: LowRank, rng: Rng, start: Start | Array) -> Array:
    """The first point, as a new array. From Python, `start` may be the point itself."""
    if isinstance(start, np.ndarray):
        return np.array(start, dtype=task.dtype, order="C")
    if start == "spectral":
        return task.spectral_start(rng)
    if start == "power":
        return _power(task, rng)
    return _random(task, rng, {"random": 1.0, "small-random": 1e-3}[start])
