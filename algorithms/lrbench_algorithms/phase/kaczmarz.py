"""The randomised Kaczmarz method."""

from collections.abc import Iterator

import numpy as np

import lrbench
from lrbench import Factors
from lrbench.kernels.jit import kernel
from lrbench.operators.fields import reciprocal
from lrbench.operators.optics import FrameMap
from lrbench.support.arrays import Array, Rng
from lrbench.tasks import tally
from lrbench.tasks.phase import PhaseRetrieval, cross
from lrbench_algorithms.phase import weights
from lrbench_algorithms.phase.limits import explicit_matrix
from lrbench_algorithms.phase.starts import Start, initial_signal, lifted


@kernel
def _sweep(matrix: Array, scales: Array, b: Array, order: Array, x: Array) -> None:
    for i in order:
        z = matrix[i, 0] * x[0]
        for j in range(1, len(x)):
            z += matrix[i, j] * x[j]
        size = abs(z)
        if size > 0:
            move = z * (scales[i] * (b[i] - size) / size)
            for j in range(len(x)):
                x[j] += move * matrix[i, j].conjugate()


def frame_correction(operator: FrameMap, frame: int, wave: Array, amplitudes: Array) -> Array:
    """The least change of one frame's masked entries that gives it the measured amplitudes."""
    tally(2 / operator.frame_shape[0])
    field = operator.to_camera(wave)
    weights.amplitude(field, amplitudes, 0.0)
    field[operator.bad_in(frame)] = 0
    return -operator.from_camera(field)


def _by_frames(operator: FrameMap, b: Array, x: Array, step: float, rng: Rng) -> Iterator[Factors]:
    frames = b.reshape(operator.frame_shape[0], -1)
    masks = [operator.mask(frame) for frame in range(len(frames))]
    # A microscope has one mask for all its frames.
    inverses = {id(mask): step * mask.conj() * reciprocal(cross(mask, mask)) for mask in masks}
    while True:
        for frame in rng.permutation(len(frames)):
            window, mask = operator.window(frame), masks[frame]
            x[window] += inverses[id(mask)] * frame_correction(
                operator, frame, mask * x[window], frames[frame]
            )
        yield lifted(x.copy())


@lrbench.algorithm(
    solves=PhaseRetrieval,
    tune={"step": [0.25, 0.5, 0.75, 1.0, 1.25, 1.5]},
    reference="Wei 2015; Chi, Lu and Chen 2019, section 6.6",
)
def kaczmarz(
    task: PhaseRetrieval, rng: Rng, *, step: float = 1.0, start: Start = "auto"
) -> Iterator[Factors]:
    """Randomised Kaczmarz: satisfy one measurement at a time.

    x ← x + step·(√y·z/|z| − z)·a/‖a‖² with z = aᴴx, for the rows in a new random order each pass.
    An FFT operator is taken a frame at a time, by that block's pseudo-inverse.
    The paper's start is `start=truncated`.

    An iteration is one pass, and costs as much as a forward and an adjoint product. With noise it
    keeps moving about the answer, the less so the smaller the step.
    """
    operator, x = task.operator, initial_signal(task, rng, start)
    matrix = None if isinstance(operator, FrameMap) else explicit_matrix(task)
    yield lifted(x.copy())
    if isinstance(operator, FrameMap):
        yield from _by_frames(operator, task.amplitudes, x, step, rng)
    elif matrix is not None:
        parts = matrix.view(float)
        scales = step * reciprocal(np.einsum("ij,ij->i", parts, parts))
        while True:
            tally(2)
            _sweep(matrix, scales, task.amplitudes, rng.permutation(len(matrix)), x)
            yield lifted(x.copy())
