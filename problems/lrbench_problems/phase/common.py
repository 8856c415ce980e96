"""What the generated phase retrieval problems share: noise, outliers, error and score."""

from collections.abc import Callable
from functools import partial
from typing import Literal, TypeAlias

import numpy as np
from scipy import special

from lrbench import Factors, Instance
from lrbench.errors import require
from lrbench.solvers import floors
from lrbench.solvers.floors import Likelihood
from lrbench.support.arrays import Array, Rng, norm
from lrbench.tasks.phase import PhaseRetrieval, cross
from lrbench_problems import planting
from lrbench_problems.noise import Measured, check_outliers, noisy, rms, stream

NoiseModel: TypeAlias = Literal["gaussian", "poisson", "clipped", "student", "rows"]

_DARK = 0.25  # photons


def check_size(measurements: int) -> None:
    require(
        measurements <= 10**8,
        f"{measurements:,} intensities are past the limit of 10⁸: give fewer or smaller frames.",
    )


def _censored(is_zero: Array, deviation: float, residual: Array) -> tuple[Array, Array]:
    """The derivatives for Gaussian noise, where a 0 says only that a value was 0 or less."""
    z = residual / deviation
    hazard = (2 / np.pi) ** 0.5 / special.erfcx(np.maximum(z, -30) / 2**0.5)
    curvature = np.clip(hazard * (hazard - z), 0, 1)
    return np.where(is_zero, deviation * hazard, residual), np.where(is_zero, curvature, 1.0)


def intensities(
    rng: Rng, field: Array, noise: float, model: NoiseModel, outliers: float
) -> Measured:
    """|field|², with noise `noise` times as large in root mean square, and a share of outliers.

    An outlier is drawn uniformly from 0 to 100 times the mean intensity.
    """
    check_outliers(outliers)
    clean = np.abs(field) ** 2
    if model == "poisson" and noise > 0:
        photon = noise**2 * np.mean(clean**2) / clean.mean()
        require(
            clean.max() < 1e18 * photon,
            f"noise={noise:g} means more photons than can be counted: give 0, or 1e-8 or more.",
        )
        values = photon * stream(rng, "noise").poisson(clean / photon)
        # Well under one photon, a count is not the Gaussian that its variance suggests.
        likelihood: Likelihood | None = Likelihood(1 / (clean + _DARK * photon))
    else:
        values, likelihood = noisy(rng, clean, noise, model)
    if model == "clipped" and likelihood is not None:
        derivatives = partial(_censored, values <= 0, noise * rms(clean))
        values, likelihood = np.maximum(values, 0), likelihood._replace(derivatives=derivatives)
    rng, values = stream(rng, "outliers"), values.copy()
    spoiled = rng.choice(len(values), round(outliers * len(values)), replace=False)
    values[spoiled] = rng.uniform(0, 100 * clean.mean(), len(spoiled))
    if likelihood is not None:
        likelihood.weights[spoiled] = 0
    return Measured(values, likelihood)


def _oracle_signal(task: PhaseRetrieval, truth: Array, likelihood: Likelihood) -> Array:
    """The likeliest signal, to first order about the truth and on its support."""
    operator = floors.private_copy(task).operator
    field, scale = operator.forward(truth), (truth != 0) * operator.column_weights

    def measure(step: Array) -> Array:
        return 2 * cross(field, operator.forward(step))

    def solve(slopes: Array, curvatures: Array) -> Array:
        return floors.solve_normal(
            lambda step: operator.adjoint(2 * field * curvatures * measure(step)),
            operator.adjoint(-2 * field * slopes),
            floors.numbers_in(task) + 4 * len(field),
            scale,
        )

    return np.asarray(
        truth + likelihood.maximise(cross(field, field) - task.values, solve, measure)
    )


def aligned(x: Array, truth: Array) -> Array:
    """`x` times the global phase that brings it nearest to `truth`."""
    overlap = np.vdot(x, truth)
    turned: Array = x * (overlap / abs(overlap)) if 0 < abs(overlap) < np.inf else x
    return turned


def amplitude_misfit(field: Array, amplitudes: Array) -> float:
    """‖|field| − amplitudes‖ / ‖amplitudes‖."""
    return norm(np.abs(field) - amplitudes) / (norm(amplitudes) or 1.0)


def planted_instance(
    task: PhaseRetrieval,
    truth: Array,
    dof: int,
    *,
    likelihood: Likelihood | None = None,
    knowable: Callable[[Array], Array] = lambda x: x,
    image: Callable[[Array], Array] | None = None,
) -> Instance:
    """The instance whose answer is `truth`, judged on the `knowable` part of a signal.

    It has a floor if it is given the `likelihood` of its noise.
    """
    size, floor = norm(truth), None
    if likelihood is not None:
        fit = aligned(_oracle_signal(task, truth, likelihood), truth)
        floor = min(norm(fit - truth) / size, floors.MOST_NOISE_ERROR)

    def signal(estimate: Factors) -> Array:
        return aligned(knowable(task.signal(estimate)), truth)

    def overlap(estimate: Factors) -> dict[str, float]:
        x = signal(estimate)
        return {"overlap": float(abs(np.vdot(x / (norm(x) or 1.0), truth / size)) ** 2)}

    def score(estimate: Factors) -> float:
        field = task.operator.forward(task.signal(estimate))
        return amplitude_misfit(field, np.sqrt(np.maximum(task.values, 0.0)))

    return Instance(
        task,
        error=lambda estimate: norm(signal(estimate) - truth) / size,
        floor=floor,
        truth=truth,
        score=score,
        score_name="amplitude misfit",
        facts=planting.sample_facts(dof, len(task.values)),
        metrics=overlap,
        pictures=(lambda estimate: {"object": image(signal(estimate))}) if image else None,
        reference_pictures=(lambda: {"object": image(truth)}) if image else None,
    )
