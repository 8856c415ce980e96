"""Fourier ptychography of a known object."""

import math
from pathlib import Path

import numpy as np
from scipy import fft

import lrbench
from lrbench import Instance
from lrbench.errors import require
from lrbench.operators.optics import Microscope
from lrbench.support.arrays import Rng
from lrbench.tasks.phase import Ptychography
from lrbench_problems.phase import pictures
from lrbench_problems.phase.common import NoiseModel, check_size, intensities, planted_instance


def ideal_microscope(n: int, leds: int, overlap: float) -> Microscope:
    """A square of discs that just fits the spectrum of an n × n object."""
    reach = (n - 1) // 2
    radius = reach / (1 + (1 - overlap) * (leds - 1))
    require(radius >= 1, f"n={n} is too small for {leds} × {leds} LEDs at overlap={overlap:g}.")
    side = min(fft.next_fast_len(math.ceil(3 * radius)), n)
    check_size((leds * side) ** 2)
    frequencies = np.arange(side) - side // 2
    pupil = np.hypot(frequencies[:, None], frequencies) <= radius
    steps = np.rint(np.linspace(-1, 1, leds) * (reach - radius))
    shifts = np.stack(np.meshgrid(steps, steps, indexing="ij"), axis=-1).reshape(-1, 2)
    return Microscope((n, n), pupil, shifts)


@lrbench.problem(
    makes=Ptychography,
    family="ptychography",
    easy={"n": 7, "leds": 3, "overlap": 0.7},
    quick=[{"n": 7, "leds": 3, "overlap": 0.7}],
    reference="Zheng, Horstmeyer and Yang 2013; Hsieh et al. 2018, section VI-A",
)
def ptychography(
    rng: Rng,
    *,
    n: int = 64,
    leds: int = 7,
    overlap: float = 0.75,
    noise: float = 0.0,
    noise_model: NoiseModel = "gaussian",
    path: Path | None = None,
) -> Instance:
    """Recover a complex n × n object from blurred images of it, lit by leds × leds LEDs in turn.

    Each image sees one disc of the object's spectrum; neighbouring discs share `overlap` of their
    diameter. The signal is the spectrum, and error and truth are restricted to the frequencies
    that some disc covers. The object is drawn at random, unless `path` names a picture to use as
    its amplitude. Noise is as in `phase-real`.
    """
    pictures.check_shape((n, n))
    require(leds >= 2, f"leds={leds} is the side of the LED array: give 2 or more.")
    require(0 < overlap < 1, f"overlap={overlap:g} is a share: give more than 0, and under 1.")
    operator = ideal_microscope(n, leds, overlap)
    seen = operator.coverage(np.ones(leds**2)) > 0
    truth = seen * operator.spectrum(pictures.specimen(rng, (n, n), path))
    values, likelihood = intensities(rng, operator.forward(truth), noise, noise_model, 0.0)
    return planted_instance(
        Ptychography(operator, values),
        truth,
        int(seen.sum()),
        likelihood=likelihood,
        knowable=lambda x: seen * x,
        image=operator.image,
    )
