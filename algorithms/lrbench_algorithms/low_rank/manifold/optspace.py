"""Gradient descent on two Grassmann manifolds."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

import lrbench
from lrbench import Factors
from lrbench.errors import require
from lrbench.linalg.partial import top_eigh, top_svd
from lrbench.support.arrays import Array, Rng, norm
from lrbench.tasks import Completion, Implicit, LowRank
from lrbench_algorithms.low_rank.starts import Start, initial_point
from lrbench_algorithms.low_rank.steps import Rule, StepSize
from lrbench_algorithms.low_rank.thresholding import decompose_factors, decompose_within, shrink


class _Fit(NamedTuple):
    """L on top of R, turned so that S is diagonal; that diagonal; and ∇f at LSRᴴ."""

    basis: Array
    values: Array
    slope: Implicit


def _evaluate(task: LowRank, basis: Array, values: Array) -> tuple[float, _Fit]:
    loss, slope = task.loss_gradient(task.factors(basis * np.sqrt(values)))
    return loss + task.ridge * float(values.sum()), _Fit(basis, values, slope)


def _fit_core(
    task: LowRank, basis: Array, values: Array, size: StepSize, tol: float
) -> tuple[float, _Fit]:
    """min over S, by proximal gradient steps until they have shrunk by `tol`.

    On r² unknowns the Hessian is close to smoothness·I, so these are nearly Newton steps.
    """
    (value, fit), goal = _evaluate(task, basis, values), None
    for _ in range(50):
        spans = task.factors(fit.basis)
        gradient = spans.left.conj().T @ (fit.slope @ spans.right)

        def core_after(length: float, fit: _Fit = fit, by: Array = gradient) -> tuple[Array, Array]:
            core = np.diag(fit.values) - length * by
            turned, kept = decompose_within(task, task.factors(fit.basis), core)
            return turned, shrink(task, turned, kept, length)

        turned, kept = task.factors((after := core_after(size.length))[0]), after[1]
        core = (spans.left.conj().T @ turned.left * kept) @ (turned.right.conj().T @ spans.right)
        change = norm(core - np.diag(fit.values))
        goal = max(tol * change, 1e-15 * norm(kept)) if goal is None else goal
        if not change > goal:
            break
        size.length = min(size.length, 1 / task.smoothness)
        if (taken := size.take(value, lambda t: _evaluate(task, *core_after(t)))) is None:
            break
        value, fit = taken
    return value, fit


def geodesic(span: Array, velocity: Array, time: float) -> Array:
    """Where the subspace `span` arrives, leaving along the part of `velocity` orthogonal to it."""
    u, s, vh = np.linalg.svd(velocity - span @ (span.conj().T @ velocity), full_matrices=False)
    moved: Array = (span @ vh.conj().T * np.cos(s * time) + u * np.sin(s * time)) @ vh
    # One Newton–Schulz step, or rounding errors in the columns' lengths would compound.
    return np.asarray(1.5 * moved - 0.5 * moved @ (moved.conj().T @ moved))


def _penalty(task: LowRank, basis: Array, coherence: float | None) -> tuple[float, Array]:
    """Σ G(z)/n over the rows, at z = n‖row‖²/(3μr), and its gradient; G(z) = exp((z − 1)₊²) − 1."""
    if coherence is None:
        return 0.0, np.zeros(1)
    sides = task.shape[:1] if task.psd else task.shape
    per_square = np.repeat(sides, sides)[:, None] / (3 * coherence * task.rank)
    over = np.maximum(per_square * (abs(basis) ** 2).sum(axis=1, keepdims=True) - 1, 0)
    # Past z = 4 it goes on along its tangent, so that a spiked start cannot overflow.
    capped = np.minimum(over, 3)
    slope = 2 * capped * np.exp(capped**2)
    shares = 1 / np.repeat(sides, sides)[:, None]
    value = float((shares * (np.expm1(capped**2) + slope * (over - capped))).sum())
    return value, 2 * shares * slope * per_square * basis


def _trimmed_start(task: Completion, rng: Rng) -> tuple[Array, Array]:
    """The spectral start without the rows and columns that hold over twice the mean count."""
    untrimmed = np.ones(len(task.values), bool)
    for indices, size in zip((task.rows, task.cols), task.shape, strict=True):
        untrimmed &= np.bincount(indices)[indices] <= 2 * len(indices) / size
    matrix = (1 / task.smoothness) * task.adjoint(
        task.values * untrimmed if untrimmed.any() else task.values
    )
    if task.psd:
        values, vectors = top_eigh(matrix, task.rank, rng, tol=1e-3)
        return vectors, np.abs(values)
    left, values, right = top_svd(matrix, task.rank, rng, tol=1e-3)
    return np.vstack([left, right]), values


@lrbench.algorithm(
    solves=LowRank,
    tune={"step": [1.0, 2.0], "inner_tol": [0.1, 0.5], "start": ["trimmed", "spectral"]},
    reference="Keshavan, Montanari and Oh 2010; Chi, Lu and Chen 2019, section 6.5",
)
def optspace(
    task: LowRank,
    rng: Rng,
    *,
    step: float = 1.0,
    rule: Rule = "adaptive",
    inner_tol: float = 0.5,
    start: Literal["trimmed", Start] = "trimmed",
    coherence: float | None = None,
) -> Iterator[Factors]:
    """Gradient descent on the column and row spaces (OptSpace).

    It minimises F(L, R) = min_S f(LSRᴴ) over orthonormal L and R, moving along the geodesics that
    leave in the directions −∇f·RSᴴ and −∇fᴴ·LS. The step starts at step/(smoothness·‖S‖₂²). S is
    refitted at each trial point, until its steps have shrunk by `inner_tol`. The `trimmed` start
    drops over-sampled rows and columns of sampled entries; for other data it is `spectral`.

    `coherence=μ` adds the paper's regulariser, smoothness·‖S₀‖₂²/n·Σ G(n‖row‖²/(3μr)) over the n
    rows of L and those of R, where G(z) = exp((z − 1)²) − 1 above 1 and 0 below.
    We depart from the paper in leaving it out by default, and in not solving for S exactly.

    An iteration costs about three gradients. Their number grows as the condition number squared.
    """
    require(coherence is None or coherence >= 1, f"coherence={coherence} is below its least, 1.")
    if isinstance(start, str) and start == "trimmed" and isinstance(task, Completion):
        basis, values = _trimmed_start(task, rng)
    else:
        named = "spectral" if isinstance(start, str) and start == "trimmed" else start
        basis, values = decompose_factors(task, task.factors(initial_point(task, rng, named)))
    values, inner_size = shrink(task, basis, values, 0.0), StepSize(1 / task.smoothness, "adaptive")
    yield task.factors(task.project(basis * np.sqrt(values)))
    value, fit = _fit_core(task, basis, values, inner_size, inner_tol)
    curvature = task.smoothness * fit.values[0] ** 2 * (2 if task.psd else 1)
    size = StepSize(step / (curvature or 1.0), rule)
    weight = task.smoothness * fit.values[0] ** 2
    value += weight * _penalty(task, fit.basis, coherence)[0]
    while True:
        push = weight * _penalty(task, fit.basis, coherence)[1]
        downhill = task.factors(-task.pull_back(fit.slope, fit.basis) * fit.values - push)

        def attempt(time: float, fit: _Fit = fit, along: Factors = downhill) -> tuple[float, _Fit]:
            spans = task.factors(fit.basis)
            moved = geodesic(spans.left, along.left, time)
            if not task.psd:
                moved = np.vstack([moved, geodesic(spans.right, along.right, time)])
            reached, fit = _fit_core(task, moved, fit.values, inner_size, inner_tol)
            return reached + weight * _penalty(task, moved, coherence)[0], fit

        if (taken := size.take(value, attempt)) is None:
            return
        value, fit = taken
        yield task.factors(task.project(fit.basis * np.sqrt(fit.values)))
