"""Coordinate descent on the intensity loss."""

import math
from collections.abc import Iterator

import numpy as np

import lrbench
from lrbench import Factors
from lrbench.kernels.jit import kernel
from lrbench.support.arrays import Array, Rng
from lrbench.tasks import tally
from lrbench.tasks.phase import PhaseRetrieval
from lrbench_algorithms.phase.limits import explicit_matrix
from lrbench_algorithms.phase.starts import Start, initial_signal, lifted


@kernel
def best_step(c1: float, c2: float, c3: float, c4: float) -> float:
    """The t that minimises c₁t + c₂t² + c₃t³ + c₄t⁴, for c₄ > 0."""
    # With t = s − shift, the derivative is a multiple of s³ + ps + q.
    shift = c3 / (4 * c4)
    p = c2 / (2 * c4) - 3 * shift * shift
    q = c1 / (4 * c4) - shift * (p + shift * shift)
    gap = q * q / 4 + p * p * p / 27
    if gap > 0:
        cube = np.cbrt(abs(q) / 2 + math.sqrt(gap))
        s = cube - p / (3 * cube)
    elif p < 0:
        s = 2 * math.sqrt(-p / 3) * math.cos(math.acos(min(abs(q) / 2 / (-p / 3) ** 1.5, 1.0)) / 3)
    else:
        s = 0.0
    # The deeper of two minima lies on the side opposite to q.
    t = (-s if q > 0 else s) - shift
    curvature = 2 * c2 + t * (6 * c3 + 12 * c4 * t)
    if curvature > 0:  # one Newton step restores the digits that the shift cancelled
        t -= (c1 + t * (2 * c2 + t * (3 * c3 + 4 * c4 * t))) / curvature
    return float(t)


@kernel
def _sweep(columns: Array, y: Array, axes: Array, order: Array, z: Array, x: Array) -> None:
    for j in order:
        for axis in axes:
            c1 = c2 = c3 = c4 = 0.0
            for i in range(len(z)):
                d = axis * columns[j, i]
                r = z[i].real ** 2 + z[i].imag ** 2 - y[i]
                a = 2 * (z[i].real * d.real + z[i].imag * d.imag)
                b = d.real**2 + d.imag**2
                c1 += 2 * r * a
                c2 += a * a + 2 * r * b
                c3 += 2 * a * b
                c4 += b * b
            if c4 > 0:
                move = axis * best_step(c1, c2, c3, c4)
                x[j] += move
                for i in range(len(z)):
                    z[i] += move * columns[j, i]


@lrbench.algorithm(solves=PhaseRetrieval, reference="Zeng and So 2017")
def coordinate_descent(
    task: PhaseRetrieval, rng: Rng, *, start: Start = "auto"
) -> Iterator[Factors]:
    """Coordinate descent: minimise the intensity loss exactly along one coordinate at a time.

    Along the real or the imaginary part of one entry the loss is a quartic, whose minimum has a
    closed form. The entries are taken in a new random order each pass.
    The paper's start is `start=spectral`.

    An iteration is one pass, in O(mn). It needs the columns of A, so it gains nothing from an FFT
    and skips large images.
    """
    matrix, x = explicit_matrix(task), initial_signal(task, rng, start)
    yield lifted(x.copy())
    columns, field = np.array(matrix.T, order="C"), task.operator.forward(x)
    axes = np.array([1, 1j]) if task.dtype.kind == "c" else np.ones(1)
    while True:
        tally(2 * len(axes))
        _sweep(columns, task.values, axes, rng.permutation(len(x)), field, x)
        yield lifted(x.copy())
