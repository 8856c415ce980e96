"""The Riemannian staircase: minimise ⟨Y, LY⟩ over frames Yᵢ (d × p) with YᵢYᵢᵀ = I, raising p.

It serves both a method and the problems' certified optima.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lrbench.kernels import frame_kernels
from lrbench.linalg.connection import ConnectionLaplacian, rounded_frames
from lrbench.linalg.definite import affordable_solver, least_eigenvalue
from lrbench.linalg.krylov import conjugate_gradients
from lrbench.support.arrays import Array, Rng, inner
from lrbench.tasks.sdp import Sdp

START_TOL = 1e-2  # of the eigenvectors that Newton's method starts from
_GAP = 1e-8  # of the cost; a smaller gain is not worth another step up
_ROUNDING = 1e-13  # of the sum of the degrees: what rounding hides of the cost
_SETTLED = 1e-16  # of the cost; a smaller gain ends the steps at one rank
_INNER_STEPS = 200
_NEWTON_STEPS = 200  # at one rank


def _symmetric(left: Array, right: Array) -> Array:
    out = np.empty((len(left), left.shape[1], left.shape[1]))
    frame_kernels.symmetric_products(left, right, out)
    return out


def _to_tangent(frames: Array, blocks: Array) -> Array:
    """`blocks`, projected in place."""
    frame_kernels.subtract_products(_symmetric(blocks, frames), frames, blocks)
    return blocks


def _retracted(blocks: Array) -> Array:
    frame_kernels.orthonormalise(blocks := np.ascontiguousarray(blocks))
    return blocks


def dual_slack(laplacian: ConnectionLaplacian, frames: Array) -> sparse.csr_array:
    """L − Λ, for the multipliers Λᵢ of these frames. They are optimal if it is PSD."""
    frames, nodes = np.array(frames, order="C"), np.arange(laplacian.n + 1)
    multipliers = _symmetric(laplacian.times(frames), frames)
    return sparse.csr_array(laplacian.matrix - sparse.bsr_array((multipliers, nodes[:-1], nodes)))


def _hessian(
    laplacian: ConnectionLaplacian, frames: Array, multipliers: Array, step: Array
) -> Array:
    image = laplacian.times(step)
    frame_kernels.subtract_products(multipliers, step, image)
    return _to_tangent(frames, image)


def _preconditioned(laplacian: ConnectionLaplacian, frames: Array, residual: Array) -> Array:
    return _to_tangent(frames, laplacian.precondition(residual))


def _descent(
    laplacian: ConnectionLaplacian, frames: Array, image: Array, step: Array, slope: float
) -> tuple[Array, Array, float] | None:
    """Frames along `step` with a lower cost, their image under L, and the gain."""
    length = min(1.0, 2 / (np.abs(step).max() or 1.0))
    for _ in range(30):
        moved = _retracted(frames + length * step)
        # A difference of two costs would lose the gain to rounding.
        gain = inner(frames - moved, image + (new_image := laplacian.times(moved)))
        if gain > 0.1 * length * slope:
            return moved, new_image, gain
        length /= 2
    return None


def newton(laplacian: ConnectionLaplacian, frames: Array) -> Iterator[Array]:
    """Inexact Newton steps at one rank, until they gain nothing."""
    image, least = laplacian.times(frames), 1e-28 * laplacian.degrees.sum()
    for _ in range(_NEWTON_STEPS):
        multipliers, downhill = _symmetric(image, frames), -_to_tangent(frames, image.copy())
        precondition, cost = partial(_preconditioned, laplacian, frames), abs(inner(frames, image))
        promise = inner(downhill, plain := precondition(downhill))
        if not promise > _SETTLED * cost + least:
            return
        step = conjugate_gradients(
            partial(_hessian, laplacian, frames, multipliers),
            downhill,
            tol=min(0.1, max((promise / (cost + promise)) ** 0.5, 1e-3)),
            steps=_INNER_STEPS,
            precondition=precondition,
        )
        step = step if step.any() else plain  # the curvature is negative along the gradient
        if not (found := _descent(laplacian, frames, image, step, inner(downhill, step))):
            return
        frames, image, gain = found
        yield frames
        if gain <= _SETTLED * cost + least:
            return


def _lifted(laplacian: ConnectionLaplacian, frames: Array, rng: Rng) -> Array | None:
    """Wider frames with a lower cost, along the slack's lowest eigenvectors; None if optimal."""
    n, d, width = frames.shape
    image, slack = laplacian.times(frames), dual_slack(laplacian, frames)
    enough = (_GAP * abs(inner(frames, image)) + _ROUNDING * laplacian.degrees.sum()) / (n * d)
    if affordable_solver(slack) and least_eigenvalue(slack, enough, -enough).value >= -enough:
        return None
    if not (count := min(max(width - d, 1), n * d - width)):
        return None
    values, vectors = laplacian.lowest_pairs(slack, count + 1, rng, 1e-7)
    if not (found := min(int(np.sum(values * laplacian.degrees.mean() < -enough)), count)):
        return None
    wider, step = np.zeros((2, n, d, width + found))
    wider[:, :, :width], step[:, :, width:] = frames, vectors[:, :found].reshape(n, d, found)
    moved = _descent(laplacian, wider, laplacian.times(wider), 2 * step / np.abs(step).max(), 0.0)
    return moved and moved[0]


