"""GTSAM's Shonan averaging."""

from collections.abc import Iterator
from functools import partial
from typing import Any, Literal

import numpy as np

import lrbench
from lrbench import Deferred
from lrbench.solvers.staircase import START_TOL
from lrbench.support.arrays import Array, Rng
from lrbench.support.clock import paused
from lrbench.tasks import RotationSync

_HIGHEST_RANK = 10  # as in GTSAM's own example
_SETTLED = 1e-9  # the relative decrease that ends the last rank; the default falls short of 1e-5


def _problem(gtsam: Any, task: RotationSync, solver: str) -> tuple[Any, Any]:
    """The averaging object, and its parameters."""
    steps = gtsam.LevenbergMarquardtParams.CeresDefaults()
    edges = zip(task.rows.tolist(), task.cols.tolist(), task.relative, task.weights, strict=True)
    precision = gtsam.noiseModel.Isotropic.Precision
    if task.dimension == 3:
        parameters = gtsam.ShonanAveragingParameters3(steps, solver)
        given = [
            gtsam.BinaryMeasurementRot3(i, j, gtsam.Rot3(r), precision(3, w))
            for i, j, r, w in edges
        ]
        return gtsam.ShonanAveraging3(given, parameters), parameters
    parameters = gtsam.ShonanAveragingParameters2(steps, solver)
    given = [
        gtsam.BetweenFactorPose2(
            i, j, gtsam.Pose2(0, 0, np.arctan2(r[1, 0], r[0, 0])), precision(3, w)
        )
        for i, j, r, w in edges
    ]
    return gtsam.ShonanAveraging2(given, parameters), parameters


def _rotations(shonan: Any, task: RotationSync, values: Any) -> Array:
    rounded = shonan.roundSolution(values)
    at = rounded.atRot3 if task.dimension == 3 else rounded.atRot2
    return np.array([at(k).matrix() for k in range(task.n)])


@lrbench.algorithm(
    solves=RotationSync,
    tune={"solver": ["JACOBI", "CHOLESKY", "SUBGRAPH"]},
    reference="Dellaert, Rosen, Wu, Mahony and Carlone 2020",
    requires="gtsam",
    extra="peers",
    promise=lrbench.Promise(
        "its damping and its test of optimality are absolute", scale_free=False
    ),
)
def gtsam_shonan(
    task: RotationSync,
    rng: Rng,
    *,
    start: Literal["random", "spectral"] = "random",
    solver: Literal["JACOBI", "CHOLESKY", "SUBGRAPH"] = "JACOBI",
) -> Iterator[Array | Deferred]:
    """Shonan averaging: Levenberg–Marquardt on SO(p), raising p until an eigenvalue test passes.

    It takes the steps of GTSAM's `run` one at a time, so that its iterates can be seen, and keeps
    its defaults. Where `run` would end, it goes on with finer tolerances. Its usual `start` is
    random; `spectral` gives it the start of `riemannian-staircase`, on the clock. `solver` is that
    for its linear systems. Building its objects and rounding its iterates are off the clock.
    """
    import gtsam

    rotations = task.random_start(rng) if start == "random" else task.spectral_start(rng, START_TOL)
    yield rotations
    with paused():
        (shonan, parameters), values = _problem(gtsam, task, solver), gtsam.Values()
        for node, rotation in enumerate(rotations):
            values.insert(node, gtsam.SOn.FromMatrix(rotation))
    steps = parameters.getLMParams()
    usual = steps.getRelativeErrorTol(), parameters.getOptimalityThreshold()
    for rank in range(task.dimension, _HIGHEST_RANK + 1):
        optimizer = shonan.createOptimizerAt(rank, values)
        for settled, threshold in usual, (_SETTLED, -_SETTLED * task.weight):
            for _ in range(steps.getMaxIterations()):
                before = optimizer.error()
                optimizer.iterate()
                with paused():
                    values = optimizer.values()
                yield Deferred(partial(_rotations, shonan, task, values))
                if not before - optimizer.error() > settled * before:
                    break
            least, vector = shonan.computeMinEigenVector(values)
            if least <= threshold:
                break
        else:
            return
        values = shonan.initializeWithDescent(rank + 1, values, vector, least)
