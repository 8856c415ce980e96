"""Coded diffraction patterns of an image."""

from pathlib import Path

import numpy as np

import lrbench
from lrbench import Instance
from lrbench.operators.optics import CodedDiffraction
from lrbench.support.arrays import Array, Rng
from lrbench.tasks.phase import PhaseRetrieval
from lrbench_problems import planting
from lrbench_problems.phase import pictures
from lrbench_problems.phase.common import NoiseModel, check_size, intensities, planted_instance


def octanary_masks(rng: Rng, shape: tuple[int, int, int]) -> Array:
    """Entries ±1 or ±i, times √½ four times in five and √3 otherwise: E|d|² = 1 and E|d|⁴ = 2."""
    codes = np.outer([0.5**0.5] * 4 + [3**0.5], [1, 1j, -1, -1j]).ravel()
    return np.asarray(rng.choice(codes, shape))


@lrbench.problem(
    makes=PhaseRetrieval,
    family="phase retrieval",
    easy={"n": 4, "n2": 3, "oversampling": 24},
    quick=[{"n": 8, "oversampling": 10, "noise": 0.05, "noise_model": "poisson"}],
    reference="Candès, Li and Soltanolkotabi 2015; Chi, Lu and Chen 2019, sections 8.4 and 8.5",
)
def phase_cdp(
    rng: Rng,
    *,
    n: int = 64,
    n2: int | None = None,
    m: int | None = None,
    oversampling: float | None = None,
    noise: float = 0.0,
    noise_model: NoiseModel = "gaussian",
    outliers: float = 0.0,
    path: Path | None = None,
) -> Instance:
    """Recover a complex n × n2 image from the intensities of its DFT behind random masks.

    Oversampling is the number of octanary masks, 8 unless given, and is rounded to a whole number.
    The image is drawn at random, unless `path` names a picture to use as its amplitude. The other
    parameters are those of `phase-real`.
    """
    shape = (n, n if n2 is None else n2)
    pictures.check_shape(shape)
    pixels = shape[0] * shape[1]
    masks = max(round(planting.sample_count(pixels, m, oversampling, default=8) / pixels), 1)
    check_size(masks * pixels)
    truth = pictures.specimen(rng, shape, path).ravel()
    operator = CodedDiffraction(octanary_masks(rng, (masks, *shape)))
    values, likelihood = intensities(rng, operator.forward(truth), noise, noise_model, outliers)
    task = PhaseRetrieval(operator, values)
    return planted_instance(
        task, truth, pixels, likelihood=likelihood, image=lambda x: x.reshape(shape)
    )
