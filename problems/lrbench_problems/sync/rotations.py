"""Rotations from noisy relative ones on random pairs, and what a pose graph shares with them."""

import math
from typing import Literal

import numpy as np
from scipy.spatial.transform import Rotation

import lrbench
from lrbench import Instance
from lrbench.errors import require
from lrbench.linalg.connection import nearest_rotations, planar_rotations, rounded_frames
from lrbench.solvers import floors
from lrbench.solvers.staircase import START_TOL, newton, rotation_frames
from lrbench.support.arrays import Array, Rng, norm
from lrbench.tasks.rotations import RotationSync
from lrbench_problems import planting
from lrbench_problems.sync.pairs import fitted_offsets, random_comparisons, unconnected


def best_rotations(task: RotationSync) -> Array:
    """The end of the staircase: the optimum, unless the relaxation is not tight."""
    rng = np.random.default_rng(0)
    start = task.spectral_start(rng, START_TOL).mT
    for frames in rotation_frames(task.laplacian, start, rng):
        last = frames
    return rounded_frames(last).mT


def distance_between(estimate: Array, goal: Array) -> float:
    """The relative distance, after the common rotation that makes it least."""
    common = nearest_rotations(np.einsum("iab,icb->ac", goal, estimate)[None])
    return norm(common @ estimate - goal) / norm(goal)


def _exponential(vectors: Array) -> Array:
    if vectors.shape[1] == 1:
        return planar_rotations(vectors[:, 0])
    return np.asarray(Rotation.from_rotvec(vectors).as_matrix())


def _floor(task: RotationSync, truth: Array, errors: Array) -> float:
    """That of the least-squares rotations, to first order about the truth."""
    if task.dimension == 3:  # in the world's frame, the errors of the poses simply subtract
        errors = np.einsum("kab,kb->ka", truth[task.cols], errors)
    turns = [fitted_offsets(task, each, task.weights) for each in errors.T]
    size = math.sqrt(2 / task.dimension * sum(each.var() for each in turns))
    return min(size, floors.MOST_NOISE_ERROR)


@lrbench.problem(
    makes=RotationSync,
    family="synchronisation",
    easy={"n": 12},
    quick=[{"n": 40, "oversampling": 5, "noise": 0.3, "target": "optimum"}],
    reference="Singer 2011; Chi, Lu and Chen 2019, section 6.4",
)
def rotation_sync(
    rng: Rng,
    *,
    n: int = 200,
    dimension: int = 3,
    m: int | None = None,
    oversampling: float | None = None,
    noise: float = 0.0,
    target: Literal["truth", "optimum"] = "truth",
) -> Instance:
    """Recover n rotations in 2 or 3 dimensions, up to a common one, from RᵢᵀRⱼ for m pairs.

    Each measurement is turned about each axis by a Gaussian angle of `noise` radians. The pairs
    and `target` are as in `phase-sync`. The score is Σ‖Rⱼ − RᵢRᵢⱼ‖²_F.
    """
    require(dimension in (2, 3), f"dimension={dimension}: give 2 or 3.")
    require(noise >= 0, f"noise={noise:g} is negative: give 0 or more.")
    rows, cols = random_comparisons(rng, n, m, oversampling, 4 * dimension**2)
    truth = nearest_rotations(rng.standard_normal((n, dimension, dimension)))
    errors = noise * rng.standard_normal((len(rows), 2 * dimension - 3))
    task = RotationSync(n, rows, cols, truth[rows].mT @ truth[cols] @ _exponential(errors))
    goal = truth
    if noise and target == "optimum":
        for frames in newton(task.laplacian, np.ascontiguousarray(truth.mT)):
            goal = frames.mT
        del task.laplacian  # a solver pays for its own
    return Instance(
        task,
        error=lambda estimate: distance_between(estimate, goal),
        floor=_floor(task, truth, errors) if noise and target == "truth" else None,
        truth=truth,
        score=task.objective,
        score_name="cost",
        facts=planting.sample_facts(n - 1, len(rows)),
        warnings=unconnected(task),
    )
