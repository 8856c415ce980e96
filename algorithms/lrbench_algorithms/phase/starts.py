"""The `start` option that the methods for phase retrieval share."""

import math
from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np

from lrbench import Factors, Skip
from lrbench.support.arrays import Array, Rng, gaussian
from lrbench.tasks.phase import PhaseRetrieval, Ptychography, largest
from lrbench_algorithms.phase.limits import explicit_matrix

Start: TypeAlias = Literal[
    "auto",
    "spectral",
    "truncated",
    "subset",
    "weighted",
    "median",
    "optimal",
    "orthogonal",
    "sparse",
    "flat",
    "random",
    "small-random",
]


def _on_largest(values: Array, count: float, weights: Array) -> Array:
    kept, chosen = np.zeros(len(values)), largest(values, max(int(count), 1))
    kept[chosen] = weights[chosen]
    return kept


def _truncated(task: PhaseRetrieval) -> Array:
    return np.where(np.abs(task.values) <= 9 * task.values.mean(), task.values, 0.0)


def _median(task: PhaseRetrieval) -> Array:
    share = math.log(2) if task.dtype.kind == "c" else 0.455  # the median of |a|², over its mean
    return np.where(np.abs(task.values) <= 9 * np.median(task.values) / share, task.values, 0.0)


def _orthogonal(task: PhaseRetrieval) -> Array:
    m, n = task.operator.shape
    return _on_largest(-task.values, min(math.sqrt(m * n), m - 1), -np.ones(m))


# The preprocessing T of each spectral start, which takes the top eigenvector of Aᴴ·diag(T)·A.
PREPROCESSING: dict[str, Callable[[PhaseRetrieval], Array]] = {
    "spectral": lambda task: task.values,
    "truncated": _truncated,
    "subset": lambda task: _on_largest(
        task.values, len(task.values) / 6, np.ones_like(task.values)
    ),
    "weighted": lambda task: _on_largest(
        task.values, 3 * len(task.values) / 13, np.sqrt(task.amplitudes)
    ),
    "median": _median,
    "optimal": PhaseRetrieval.optimal_weights,
    "orthogonal": _orthogonal,
}


def _flat(task: PhaseRetrieval) -> Array:
    """A featureless signal; in ptychography, whose signal is a spectrum, a clear slide."""
    if isinstance(task, Ptychography):
        return task.operator.spectrum(np.ones(task.operator.image_shape))
    return np.ones(task.shape[0], task.dtype)


def initial_signal(task: PhaseRetrieval, rng: Rng, start: Start | Array) -> Array:
    """The first vector, as a new array. From Python, `start` may be the vector itself."""
    if isinstance(start, np.ndarray):
        return np.array(start, dtype=task.dtype).reshape(task.shape[0])
    if start == "auto":
        return task.spectral_start(rng)[:, 0]
    if start == "sparse":
        if task.sparsity is None:
            raise Skip("start=sparse needs a task that states its sparsity")
        explicit_matrix(task)
        return task.sparse_start(rng)
    if start == "flat":
        return task.fitted(_flat(task))
    if start in PREPROCESSING:
        return task.leading_vector(PREPROCESSING[start](task), rng)
    size = {"random": 1.0, "small-random": 1e-3}[start]
    return size * task.fitted(gaussian(rng, task.shape[0], task.dtype))


def lifted(x: Array) -> Factors:
    """The estimate xxᴴ."""
    column = x[:, None]
    return Factors(column, column)
