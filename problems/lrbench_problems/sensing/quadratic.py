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
from lrbench_problems.planting import Field, dtype_of
from lrbench_problems.sensing.common import check_memory, planted_instance


def _measured(
    rng: Rng, truth: Factors, told: int, dof: int, count: int, noise: float, field: Field
) -> Instance:
    operator = QuadraticForms(gaussian(rng, (count, len(truth.left)), dtype_of(field)))
    values = planting.with_noise(rng, operator.forward(*truth), noise)
    task = QuadraticSensing(operator, values, told)
    return planted_instance(task, truth, noise, planting.sample_facts(dof, count))


@lrbench.problem(
    makes=QuadraticSensing,
    family="sensing",
    easy={"n": 10, "rank": 2, "oversampling": 20},
    quick=[{"n": 16, "rank": 2, "oversampling": 10}],
    reference="Chi, Lu and Chen 2019, sections 4.2 and 8.2.3",
)
def quadratic_sensing(
    rng: Rng,
    *,
    n: int = 100,
    rank: int = 3,
    fit_rank: int | None = None,
    m: int | None = None,
    oversampling: float | None = None,
    kappa: float = 1.0,
    noise: float = 0.0,
    field: Field = "real",
) -> Instance:
    """Recover an n × n PSD matrix UUᴴ from m values ‖aᴴU‖², for Gaussian vectors a.

    Oversampling, over the real degrees of freedom, is 8 unless given.
    """
    told = planting.fitted_rank((n, n), rank, fit_rank)
    dof = planting.degrees_of_freedom((n, n), rank, psd=field == "real")
    count = planting.sample_count(dof, m, oversampling, default=8)
    check_memory((count + rank) * n, "the vectors", "give a smaller n or m", field)
    truth = planting.planted_matrix(rng, (n, n), rank, kappa=kappa, psd=True, dtype=dtype_of(field))
    return _measured(rng, truth, told, dof, count, noise, field)


@lrbench.problem(
    makes=QuadraticSensing,
    family="networks",
    easy={"n": 8, "rank": 2, "oversampling": 25},
    quick=[{"n": 12, "rank": 2, "oversampling": 12}],
    reference="Chi, Lu and Chen 2019, section 9.1.4",
)
def quadratic_network(
    rng: Rng,
    *,
    n: int = 30,
    rank: int = 4,
    fit_rank: int | None = None,
    m: int | None = None,
    oversampling: float | None = None,
    kappa: float = 1.0,
    noise: float = 0.0,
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
    truth = planting.planted_matrix(rng, (n, n), rank, kappa=kappa, psd=True)
    trace = inner(*truth)
    size = np.hypot(2**0.5 * frobenius(truth), trace)

    def test_error(estimate: Factors) -> float:
        # E(xᵀDx)² = 2‖D‖² + (tr D)² for symmetric D, and only that part of an estimate acts.
        symmetric = Factors(np.hstack(estimate) / 2, np.hstack(estimate[::-1]))
        return float(np.hypot(2**0.5 * distance(symmetric, truth), inner(*estimate) - trace) / size)

    instance = _measured(rng, truth, told, dof, count, noise, "real")
    return dataclasses.replace(instance, score=test_error, score_name="test error", held_out=True)
