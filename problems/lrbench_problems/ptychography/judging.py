"""How well a reconstruction predicts images, above all those that it was not given."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from lrbench import Factors
from lrbench.operators.optics import Microscope
from lrbench.solvers.self_calibration import Sweeps
from lrbench.support.arrays import Array, Rng, inner, norm
from lrbench.tasks.phase import Ptychography

POOR_CORRELATION = 0.75
_PILOT_PASSES = 4


class Agreement(NamedTuple):
    """Means over images, of predicted against measured amplitudes. Neither needs the brightness.

    Attributes:
        misfit: ‖c·predicted − measured‖/‖measured‖, for each image's best factor c.
        correlation: Pearson's.
    """

    misfit: float
    correlation: float


def held_out(rng: Rng, shifts: Array, share: float) -> Array:
    """A mask of frames spread evenly over the distances from the axis; never the nearest."""
    held, count = np.zeros(len(shifts), bool), round(share * len(shifts))
    if share > 0:
        others = np.argsort(np.hypot(*shifts.T), kind="stable")[1:]
        count = min(max(count, 1), len(others))
        held[others[((np.arange(count) + rng.random()) * len(others) / count).astype(int)]] = True
    return held


def of_frames(task: Ptychography, chosen: Array) -> Ptychography:
    """The task of some of the images."""
    whole = task.operator
    bad = np.zeros(whole.shape[0], bool)
    bad[whole.bad] = True
    values = np.ma.array(task.values, mask=bad).reshape(whole.frame_shape)[chosen]
    operator = Microscope(whole.image_shape, whole.pupil, whole.shifts[chosen])
    return Ptychography(operator, values, calibrated=task.calibrated)


def agreement(images: Ptychography, estimate: Factors, seen: Array) -> Agreement:
    """Of an estimate with `images`, from the frequencies that its own images had `seen`."""
    operator, count = images.optics(estimate), images.operator.frame_shape[0]
    predicted = np.abs(operator.forward(seen * images.signal(estimate))).reshape(count, -1)
    good = np.ones(operator.shape[0], bool)
    good[operator.bad] = False
    by_image = []
    for guess, measured, kept in zip(
        predicted, images.amplitudes.reshape(count, -1), good.reshape(count, -1), strict=True
    ):
        guess, measured = guess[kept], measured[kept]
        if measured.any():
            fitted = guess * (inner(guess, measured) / (inner(guess, guess) or 1.0))
            a, b = guess - guess.mean(), measured - measured.mean()
            correlation = inner(a, b) / (norm(a) * norm(b) or 1.0)
            by_image.append((norm(fitted - measured) / norm(measured), correlation))
    return Agreement(*np.mean(by_image or [(1.0, 0.0)], axis=0).tolist())


def pilot_correlation(task: Ptychography, estimate: Factors) -> float:
    """The correlation on a tenth of the images, of a brief reconstruction from the rest.

    It takes the pupil of `estimate` to start from, and nothing of its object.
    """
    task = Ptychography(task.optics(estimate), task.values)
    held = held_out(np.random.default_rng(0), task.operator.shifts, 0.1)
    rest = of_frames(task, ~held)
    sweeps = Sweeps(rest, "both")
    list(islice(sweeps.passes(), _PILOT_PASSES))
    seen = rest.operator.column_energy > 0
    return agreement(of_frames(task, held), sweeps.estimate(), seen).correlation


def pupil_misfit(task: Ptychography, pupil: Array) -> float:
    """The misfit of a brief reconstruction through `pupil`, from the images nearest the axis."""
    near = of_frames(task, np.argsort(np.hypot(*task.operator.shifts.T), kind="stable")[:40])
    sweeps = Sweeps(Ptychography(near.operator.with_pupil(pupil), near.values), "brightness")
    list(islice(sweeps.passes(), _PILOT_PASSES))
    return sweeps.misfit