def staircase(laplacian: ConnectionLaplacian, frames: Array, rng: Rng) -> Iterator[Array]:
    """The start, and each iterate, until the relaxation X = YYᵀ is solved."""
    yield (frames := _retracted(frames.copy()))
    while True:
        for moved in newton(laplacian, frames):
            yield (frames := moved)
        if (lifted := _lifted(laplacian, frames, rng)) is None:
            return
        yield (frames := lifted)


def rotation_frames(laplacian: ConnectionLaplacian, start: Array, rng: Rng) -> Iterator[Array]:
    """The `staircase`, ending at rotations: the best of the first rank's and the rounded last."""
    first = start
    for frames in staircase(laplacian, start, rng):
        first = frames if frames.shape[2] == laplacian.d else first
        yield frames
    if frames is not first:
        polished = _retracted(rounded_frames(frames))
        for moved in newton(laplacian, polished):
            yield (polished := moved)
        yield min(first, polished, key=lambda each: inner(each, laplacian.times(each)))


class BlockIdentity(NamedTuple):
    """A program whose constraints say only that Xᵢᵢ = I, for diagonal blocks of one size.

    A row may be in other units, so that its diagonal entry is any positive number.

    Attributes:
        order: The rows of X, block by block.
        lengths: The square roots of X's diagonal.
    """

    laplacian: ConnectionLaplacian
    order: Array
    lengths: Array

    def start(self, rng: Rng) -> Array:
        laplacian = self.laplacian
        if laplacian.d == 1:  # signs cannot move, so it starts wider
            return rng.standard_normal((laplacian.n, 1, min(laplacian.n, 8)))
        left, _, right = np.linalg.svd(laplacian.lowest_frames(rng, START_TOL))
        return np.asarray(left @ right)

    def factor(self, frames: Array) -> Array:
        factor = np.empty((len(self.order), frames.shape[2]))
        factor[self.order] = frames.reshape(factor.shape)
        return np.asarray(factor * self.lengths[:, None])


def block_identity(task: Sdp) -> BlockIdentity | None:
    """The program in that form, whatever the order of its rows and constraints; or None."""
    pattern, n, count = task.pattern, task.n, len(task.values)
    d = 2 * count // n - 1  # since count = n(d + 1)/2
    if len(task.blocks) > 1 or d < 1 or n % d or 2 * count != n * (d + 1) or d == n:
        return None
    matrix = sparse.csr_array(task.constraints)
    if not (np.diff(matrix.indptr) == 1).all() or len(np.unique(matrix.indices)) != count:
        return None
    rows, cols = pattern.rows[matrix.indices], pattern.cols[matrix.indices]
    fixed, on = task.values / matrix.data, rows == cols
    if fixed[~on].any() or not (fixed[on] > 0).all():
        return None
    lengths = np.sqrt(np.bincount(rows[on], fixed[on], n))
    leader = np.arange(n)  # of each row's block
    np.minimum.at(leader, cols, rows)
    sizes = np.bincount(leader, minlength=n)[leader]
    if (sizes != d).any() or (leader[rows] != leader[cols]).any():
        return None
    order = np.argsort(leader, kind="stable")
    place = np.argsort(order)
    (i, a), (j, b) = (np.divmod(place[ends], d) for ends in (pattern.rows, pattern.cols))
    apart = i != j
    pairs, which = np.unique(
        np.minimum(i, j)[apart] * n + np.maximum(i, j)[apart], return_inverse=True
    )
    links = np.zeros((len(pairs), d, d))
    cost = task.cost * lengths[pattern.rows] * lengths[pattern.cols]
    links[which, np.where(i < j, a, b)[apart], np.where(i < j, b, a)[apart]] = -cost[apart]
    return BlockIdentity(ConnectionLaplacian(n // d, *np.divmod(pairs, n), links), order, lengths)
