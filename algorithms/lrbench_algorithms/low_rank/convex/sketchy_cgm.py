"""The conditional gradient method, with a sketch in place of the iterate."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import lrbench
from lrbench import Deferred, Factors
from lrbench.linalg.partial import orthonormal
from lrbench.support.arrays import Array, Rng, gaussian
from lrbench.tasks import LowRank, Sensing
from lrbench.tasks.phase import PhaseRetrieval
from lrbench_algorithms.low_rank.convex.conditional_gradient import conditional_gradient
from lrbench_algorithms.low_rank.convex.losses import MeasuredLoss
from lrbench_algorithms.low_rank.steps import Rule
from lrbench_algorithms.low_rank.thresholding import decompose_factors, threshold, with_matrix_rank


def _reconstruct(task: LowRank, tests: list[Array], sketches: list[Array]) -> Factors:
    """A rank-r estimate of X from XΩ and XᴴΨ, or from XΩ alone if X is PSD (Nyström)."""
    if task.psd:
        values, vectors = np.linalg.eigh(tests[0].conj().T @ sketches[0])
        floor = 1e-13 * values[-1] if values[-1] > 0 else 1.0
        root = sketches[0] @ (vectors / np.sqrt(np.maximum(values, floor)))
        leading = np.linalg.eigh(root.conj().T @ root)[1][:, ::-1][:, : task.rank]
        return task.factors(task.project(root @ leading))
    span = orthonormal(sketches[0])
    right = sketches[1] @ np.linalg.pinv(tests[1].conj().T @ span).conj().T
    return task.factors(threshold(task, *decompose_factors(task, Factors(span, right)), 0.0))


@lrbench.algorithm(
    solves=(Sensing, PhaseRetrieval),
    tune={"rule": ["adaptive", "fixed"]},
    reference="Yurtsever, Udell, Tropp and Cevher 2017; Hsieh et al. 2018, section VI-A",
    promise=lrbench.Promise(because="its objective falls only as 1/iterations", error=0.1),
)
def sketchy_cgm(
    task: Sensing | PhaseRetrieval,
    rng: Rng,
    *,
    radius: float | None = None,
    rule: Rule = "adaptive",
) -> Iterator[Factors | Deferred]:
    """`frank-wolfe` in O(m + nr) memory (SketchyCGM).

    It keeps A(X), which drives the iteration, and the sketches XΩ and XᴴΨ for Gaussian Ω and Ψ of
    2r + 1 and 4r + 3 columns. The estimate is their rank-r reconstruction, which real use would do
    once and is off the clock. A PSD task keeps the wider sketch only. The options are those of
    `frank-wolfe`.

    An iteration costs up to 30 Lanczos steps. Convergence is sublinear.
    """
    task = with_matrix_rank(task)
    yield task.factors(np.zeros(task.point_shape, task.dtype))
    widths = [4 * task.rank + 3] if task.psd else [2 * task.rank + 1, 4 * task.rank + 3]
    tests = [
        orthonormal(gaussian(rng, (task.shape[1 - side], width), task.dtype))
        for side, width in enumerate(widths)
    ]
    sketches = [
        np.zeros((task.shape[side], test.shape[1]), task.dtype) for side, test in enumerate(tests)
    ]
    for a, b, atom in conditional_gradient(task, MeasuredLoss(task), rng, radius, rule):
        sketches = [
            a * sketch + atom[side] * (b * atom[1 - side].conj().T @ tests[side])
            for side, sketch in enumerate(sketches)
        ]
        yield Deferred(partial(_reconstruct, task, tests, sketches))
