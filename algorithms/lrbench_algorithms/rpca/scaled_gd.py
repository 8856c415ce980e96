"""Preconditioned gradient descent with soft thresholds that fall with the residual."""

from collections.abc import Iterator

import numpy as np

import lrbench
from lrbench import Factors
from lrbench.errors import require
from lrbench.estimates import compact_svd
from lrbench.support.arrays import Array, Rng, inner, norm
from lrbench.tasks.robust_pca import RobustPca
from lrbench_algorithms.rpca.clipping import ClippedResidual
from lrbench_algorithms.rpca.spectral import first_level, spectral_start

_THRESHOLD, _DECAY = 1.5, 0.8
_RESOLVED = 1e-6  # the shortest relative step that single precision serves
_CLEAR = 0.1  # of the weakest component: a residual's norm that shows it is not spurious
_DRIFT = 0.02  # the relative move of a column after which the factors are balanced afresh


def _line_counts(task: RobustPca) -> Array:
    """The number of entries in each row, and then in each column."""
    if task.share == 1:
        return np.repeat(task.shape[::-1], task.shape)
    return np.concatenate([np.count_nonzero(task.observed, axis) for axis in (1, 0)])


def _product(a: Factors, b: Factors) -> float:
    """The inner product of two matrices."""
    return inner(a.left.T @ b.left, a.right.T @ b.right)


def _next_levels(levels: Array, least: Array, outliers: Array) -> Array:
    """`least`, or up to 1.8 times as much in a line whose share of `outliers` is small.

    Clipping the inliers too would freeze a spurious weak component before the steps remove it.
    A raised level still has to fall, since outliers are not seen while it is of their own size.
    """
    wanted = least * 0.36 / (outliers + 0.2)
    return np.asarray(np.maximum(least, np.clip(wanted, 0.1 * levels, _DECAY * levels)))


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
    residual, seen = ClippedResidual(task, level), np.maximum(_line_counts(task), 1)
    reach = (np.repeat(task.shape[::-1], task.shape) / seen)[:, None]
    spread = damping * sum(np.sqrt(task.shape)) / task.share**0.5
    levels, length, ridge, drift = np.full(len(seen), level), step, np.inf, np.inf
    previous, previous_size = estimate, 0.0  # the last change, and its norm
    while True:
        if not drift < _DRIFT:
            basis, values, cobasis = compact_svd(estimate)
            values += 1e-14 * values[0]
            x, drift = np.vstack([basis, cobasis]) * np.sqrt(values), 0.0
        move, sums, outliers = residual.slopes(x, levels)
        least, misfit = threshold * sums / seen, float(sums.sum() / seen.sum())
        if spread * misfit < _CLEAR * values[-1]:
            levels = np.maximum(least, 0.1 * levels)
        else:
            levels = _next_levels(levels, least, outliers / seen)
        ridge = min(decay * ridge, spread * misfit)
        ridges = ridge * np.maximum(levels / levels.mean(), 1)[:, None]
        move *= reach
        move -= ridges * x
        move /= values + ridges
        move[n1:] -= cobasis @ (cobasis.T @ move[n1:])
        change = Factors(np.hstack([move[:n1], x[:n1]]), np.hstack([x[n1:], move[n1:]]))
        squares = np.einsum("ij,ij->j", move, move)
        size = float(squares @ values) ** 0.5
        cosine = _product(change, previous) / (size * previous_size or np.inf)
        length *= 0.7 if cosine < -0.3 else 1.1 if cosine > 0.5 else 1.0
        length, previous, previous_size = min(length, 1.5 * step), change, size
        x = x + length * move
        drift += length * float(np.max(squares / values)) ** 0.5
        yield misfit, (estimate := Factors(x[:n1], x[n1:]))
        if not length * size > _RESOLVED * norm(values):
            if residual.data is task.matrix and not length * size > 1e-14 * values[0]:
                return
            residual.refine()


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
    falls faster than that line's error, or below the noise. While a component is weak, it falls
    more slowly in a line with under a sixth of outliers. The ridge λ keeps weak components from
    fitting outliers: it is `damping` times the spectral norm of noise like R, more in lines with
    high levels, and falls at least by `decay`. η starts at `step`; it shrinks when steps reverse,
    and grows when they agree.

    An iteration costs O(n₁n₂r), whatever the condition number, and forms R in single precision
    until the steps fall below 1e-6. It is not told the share of outliers, which must stay below
    1/threshold in every line.
    """
    require(threshold > 1, f"threshold={threshold:g} lets the levels outrun the error: exceed 1.")
    for _, estimate in scaled_steps(task, rng, step, threshold, damping, decay):
        yield estimate
