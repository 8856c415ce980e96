"""Alternating least squares."""

import math
from collections.abc import Callable, Iterator
from itertools import chain, repeat
from typing import TypeAlias

import numpy as np

import lrbench
from lrbench import Factors
from lrbench.arrays import Array, Rng, gram
from lrbench.kernels.row_solves import NARROW, solve_narrow_rows, solve_rows
from lrbench.kernels.simd import lanes
from lrbench.linalg.krylov import conjugate_gradients
from lrbench.tasks import Completion, Sensing, tally
from lrbench_algorithms.low_rank.starts import Start, initial_point

# (own, other) ↦ the best `own` factor while `other` is held.
Refit: TypeAlias = Callable[[Array, Array], Array]


def _by_rows(task: Completion, entries: tuple[Array, Array, Array]) -> Refit:
    def refit(own: Array, other: Array) -> Array:
        tally(2)
        own = own.copy()
        if task.rank <= NARROW and task.dtype.kind == "f":
            solve_narrow_rows(*entries, other, task.ridge, own, lanes(task.rank))
        else:
            solve_rows(*entries, other, task.ridge, own)
        return own

    return refit


def _by_krylov(task: Sensing, tol: float, *, right: bool) -> Refit:
    def measure(own: Array, other: Array) -> Array:
        return task.operator.forward(other, own) if right else task.operator.forward(own, other)

    def pull(weights: Array, other: Array) -> Array:
        matrix = task.operator.adjoint(weights)
        return matrix.adjoint_times(other) if right else matrix.times(other)

    def refit(own: Array, other: Array) -> Array:
        expected = task.smoothness * gram(other) + task.ridge * np.eye(task.rank)
        inverse = np.linalg.pinv(expected, hermitian=True)
        correction = conjugate_gradients(
            lambda d: pull(measure(d, other), other) + task.ridge * d,
            pull(task.values - measure(own, other), other) - task.ridge * own,
            tol=tol,
            steps=100,
            precondition=lambda residual: residual @ inverse,
        )
        refitted: Array = own + correction
        return refitted

    return refit


def _relaxation(task: Sensing) -> float:
    """Young's best factor for two blocks, 2/(1 + √(1 − μ²)).

    μ is the largest cosine between what the two factors can change in the measurements. For random
    subspaces that fill the shares a and b of them, it is √(a(1 − b)) + √(b(1 − a)). Sampled entries
    get a fifth more, for the rows that are worse off than the mean.
    """
    a, b = (min(task.rank * n / task.operator.size, 0.5) for n in task.shape)
    cosine = math.sqrt(a * (1 - b)) + math.sqrt(b * (1 - a))
    cosine *= 1.2 if isinstance(task, Completion) else 1.0
    return 2 / (1 + math.sqrt(1 - min(cosine, 0.95) ** 2))


@lrbench.algorithm(
    solves=Sensing,
    tune={
        "inner_tol": [0.3, 0.1, 0.01],
        "start": ["spectral", "power"],
        "overrelax": [False, True],
    },
    reference="Chi, Lu and Chen 2019, sections 7.1.1 and 7.1.3; for over-relaxation, Oseledets, "
    "Rakhuba and Uschmajew 2023",
)
def altmin(
    task: Sensing,
    rng: Rng,
    *,
    inner_tol: float = 0.1,
    start: Start = "spectral",
    overrelax: bool = False,
) -> Iterator[Factors]:
    """Alternating least squares.

    U ← argmin F(U, V), then V ← argmin F(U, V). From the third iteration on, `overrelax` lengthens
    both moves by a factor that the number of measurements sets. A PSD task has one factor, so it
    takes Heron's step U ← (U + argmin_W F(W, U))/2 instead.

    For sampled entries each row is solved exactly, in O(mr² + nr³) an iteration. Otherwise
    preconditioned conjugate gradients cut each subproblem's residual by `inner_tol`.
    """
    left, right = task.factors(initial_point(task, rng, start))
    yield Factors(left, right)
    if isinstance(task, Completion):
        fit_left = _by_rows(task, (*task.operator.pattern, task.values))
        fit_right = fit_left if task.psd else _by_rows(task, task.operator.by_column(task.values))
    else:
        fit_left = _by_krylov(task, inner_tol, right=False)
        fit_right = _by_krylov(task, inner_tol, right=True)
    for factor in chain([1.0, 1.0], repeat(_relaxation(task) if overrelax else 1.0)):
        if task.psd:
            left = right = task.project((left + fit_left(left, left)) / 2)
        else:
            left = factor * fit_left(left, right) + (1 - factor) * left
            right = factor * fit_right(right, left) + (1 - factor) * right
        yield Factors(left, right)
