"""Fourier ptychography that learns the pupil and the LEDs' brightness along with the object.

The object is corrected one image at a time (Zheng, Horstmeyer and Yang 2013), with the pupil
learnt as in Ou, Zheng and Yang 2014, the brightness as in Bian, Dong and Zheng 2013, and a step
that is halved when progress stops (Zuo, Sun and Chen 2016).
"""

import math
from collections.abc import Iterator
from typing import Literal, TypeAlias

import numpy as np
from scipy import fft

from lrbench.kernels.jit import kernel
from lrbench.operators.counter import tally
from lrbench.operators.optics import Microscope
from lrbench.support.arrays import Array, norm
from lrbench.tasks.calibrated import Calibrated
from lrbench.tasks.phase import Ptychography

Learnt: TypeAlias = Literal["nothing", "brightness", "both"]

# In the pupil's fit, no frequency of the object counts for more than this many typical ones of its
# image. Otherwise the zero frequency would bend the pupil, and its own size would drift.
_MOST_WEIGHT = 10.0
_PUPIL_STEP = 2.0  # the object has taken up about half of each residual
_SINGLE_PRECISION_DOWN_TO = 1e-4
_STALLED = 0.99
_SHORTEST_STEP = 0.1


@kernel
def _window(x: Array, entries: Array, pupil: Array, slots: Array, plane: Array) -> None:
    plane[:] = 0
    for j in range(len(pupil)):
        plane[slots[j]] = pupil[j] * x[entries[j]]


@kernel
def _energy(field: Array, amplitudes: Array) -> float:
    total = 0.0
    for i in range(len(field)):
        square = field[i].real ** 2 + field[i].imag ** 2
        total += square if amplitudes[i] >= 0 else 0.0
    return total


@kernel
def _correction(field: Array, amplitudes: Array, scale: float) -> float:
    """Replace the field by its least change that gives scale·amplitudes; return that's energy."""
    total = 0.0
    for i in range(len(field)):
        value, wanted = field[i], amplitudes[i]
        size = math.sqrt(value.real**2 + value.imag**2)
        gap = scale * wanted - size if wanted >= 0 else 0.0
        total += gap * gap
        weight = gap / size
        field[i] = value * (weight if size > 0 else 0.0) + (0.0 if size > 0 else gap)
    return total


@kernel
def _update(
    x: Array, entries: Array, back: Array, change: Array, typical: float, pull: Array, mass: Array
) -> None:
    """Correct the object, and add this image's terms to the pupil's normal equations."""
    for j in range(len(back)):
        part = x[entries[j]]
        x[entries[j]] = part + back[j] * change[j]
        square = part.real**2 + part.imag**2
        weight = 1 / (typical + square / _MOST_WEIGHT)
        pull[j] += weight * part.conjugate() * change[j]
        mass[j] += weight * square


