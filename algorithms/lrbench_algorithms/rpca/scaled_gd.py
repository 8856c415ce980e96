"""Preconditioned gradient descent with soft thresholds that fall with the residual."""

from collections.abc import Iterator

import numpy as np

import lrbench
from lrbench import Factors
from lrbench.arrays import Array, Rng, inner, norm
from lrbench.errors import require
from lrbench.estimates import compact_svd
from lrbench.kernels.jit import kernel
from lrbench.operators.counter import tally
from lrbench.tasks.robust_pca import RobustPca
from lrbench_algorithms.rpca.spectral import first_level, spectral_start

_THRESHOLD, _DECAY = 1.5, 0.8
_CHUNK = 1 << 14  # entries of the residual that stay in the processor's cache


@kernel
def _clip(
    data: Array,
    observed: Array,
    by_row: Array,
    by_column: Array,
    row_levels: Array,
    column_levels: Array,
    row_sums: Array,
    column_sums: Array,
) -> None:
    """From L in `by_row`: M − L clipped at the rows' levels and at the columns', with sums."""
    for i in range(data.shape[0]):
        level, total = row_levels[i], 0.0
        for j in range(data.shape[1]):
            residual = (data[i, j] - by_row[i, j]) * observed[i, j]
            one = max(min(residual, level), -level)
            other = max(min(residual, column_levels[j]), -column_levels[j])
            by_row[i, j], by_column[i, j] = one, other
            total += abs(one)
            column_sums[j] += abs(other)
        row_sums[i] = total


def _slopes(
    task: RobustPca, left: Array, right: Array, levels: Array
) -> tuple[Array, Array, Array]:
    """The clipped residual times V, its transpose times U, and its absolute sum along each line."""
    (n1, n2), flipped = task.shape, np.ascontiguousarray(right.T)
    on_left, on_right, sums = np.empty_like(left), np.zeros_like(flipped), np.zeros(n1 + n2)
    height = min(n1, max(_CHUNK // n2, task.rank))
    buffers = np.empty((2, height, n2))
    for first in range(0, n1, height):
        rows = slice(first, min(first + height, n1))
        by_row, by_column = buffers[0, : rows.stop - first], buffers[1, : rows.stop - first]
        np.matmul(left[rows], flipped, out=by_row)
        data = task.matrix[rows], task.observed[rows]
        _clip(*data, by_row, by_column, levels[rows], levels[n1:], sums[rows], sums[n1:])
        np.matmul(by_row, right, out=on_left[rows])
        on_right += left[rows].T @ by_column
    tally(2)
    return on_left, on_right.T, sums


def _agreement(a: Factors, b: Factors) -> float:
    """The cosine of the angle between two matrices."""

    def product(x: Factors, y: Factors) -> float:
        return inner(x.left.T @ y.left, x.right.T @ y.right)

    sizes = abs(product(a, a)) ** 0.5 * abs(product(b, b)) ** 0.5
    return product(a, b) / sizes if sizes else 0.0


def scaled_steps(
    task: RobustPca,
    rng: Rng,
    step: float = 1.0,
    threshold: float = _THRESHOLD,
    damping: float = 1.0,
    decay: float = _DECAY,
) -> Iterator[tuple[float, Factors]]:
    """The iterates of `rpca-scaled-gd`, each with the mean clipped residual before its step."""
    n1, level = task.shape[0], first_level(task, rng)
    estimate = spectral_start(task, np.clip(task.matrix, -level, level), rng)
    yield level, estimate
    if not level:
        return
    seen = np.maximum(np.concatenate([task.observed.sum(axis=1), task.observed.sum(axis=0)]), 1)
    reach = (np.repeat(task.shape[::-1], task.shape) / seen)[:, None]
    spread = damping * sum(np.sqrt(task.shape)) / task.share**0.5
    levels, length, ridge, previous_change = np.full(len(seen), level), step, np.inf, None
    while True:
        basis, values, cobasis = compact_svd(estimate)
        roots = np.sqrt(values + 1e-14 * values[0])
        left, right = basis * roots, cobasis * roots
        on_left, on_right, sums = _slopes(task, left, right, levels)
        levels = np.maximum(threshold * sums / seen, 0.1 * levels)
        misfit = float(sums.sum() / seen.sum())
        ridge = min(decay * ridge, spread * misfit)
        ridges = ridge * np.maximum(levels / levels.mean(), 1)[:, None]
        move = reach * np.vstack([on_left, on_right]) - ridges * np.vstack([left, right])
        move /= roots**2 + ridges
        move[n1:] -= cobasis @ (cobasis.T @ move[n1:])
        change = Factors(np.hstack([move[:n1], left]), np.hstack([right, move[n1:]]))
        agreement = _agreement(change, previous_change) if previous_change else 0.0
        length *= 0.7 if agreement < -0.3 else 1.1 if agreement > 0.5 else 1.0
        length, previous_change = min(length, 1.5 * step), change
        estimate = Factors(left + length * move[:n1], right + length * move[n1:])
        yield misfit, estimate
        if not length * norm(move * roots) > 1e-14 * values[0]:
            return


@lrbench.algorithm(
    solves=RobustPca,
    tune={"threshold": [1.3, 1.5], "damping": [0.5, 1.0, 2.0], "decay": [0.8, 0.9]},
    reference="after Tong, Ma and Chi 2021, and Cai, Liu and Yin 2021",
)
def rpca_scaled_gd(
    task: RobustPca,
    rng: Rng,
    *,
    step: float = 1.0,
    threshold: float = _THRESHOLD,
    damping: float = 1.0,
    decay: float = _DECAY,
) -> Iterator[Factors]:
    """Scaled gradient descent on the factors, with soft thresholds that fall with the residual.

    U ← U + η·(R·V/p − λU)(VᵀV + λI)⁻¹ at balanced factors, where R = M − UVᵀ − S is the residual
    clipped at each row's own level, and p is that row's observed share. V moves likewise, by its
    columns' levels, and only across its own span, along which U has already moved.

    A level then becomes `threshold` times the mean size of its line's clipped residual, so none
    falls faster than that line's error, or below the noise. The ridge λ keeps weak components from
    fitting outliers: it is `damping` times the spectral norm of noise like R, more in lines with
    high levels, and falls at least by `decay`. η starts at `step`; it shrinks when steps reverse,
    and grows when they agree.

    An iteration costs O(n₁n₂r), whatever the condition number. It is not told the share of
    outliers, which must stay below 1/threshold in every line.
    """
    require(threshold > 1, f"threshold={threshold:g} lets the levels outrun the error: exceed 1.")
    for _, estimate in scaled_steps(task, rng, step, threshold, damping, decay):
        yield estimate
