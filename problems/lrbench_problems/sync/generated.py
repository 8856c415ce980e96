"""Phases or labels from noisy differences between random pairs."""

import math
from typing import Literal

import numpy as np

import lrbench
from lrbench import Instance
from lrbench.errors import InputError, require
from lrbench.solvers import floors
from lrbench.support.arrays import Array, Rng, gaussian, norm
from lrbench.tasks.sync import JointAlignment, PhaseSync, unit
from lrbench_problems import planting
from lrbench_problems.sync.pairs import fitted_offsets, random_comparisons, unconnected

_MOST_STEPS = 2000


def _turns(task: PhaseSync, x: Array, weights: Array) -> Array:
    """The angles by which to turn x, by least squares with these curvatures on the pairs."""
    return fitted_offsets(task, (task.values * x[task.rows].conj() * x[task.cols]).imag, weights)


def _phase_floor(task: PhaseSync, truth: Array) -> float:
    """The RMS error of the angles that fit the data best, to first order about the truth."""
    angles = _turns(task, truth, np.ones(len(task.rows)))
    return min(float(angles.std()), floors.MOST_NOISE_ERROR)


def _optimum(task: PhaseSync, x: Array) -> Array:
    """The least-squares phases nearest x, by steps that each minimise a bound on the misfit."""
    for _ in range(_MOST_STEPS):
        angles = _turns(task, x, np.abs(task.values))
        x = x * np.exp(1j * angles)
        if angles.std() < 1e-12:
            return x
    raise InputError("the optimum is too flat to find: give less noise, or more pairs.")


@lrbench.problem(
    makes=PhaseSync,
    family="synchronisation",
    easy={"n": 20},
    quick=[{"n": 100, "oversampling": 12, "noise": 0.7, "target": "optimum"}],
    reference="Chi, Lu and Chen 2019, section 6.4",
)
def phase_sync(
    rng: Rng,
    *,
    n: int = 200,
    m: int | None = None,
    oversampling: float | None = None,
    noise: float = 0.0,
    target: Literal["truth", "optimum"] = "truth",
) -> Instance:
    """Recover n phases, up to a common one, from xᵢ·conj(xⱼ) + noise·w for m pairs.

    w is standard complex Gaussian. All pairs are seen, unless m or oversampling = m/(n − 1) is
    given. With all pairs the floor is about noise/√(2n).

    A spectral start is already exact without noise, and near the floor with it. To race iterations,
    give noise and `target=optimum`: the error is then the distance from the least-squares phases,
    found by descent from the truth, and there is no floor.
    """
    require(noise >= 0, f"noise={noise:g} is negative: give 0 or more.")
    rows, cols = random_comparisons(rng, n, m, oversampling)
    truth = np.exp(2j * np.pi * rng.random(n))
    values = truth[rows] * truth[cols].conj() + noise * gaussian(rng, len(rows), complex)
    task = PhaseSync(n, rows, cols, values)
    goal = _optimum(task, truth) if noise and target == "optimum" else truth
    return Instance(
        task,
        error=lambda x: norm(x * unit(np.array([np.vdot(x, goal)])) - goal) / math.sqrt(n),
        floor=_phase_floor(task, truth) if noise and target == "truth" else None,
        truth=truth,
        score=lambda x: math.sqrt(task.objective(x)),
        score_name="fit RMS",
        facts=planting.sample_facts(n - 1, len(rows)),
        warnings=unconnected(task),
    )


@lrbench.problem(
    makes=JointAlignment,
    family="synchronisation",
    easy={"n": 20, "states": 3},
    quick=[{"n": 120, "states": 20, "oversampling": 22, "noise": 0.71}],
    reference="Chen and Candès 2018; Chi, Lu and Chen 2019, section 6.4",
)
def joint_alignment(
    rng: Rng,
    *,
    n: int = 200,
    states: int = 5,
    m: int | None = None,
    oversampling: float | None = None,
    noise: float = 0.0,
) -> Instance:
    """Recover n labels, up to a common shift, from their differences modulo `states` for m pairs.

    With probability `noise` a difference is replaced by a uniformly random one. The error is the
    share of wrong labels, so success means that all are right. There is no floor: an oracle that
    knew which differences were replaced would make no error. Pairs are as in `phase-sync`.
    """
    require(0 <= noise <= 1, f"noise={noise:g} is a probability: give 0 to 1.")
    require(2 <= states <= 1000, f"states={states} is the number of labels: give 2 to 1,000.")
    rows, cols = random_comparisons(rng, n, m, oversampling, states)
    truth = rng.integers(states, size=n)
    spoiled, junk = rng.random(len(rows)) < noise, rng.integers(states, size=len(rows))
    task = JointAlignment(n, states, rows, cols, np.where(spoiled, junk, truth[rows] - truth[cols]))
    return Instance(
        task,
        error=lambda labels: 1 - int(np.bincount((labels - truth) % states).max()) / n,
        truth=truth,
        score=task.objective,
        score_name="contradicted share",
        facts=planting.sample_facts(n - 1, len(rows)),
        warnings=unconnected(task),
    )
