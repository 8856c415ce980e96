"""Row-wise descent on ⟨C, RRᵀ⟩ where the length of each row of R is fixed or bounded.

It serves both a method and the problems' dual bounds.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lrbench.kernels.jit import kernel
from lrbench.linalg.krylov import negative_directions
from lrbench.operators.counter import tally
from lrbench.support.arrays import Array, Rng, gaussian

_DUAL_STEP = 0.5  # a full step can start a cycle
_PENALTY = 4.0  # the curvature that a constraint on a sum of rows adds, over that of the cost
_LANES = 8  # widths are multiples of this, which suits the processor's vectors
_MOST_NUMBERS = 2**25  # in a factor that grows by itself
_ALIVE, _DEAD = 1e-2, 1e-6  # a column's squared singular value, relative to the mean one


class Rows(NamedTuple):
    """Minimise ⟨C, RRᵀ⟩ subject to ‖Rᵢ‖ = lengthsᵢ, or ≤ it, and ‖Rᵀvⱼ‖ = radiiⱼ.

    Attributes:
        coupling: C without its diagonal.
        diagonal: Cᵢᵢ for a row whose length is only bounded; −∞ for one whose length is fixed.
        vectors: The vⱼ, as columns of norm 1.
    """

    coupling: sparse.csr_array
    lengths: Array
    diagonal: Array
    vectors: Array
    radii: Array

    @classmethod
    def of_fixed_length(cls, coupling: sparse.csr_array, lengths: Array) -> "Rows":
        n = len(lengths)
        return cls(coupling, lengths, np.full(n, -np.inf), np.zeros((n, 0)), np.zeros(0))


def _residuals(sums: Array, multipliers: Array, radii: Array) -> Array:
    """Each Rᵀv less its split copy on the sphere of its radius, as in ADMM."""
    if not radii.any():
        return sums
    shifted = sums + multipliers
    lengths = np.maximum(np.linalg.norm(shifted, axis=1), 1e-300)
    return np.asarray(sums - shifted * (radii / lengths)[:, None])


@kernel
def _sweep(
    starts: Array,
    cols: Array,
    numbers: Array,
    lengths: Array,
    diagonal: Array,
    vectors: Array,
    misses: Array,
    factor: Array,
    momentum: float,
) -> float:
    """Update each row in turn, and return the sum of the squared relative moves.

    The cost includes Σ‖missesⱼ‖², where missesⱼ is Rᵀvⱼ less a constant, and is kept up to date.
    """
    width = factor.shape[1]
    pull = np.empty(width)
    moved = 0.0
    for i in range(len(lengths)):
        for k in range(width):
            pull[k] = 0.0
        for p in range(starts[i], starts[i + 1]):
            j, number = cols[p], numbers[p]
            for k in range(width):
                pull[k] -= number * factor[j, k]
        curvature, size = diagonal[i], 0.0
        for j in range(len(misses)):
            number = vectors[i, j]
            curvature += number * number
            for k in range(width):
                pull[k] -= number * (misses[j, k] - number * factor[i, k])
        for k in range(width):
            size += pull[k] * pull[k]
        reach = math.sqrt(size) / lengths[i]
        is_inside = curvature > reach
        if size == 0.0 and not is_inside:
            continue
        scale, size = (1.0 + momentum) / max(curvature, reach), 0.0
        for k in range(width):
            pull[k] = scale * pull[k] - momentum * factor[i, k]
            size += pull[k] * pull[k]
        is_inside = is_inside and size < lengths[i] ** 2
        scale, change = 1.0 if is_inside else lengths[i] / math.sqrt(size), 0.0
        for j in range(len(misses)):
            for k in range(width):
                misses[j, k] += vectors[i, j] * (scale * pull[k] - factor[i, k])
        for k in range(width):
            change += (scale * pull[k] - factor[i, k]) ** 2
            factor[i, k] = scale * pull[k]
        moved += change / lengths[i] ** 2
    return moved


def _tuned(momentum: float, rate: float) -> float:
    """The best momentum, by Young's theory of over-relaxation, given the `rate` seen with this one.

    That theory gives the Jacobi iteration's rate μ from (rate + momentum)² = rate·(1 +
    momentum)²μ².
    """
    if not momentum < rate < 1:
        return momentum
    jacobi = (rate + momentum) ** 2 / (rate * (1 + momentum) ** 2)
    return min(0.99, 2 / (1 + math.sqrt(max(1 - jacobi, 0.0))) - 1, (1 + 2 * momentum) / 3)


def first_width(rows: Rows, most: int) -> int:
    """Random graphs have optima of a rank near n^⅓, and a few columns fewer cost little."""
    thin = _LANES * math.ceil(max(len(rows.lengths) ** 0.25, 16) / _LANES)
    return most if len(rows.radii) or most <= thin + _LANES else thin


def _resized(rows: Rows, factor: Array, most: int, rng: Rng) -> Array:
    """The factor without its dead columns; or, if all are alive, with more along the dual slack's
    lowest eigenvectors.
    """
    n, width = factor.shape
    directions = factor / rows.lengths[:, None] if np.ptp(rows.lengths) else factor
    squares, basis = np.linalg.eigh(directions.T @ directions)
    needed = _LANES * math.ceil((np.sum(squares > _DEAD * squares.mean()) + 2) / _LANES)
    room = min(most, _MOST_NUMBERS // n, _LANES * math.ceil(1.3 * width / _LANES)) - width
    if needed >= width and (squares[0] < _ALIVE * squares.mean() or room <= 0):
        return factor
    before = np.einsum("ij,ij->i", factor, factor)
    if needed < width:
        factor = factor @ basis[:, -needed:]
    else:
        pulls = -np.einsum("ij,ij->i", rows.coupling @ factor, factor) / np.maximum(before, 1e-300)
        diagonal = np.maximum(pulls, rows.diagonal)
        _, vectors = negative_directions(
            lambda v: rows.coupling @ v + diagonal * v, gaussian(rng, n), count=room, steps=60
        )
        if not vectors.shape[1]:
            return factor
        # One Krylov space shows few of a cluster's vectors, so noise fills the other columns.
        new = 0.01 * rng.standard_normal((n, room)) * rows.lengths[:, None]
        new[:, : vectors.shape[1]] += vectors * (0.1 * before.sum() / width) ** 0.5
        factor = np.hstack([factor, new])
    after = np.maximum(np.einsum("ij,ij->i", factor, factor), 1e-300)
    return np.ascontiguousarray(factor * np.sqrt(before / after)[:, None])


def sweeps(
    rows: Rows, rank: int, rng: Rng, momentum: float | None, *, adapt: bool = False
) -> Iterator[Array]:
    """A random factor, and the factor after each sweep, in place, until no row moves.

    A `momentum` of None is raised as the sweeps slow down. With `adapt`, `rank` is only a limit.
    """
    coupling, lengths, diagonal, vectors, radii = rows
    most, rank = rank, first_width(rows, rank) if adapt else rank
    adapt, done, due = rank < most, 0, 30.0
    factor = rng.standard_normal((len(lengths), rank))
    factor *= (lengths / np.linalg.norm(factor, axis=1))[:, None]
    yield factor
    if len(radii):
        pulls = abs(coupling) @ lengths / lengths + np.maximum(diagonal, 0)
        root_penalty = np.sqrt(_PENALTY * np.maximum(pulls @ vectors**2, pulls.mean() or 1.0))
        vectors, radii = vectors * root_penalty, radii * root_penalty
    multipliers, misses = np.zeros((2, len(radii), rank))
    starts, cols = coupling.indptr.astype(np.uint64), coupling.indices.astype(np.uint32)
    arrays = starts, cols, coupling.data, lengths, diagonal, vectors
    beta, previous_move, ceiling = 0.6 if momentum is None else momentum, math.inf, 1.0
    while True:
        window = 20 if momentum is not None else round(4 / (1 - beta))
        for _ in range(window):
            tally()
            if len(radii):
                residuals = _residuals(vectors.T @ factor, multipliers, radii)
                multipliers += _DUAL_STEP * residuals
                np.add(residuals, multipliers, out=misses)
            moved = _sweep(*arrays, misses, factor, beta)
            yield factor
            if not moved > 1e-27 * len(lengths):
                break
        is_still = not moved > 1e-27 * len(lengths)
        if adapt and ((done := done + window) >= due or is_still):
            width, due = factor.shape[1], 1.3 * done
            factor = _resized(rows, factor, most, rng)
            if factor.shape[1] > width:
                previous_move = math.inf
                continue
        if is_still:
            return
        if momentum is None and len(radii) and moved > max(previous_move, 1e-4 * len(lengths)):
            beta = ceiling = max(0.5, 2 * beta - 1)  # the multipliers and the rows chase each other
        elif momentum is None:
            beta = min(_tuned(beta, (moved / previous_move) ** (0.5 / window)), ceiling)
        previous_move = moved
