"""What the generated phase retrieval problems share: noise, outliers, error and score."""

from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from lrbench import Factors, Instance
from lrbench.errors import require
from lrbench.support.arrays import Array, Rng, norm
from lrbench.tasks.phase import PhaseRetrieval, cross
from lrbench_problems import floors, planting

NoiseModel: TypeAlias = Literal["gaussian", "poisson"]

_DARK = 0.25  # photons


def check_size(measurements: int) -> None:
    require(
        measurements <= 10**8,
        f"{measurements:,} intensities are past the limit of 10⁸: give fewer or smaller frames.",
    )


class Intensities(NamedTuple):
    """Measured intensities, and what only an oracle knows of them.

    Attributes:
        precisions: Inverse variances, up to a common factor, and 0 at outliers. None without noise.
    """

    values: Array
    precisions: Array | None


def intensities(
    rng: Rng, field: Array, noise: float, model: NoiseModel, outliers: float
) -> Intensities:
    """|field|², with noise `noise` times as large in root mean square, and a share of outliers.

    An outlier is drawn uniformly from 0 to 100 times the mean intensity.
    """
    require(0 <= outliers < 1, f"outliers={outliers:g} is a share: give 0 or more, and under 1.")
    clean = np.abs(field) ** 2
    if model == "poisson" and noise > 0:
        photon = noise**2 * np.mean(clean**2) / clean.mean()
        require(
            clean.max() < 1e18 * photon,
            f"noise={noise:g} means more photons than can be counted: give 0, or 1e-8 or more.",
        )
        values = photon * rng.poisson(clean / photon)
        # Well under one photon, a count is not the Gaussian that its variance suggests.
        precisions = 1 / (clean + _DARK * photon)
    else:
        values = planting.with_noise(rng, clean, noise).copy()
        precisions = np.ones(len(clean))
    spoiled = rng.choice(len(values), round(outliers * len(values)), replace=False)
    values[spoiled] = rng.uniform(0, 100 * clean.mean(), len(spoiled))
    precisions[spoiled] = 0
    return Intensities(np.asarray(values), precisions if noise else None)


def _oracle_signal(task: PhaseRetrieval, truth: Array, precisions: Array) -> Array:
    """The weighted least-squares fit, to first order about the truth and on its support."""
    operator = floors.private_copy(task).operator
    field = operator.forward(truth)
    weighted = 2 * precisions * field
    step = floors.solve_normal(
        lambda each: operator.adjoint(weighted * 2 * cross(field, operator.forward(each))),
        operator.adjoint(weighted * (task.values - cross(field, field))),
        floors.numbers_in(task) + 4 * len(field),
        (truth != 0) * operator.column_weights,
    )
    return np.asarray(truth + step)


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
    precisions: Array | None = None,
    knowable: Callable[[Array], Array] = lambda x: x,
    image: Callable[[Array], Array] | None = None,
) -> Instance:
    """The instance whose answer is `truth`, judged on the `knowable` part of a signal.

    It has a floor if it is given the `precisions` of its `Intensities`.
    """
    size, floor = norm(truth), None
    if precisions is not None:
        fit = aligned(_oracle_signal(task, truth, precisions), truth)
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
