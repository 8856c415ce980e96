"""Quadratic sensing, and the two-layer network that has the same loss."""

import dataclasses

import numpy as np

import lrbench
from lrbench import Factors, Instance
from lrbench.estimates import distance, frobenius
from lrbench.operators.quadratic_forms import QuadraticForms
from lrbench.support.arrays import Rng, gaussian, inner
from lrbench.tasks.quadratic_sensing import QuadraticSensing
from lrbench_problems import planting
from lrbench_problems.linear import check_memory, measure, planted_instance
from lrbench_problems.noise import Noise
from lrbench_problems.parameters import with_groups
from lrbench_problems.planting import Field, Spectrum, dtype_of


def _measured(
    rng: Rng, truth: Factors, rank: int, told: int, dof: int, count: int, noise: Noise
) -> Instance:
    operator = QuadraticForms(gaussian(rng, (count, len(truth.left)), truth.left.dtype))
    values, likelihood = measure(rng, operator, truth, rank, noise)
    task = QuadraticSensing(operator, values, told)
    return planted_instance(task, truth, rank, likelihood, planting.sample_facts(dof, count))


@lrbench.problem(
    makes=QuadraticSensing,
    family="sensing",
    easy={"n": 10, "rank": 2, "oversampling": 20},
    quick=[{"n": 16, "rank": 2, "oversampling": 10}],
    reference="Chi, Lu and Chen 2019, sections 4.2 and 8.2.3",
)
@with_groups
def quadratic_sensing(
    rng: Rng,
    *,
    n: int = 100,
    rank: int = 3,
    fit_rank: int | None = None,
    m: int | None = None,
    oversampling: float | None = None,
    spectrum: Spectrum,
    noise: Noise,
    field: Field = "real",
) -> Instance:
    """Recover an n × n PSD matrix UUᴴ from m values ‖aᴴU‖², for Gaussian vectors a.

    Oversampling, over the real degrees of freedom, is 8 unless given.
    """
    told = planting.fitted_rank((n, n), rank, fit_rank)
    dof = planting.degrees_of_freedom((n, n), rank, psd=field == "real")
    count = planting.sample_count(dof, m, oversampling, default=8)
    check_memory((count + rank) * n, "the vectors", "give a smaller n or m", field)
    truth = spectrum.planted(rng, (n, n), rank, psd=True, dtype=dtype_of(field))
    return _measured(rng, truth, rank, told, dof, count, noise)


@lrbench.problem(
    makes=QuadraticSensing,
    family="networks",
    easy={"n": 8, "rank": 2, "oversampling": 25},
    quick=[{"n": 12, "rank": 2, "oversampling": 12}],
    reference="Chi, Lu and Chen 2019, section 9.1.4",
)
@with_groups
def quadratic_network(
    rng: Rng,
    *,
    n: int = 30,
    rank: int = 4,
    fit_rank: int | None = None,
    m: int | None = None,
    oversampling: float | None = None,
    spectrum: Spectrum,
    noise: Noise,
) -> Instance:
    """Learn a two-layer network x ↦ Σⱼ (wⱼᵀx)² from its outputs on m Gaussian inputs of size n.

    The teacher has `rank` hidden units; the student has `fit_rank`, which may be as many as n. The
    error is that of Σⱼ wⱼwⱼᵀ, which no rotation of the units changes. The score is the relative
    RMS error of the output on new inputs, in closed form. Oversampling is 8 unless given.
    """
    told = planting.fitted_rank((n, n), rank, fit_rank)
    dof = planting.degrees_of_freedom((n, n), rank, psd=True)
    count = planting.sample_count(dof, m, oversampling, default=8)
    check_memory((count + rank) * n, "the inputs", "give a smaller n or m")
    truth = spectrum.planted(rng, (n, n), rank, psd=True)
    trace = inner(*truth)
    size = np.hypot(2**0.5 * frobenius(truth), trace)

    def test_error(estimate: Factors) -> float:
        # E(xᵀDx)² = 2‖D‖² + (tr D)² for symmetric D, and only that part of an estimate acts.
        symmetric = Factors(np.hstack(estimate) / 2, np.hstack(estimate[::-1]))
        return float(np.hypot(2**0.5 * distance(symmetric, truth), inner(*estimate) - trace) / size)

    instance = _measured(rng, truth, rank, told, dof, count, noise)
    return dataclasses.replace(instance, score=test_error, score_name="test error", held_out=True)