def fix_gauge(operator: Microscope, pupil: Array, x: Array) -> tuple[Array, Array]:
    """(pupil, x), with any factor or phase ramp by which the pupil differs moved to the object.

    The intensities cannot tell these from a scaled or a shifted object. `pupil` is laid out as
    `operator.mask`.
    """
    stated = operator.mask(0)
    ratio = pupil * stated.conj()
    scale = norm(pupil) / norm(stated) * np.exp(1j * np.angle(ratio.sum()))
    design = np.vstack([operator.frequencies, np.ones(len(pupil))]).T
    tilt = np.linalg.lstsq(design, np.angle(ratio / scale))[0][:2]
    down, across = (
        np.exp(1j * slope * (np.arange(side) - side // 2))
        for slope, side in zip(tilt, operator.image_shape, strict=True)
    )
    moved = np.outer(scale * down, across).ravel()
    moved *= x
    return pupil / (scale * np.exp(1j * (tilt @ operator.frequencies))), moved


class Sweeps:
    """Passes over a task's images, from the axis outwards, from `x` or else from a clear slide.

    Attributes:
        misfit: Of the last pass: the root mean square of each image's relative amplitude misfit.
        total_misfit: The same for all images as one, in which the dark ones count for little.
        stalled_at: `misfit` where the full step stopped paying.
    """

    def __init__(self, task: Ptychography, learnt: Learnt, x: Array | None = None) -> None:
        self._task, self._learnt, operator = task, learnt, task.operator
        count, height, width = operator.frame_shape
        self._unit = math.sqrt(task.level) or 1.0
        self._frames = self._amplitudes(np.float32)
        self._energies = np.array([_energy(f.astype(np.complex64), f) for f in self._frames])
        order = np.argsort(np.hypot(*operator.shifts.T), kind="stable")
        self._order = order[self._energies[order] > 0]
        self._pupil = operator.mask(0).astype(np.complex64)
        self._scales = np.ones(count)  # what brings each image's amplitudes to the model's
        if x is None:
            rows, cols = operator.image_shape
            self._x = np.zeros(rows * cols, np.complex64)
            clear = math.sqrt(height * width) * self._frames.mean(axis=1).max()
            self._x[rows // 2 * cols + cols // 2] = clear / np.quantile(abs(self._pupil), 0.9)
        else:
            self._x = (x / self._unit).astype(np.complex64)
        self.misfit = self.total_misfit = self.stalled_at = math.inf

    def _amplitudes(self, dtype: type) -> Array:
        """One row an image, with −1 at the bad pixels."""
        values = np.maximum(self._task.values, 0.0)
        values /= self._unit**2
        frames = np.sqrt(values, dtype=dtype)
        frames[self._task.operator.bad] = -1
        return np.asarray(frames.reshape(self._task.operator.frame_shape[0], -1))

    def _pass(self, step: float, rescale: bool) -> None:
        operator, x, pupil = self._task.operator, self._x, self._pupil
        plane = np.empty(operator.pupil.shape, x.dtype)
        power = np.abs(pupil) ** 2
        back = step * pupil.conj() / np.maximum(power, np.quantile(power, 0.98))
        back, pull, mass = back.astype(x.dtype), np.zeros(len(pupil), complex), np.zeros(len(pupil))
        misses = np.zeros(len(self._frames))
        tally(2)
        for frame in self._order:
            entries, amplitudes = operator.window(frame), self._frames[frame]
            _window(x, entries, pupil, operator.slots, plane.ravel())
            field = fft.ifft2(plane, norm="ortho", overwrite_x=True)
            if rescale and (energy := _energy(field.ravel(), amplitudes)):
                self._scales[frame] = math.sqrt(energy / self._energies[frame])
            scale = self._scales[frame]
            misses[frame] = _correction(field.ravel(), amplitudes, scale) / scale**2
            change = fft.fft2(field, norm="ortho", overwrite_x=True).ravel()[operator.slots]
            typical = scale**2 * self._energies[frame] / len(pupil)
            _update(x, entries, back, change, typical, pull, mass)
        if self._learnt == "both":
            pupil += _PUPIL_STEP * pull / (mass + 0.01 * mass.mean() + 1e-30)
        self.misfit = math.sqrt(np.mean(misses[self._order] / self._energies[self._order]))
        self.total_misfit = math.sqrt(misses.sum() / self._energies.sum())

    def passes(self) -> Iterator[float]:
        """Make passes, and yield each one's step, until short steps gain no more."""
        step, rescale = 1.0, False
        while step > _SHORTEST_STEP and len(self._order) and self.misfit > 1e-14:
            previous = self.misfit
            self._pass(step, rescale)
            rescale = self._learnt != "nothing"
            if step == 1:
                self.stalled_at = self.misfit
            yield step
            if not self.misfit < _STALLED * previous:
                step /= 2
            if self.misfit < _SINGLE_PRECISION_DOWN_TO and self._x.dtype == np.complex64:
                self._x, self._pupil = self._x.astype(complex), self._pupil.astype(complex)
                self._frames = self._amplitudes(np.float64)
                self._energies = np.array([_energy(f.astype(complex), f) for f in self._frames])

    def estimate(self) -> Calibrated:
        """The object and the optics so far. The brightest images have a median brightness of 1."""
        operator = self._task.operator
        pupil, x = fix_gauge(operator, self._pupil, self._x)
        bright = self._energies >= 0.25 * self._energies.max()
        usual = np.median(self._scales[bright])
        x *= self._unit / usual
        return Calibrated.of(x, operator.spread(pupil), (usual / self._scales) ** 2)
