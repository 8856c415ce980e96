"""Alternating least squares."""

import copy
import math
from collections.abc import Callable, Generator, Iterator
from itertools import chain, islice, repeat
from typing import TypeAlias

import numpy as np

import lrbench
from lrbench import Factors
from lrbench.errors import require
from lrbench.kernels.row_solves import NARROW, solve_narrow_rows, solve_rows
from lrbench.kernels.simd import lanes
from lrbench.linalg.krylov import conjugate_gradients
from lrbench.support.arrays import Array, Rng, gram
from lrbench.tasks import Completion, Implicit, Sensing, tally
from lrbench_algorithms.low_rank.projection.svp import lanczos
from lrbench_algorithms.low_rank.projection.unconstrained import keeping_psd
from lrbench_algorithms.low_rank.starts import Start, initial_point
from lrbench_algorithms.low_rank.thresholding import threshold
from lrbench_algorithms.sensing.incoherence import check_coherence
from lrbench_algorithms.sensing.penalised_refit import with_penalty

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


def refits(task: Sensing, tol: float) -> tuple[Refit, Refit]:
    """For the left factor, and for the right one."""
    if not isinstance(task, Completion):
        return _by_krylov(task, tol, right=False), _by_krylov(task, tol, right=True)
    left = _by_rows(task, (*task.operator.pattern, task.values))
    return left, left if task.psd else _by_rows(task, task.operator.by_column(task.values))


def _penalised(
    task: Sensing, x: Array, coherence: float, fits: tuple[Refit, Refit]
) -> tuple[Refit, Refit]:
    if not isinstance(task, Completion) or task.psd:
        raise lrbench.Skip("coherence= is for the completion of a matrix with two factors")
    left, right = (with_penalty(task, x, coherence, side) for side in (False, True))
    return (
        lambda own, other: left(fits[0](own, other), other),
        lambda own, other: right(fits[1](own, other), other),
    )


def _alternate(
    task: Sensing, x: Array, fits: tuple[Refit, Refit], relaxation: float = 1.0
) -> Iterator[Factors]:
    (left, right), (fit_left, fit_right) = task.factors(x), fits
    for factor in chain([1.0, 1.0], repeat(relaxation)):
        if task.psd:
            left = right = task.project((left + fit_left(left, left)) / 2)
        else:
            left = factor * fit_left(left, right) + (1 - factor) * left
            right = factor * fit_right(right, left) + (1 - factor) * right
        yield Factors(left, right)


def _stages(task: Sensing, rng: Rng, length: int, tol: float) -> Generator[Factors, None, Array]:
    """The iterates at the ranks below the task's; it returns the start at that rank."""
    x = np.zeros((task.point_shape[0], 1), task.dtype)
    for rank in range(1, task.rank + 1):
        stage = copy.copy(task)
        stage.rank, step = rank, 0.75 / task.smoothness
        target = Implicit.of(task.factors(x)) + -step * task.loss_gradient(task.factors(x))[1]
        basis, values = lanczos(stage, rng)(target, x)
        x = threshold(stage, basis, np.abs(values), 0.0)
        if rank < task.rank:
            yield task.factors(x)
            for estimate in islice(_alternate(stage, x, refits(stage, tol)), length):
                yield estimate
            x = task.point(estimate)
    return x


def relaxation_for(task: Sensing) -> float:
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
    stage_length: int = 0,
    coherence: float | None = None,
    psd: bool = True,
) -> Iterator[Factors]:
    """Alternating least squares.

    U ← argmin F(U, V), then V ← argmin F(U, V). From the third iteration on, `overrelax` lengthens
    both moves by a factor that the number of measurements sets. A PSD task has one factor, so it
    takes Heron's step U ← (U + argmin_W F(W, U))/2 instead, unless `psd=false` gives it two.

    With a `stage_length` it is stagewise (Jain, Netrapalli and Sanghavi 2013): that many iterations
    at rank 1, then at rank 2 and so on, each rank started by a step of `svp` in place of `start`.
    With `coherence=μ`, F includes the penalty of `regularized-gd` (Sun and Luo 2016), and L-BFGS
    solves the subproblems in which that is active. Every step uses all the data, where the
    paper's analysis takes fresh samples for each.

    For sampled entries each row is solved exactly, in O(mr² + nr³) an iteration. Otherwise
    preconditioned conjugate gradients cut each subproblem's residual by `inner_tol`.
    """
    require(stage_length >= 0, f"stage_length={stage_length} is a count: give 0 or more.")
    check_coherence(coherence)
    task = keeping_psd(task, psd)
    if stage_length:
        x = yield from _stages(task, rng, stage_length, inner_tol)
    else:
        x = initial_point(task, rng, start)
    yield task.factors(x)
    fits = refits(task, inner_tol)
    if coherence is not None:
        fits = _penalised(task, x, coherence, fits)
    yield from _alternate(task, x, fits, relaxation_for(task) if overrelax else 1.0)
