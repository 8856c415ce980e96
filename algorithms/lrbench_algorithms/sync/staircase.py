"""The Riemannian staircase."""

from collections.abc import Iterator
from functools import partial
from typing import Literal

import numpy as np

import lrbench
from lrbench import Deferred, Factors
from lrbench.linalg.connection import ConnectionLaplacian, planar_rotations, rounded_frames
from lrbench.solvers.staircase import (
    START_TOL,
    BlockIdentity,
    block_identity,
    rotation_frames,
    staircase,
)
from lrbench.support.arrays import Array, Rng
from lrbench.tasks import PhaseSync, RotationSync, Sdp


def on_blocks(form: BlockIdentity, rng: Rng) -> Iterator[Factors]:
    """`riemannian_staircase`, on a program whose form is known."""
    for frames in staircase(form.laplacian, form.start(rng), rng):
        yield Factors(factor := form.factor(frames), factor)


def _laplacian(task: RotationSync | PhaseSync) -> ConnectionLaplacian:
    if isinstance(task, RotationSync):
        return task.laplacian
    apart = task.rows != task.cols
    links = np.abs(task.values)[:, None, None] * planar_rotations(-np.angle(task.values))
    return ConnectionLaplacian(task.n, task.rows[apart], task.cols[apart], links[apart])


def _estimate(task: RotationSync | PhaseSync, frames: Array) -> Array:
    rotations = (frames if frames.shape[1] == frames.shape[2] else rounded_frames(frames)).mT
    return rotations if isinstance(task, RotationSync) else rotations[:, :, 0] @ np.array([1, 1j])


@lrbench.algorithm(
    solves=(RotationSync, PhaseSync, Sdp),
    reference="Boumal 2015; Rosen, Carlone, Bandeira and Leonard 2019",
    uses_rank=False,
)
def riemannian_staircase(
    task: RotationSync | PhaseSync | Sdp,
    rng: Rng,
    *,
    start: Literal["spectral", "random"] = "spectral",
) -> Iterator[Factors | Deferred]:
    """Newton steps on a factor with orthonormal blocks, raising its rank until it is certified.

    It minimises ⟨Y, LY⟩ over blocks Yᵢ of size d × p with YᵢYᵢᵀ = I, from p = d. Conjugate
    gradients find each step. One factorisation of the connection Laplacian L preconditions them and
    gives the start, unless it would fill in. At a minimum, if the dual slack has a negative
    eigenvalue, p rises along that eigenvector. Rotations and phases are rounded from Y.

    A pose graph takes two to five steps. It also solves a program whose constraints say only that
    Xᵢᵢ = I, for blocks of any one size, and skips other programs.
    """
    if isinstance(task, Sdp):
        if (form := block_identity(task)) is None:
            raise lrbench.Skip("the constraints do not just make the diagonal blocks identities")
        yield from on_blocks(form, rng)
        return
    laplacian = _laplacian(task)
    if start == "spectral":
        blocks = laplacian.lowest_frames(rng, START_TOL)
    else:
        blocks = rng.standard_normal((task.n, laplacian.d, laplacian.d))
    for frames in rotation_frames(laplacian, rounded_frames(blocks), rng):
        yield Deferred(partial(_estimate, task, frames))
