"""Fields that are stacks of images, each one FFT away from the signal."""

from abc import abstractmethod
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy import fft

from lrbench.errors import require
from lrbench.kernels.jit import kernel
from lrbench.kernels.threads import shares, spread
from lrbench.operators.fields import FieldMap
from lrbench.support.arrays import Array, frozen

_THREAD_PIXELS = 1 << 15  # below which a thread costs more than it saves


class FrameMap(FieldMap):
    """Frame l of the field is a unitary FFT of `mask(l)` times the signal's entries `window(l)`.

    Attributes:
        image_shape: The signal's shape as an image.
        frame_shape: (frames, height, width), the field's shape as a stack.
    """

    orthogonal = True
    dtype = np.dtype(complex)
    image_shape: tuple[int, int]
    frame_shape: tuple[int, int, int]

    @abstractmethod
    def window(self, frame: int) -> Array | slice:
        """The entries of the signal that a frame sees."""

    @abstractmethod
    def mask(self, frame: int) -> Array:
        """What multiplies those entries."""

    @abstractmethod
    def to_camera(self, wave: Array) -> Array:
        """One frame's field, flat, from its masked entries."""

    @abstractmethod
    def from_camera(self, field: Array) -> Array:
        """The adjoint of `to_camera`."""

    def bad_in(self, frame: int) -> Array:
        """The flat places of a frame's pixels that measure nothing, which `to_camera` ignores."""
        return np.empty(0, int)


@kernel
def _unmask(masks: Array, waves: Array, out: Array) -> None:
    for frame in range(masks.shape[0]):
        for j in range(masks.shape[1]):
            out[j] += masks[frame, j].conjugate() * waves[frame, j]


class CodedDiffraction(FrameMap):
    """Frame l is the two-dimensional DFT of masks[l]·image."""

    def __init__(self, masks: Any) -> None:
        self.masks = frozen(masks, complex)
        require(
            self.masks.ndim == 3 and self.masks.size and np.isfinite(self.masks).all(),
            "masks must be a finite array of shape (masks, height, width).",
        )
        count, height, width = self.masks.shape
        self.frame_shape, self.image_shape = (count, height, width), (height, width)
        self.shape = (self.masks.size, height * width)

    def _transform(self, function: Any, flat: Array) -> Any:
        workers = len(shares(flat.size, flat.size // _THREAD_PIXELS))
        return function(flat.reshape(self.image_shape), norm="ortho", workers=workers)

    def _frames(self) -> list[slice]:
        return shares(len(self.masks), self.masks.size // _THREAD_PIXELS)

    def _forward(self, x: Array) -> Array:
        waves, image = np.empty(self.frame_shape, complex), x.reshape(self.image_shape)

        def part(frames: slice) -> None:
            own = np.multiply(self.masks[frames], image, out=waves[frames])
            if not np.may_share_memory(done := fft.fft2(own, norm="ortho", overwrite_x=True), own):
                own[:] = done

        spread(part, self._frames())
        return waves.ravel()

    def _adjoint(self, field: Array) -> Array:
        stack, flat = field.reshape(self.frame_shape), (-1, self.shape[1])

        def part(frames: slice) -> Array:
            waves, out = fft.ifft2(stack[frames], norm="ortho"), np.zeros(self.shape[1], complex)
            _unmask(self.masks[frames].reshape(flat), waves.reshape(flat), out)
            return out

        return reduce(np.add, spread(part, self._frames()))

    @cached_property
    def column_energy(self) -> Array:
        energy: Array = (self.masks.real**2 + self.masks.imag**2).sum(axis=0).ravel()
        return energy

    def window(self, frame: int) -> slice:
        return slice(None)

    def mask(self, frame: int) -> Array:
        return np.ravel(self.masks[frame])

    def to_camera(self, wave: Array) -> Array:
        return np.asarray(self._transform(fft.fft2, wave)).ravel()

    def from_camera(self, field: Array) -> Array:
        return np.asarray(self._transform(fft.ifft2, field)).ravel()


@kernel
def _gather(
    x: Array, centres: Array, offsets: Array, slots: Array, pupil: Array, waves: Array
) -> None:
    for frame in range(len(centres)):
        for j in range(len(pupil)):
            waves[frame, slots[j]] = pupil[j] * x[centres[frame] + offsets[j]]


@kernel
def _scatter(
    x: Array, centres: Array, offsets: Array, slots: Array, pupil: Array, waves: Array
) -> None:
    for frame in range(len(centres)):
        for j in range(len(pupil)):
            x[centres[frame] + offsets[j]] += pupil[j].conjugate() * waves[frame, slots[j]]


class Microscope(FrameMap):
    """Fourier ptychography: frame l is the inverse DFT of pupil·(a window of the spectrum).

    The signal is the object's spectrum, flattened, with the zero frequency at index
    (height // 2, width // 2); `image` and `spectrum` convert. That makes AᴴA diagonal. The DFT
    keeps an image's singular values, so methods that use the image's shape are unaffected.

    Args:
        image_shape: The size of the object.
        pupil: The lens's transfer function, as large as a frame and centred likewise.
        shifts: (frames, 2) whole numbers: each window's centre, in rows and columns from the zero
            frequency.
        bad: The flat places of pixels that measure nothing: their rows are zero. AᴴA is then
            diagonal only nearly, and `column_energy` bounds it from above.

    Attributes:
        slots: The flat place of each entry of `mask` in a frame's DFT.
        frequencies: (2, k): the row and column, from the centre, of each entry of `mask`.
    """

    def __init__(
        self, image_shape: tuple[int, int], pupil: Any, shifts: Any, bad: Any = ()
    ) -> None:
        self.bad = frozen(np.unique(bad), np.int64)
        self.pupil, self.shifts = frozen(pupil, complex), frozen(shifts, np.int64)
        require(
            self.pupil.ndim == 2 and self.pupil.any() and np.isfinite(self.pupil).all(),
            "the pupil must be a finite two-dimensional array that is not all zero.",
        )
        require(
            self.shifts.shape[1:] == (2,) and self.shifts.size and (self.shifts == shifts).all(),
            "shifts must be whole numbers in an array of shape (frames, 2).",
        )
        (height, width), (rows, cols) = self.pupil.shape, image_shape
        self.image_shape, self.frame_shape = (rows, cols), (len(self.shifts), height, width)
        self.shape = (len(self.shifts) * height * width, rows * cols)
        self.frequencies = np.array(np.nonzero(self.pupil)) - [[height // 2], [width // 2]]
        centres = self.shifts + np.array([rows // 2, cols // 2])
        require(
            (centres.min(axis=0) + self.frequencies.min(axis=1) >= 0).all()
            and (centres.max(axis=0) + self.frequencies.max(axis=1) < image_shape).all(),
            f"a window reaches past the spectrum of a {rows} × {cols} object: give a larger one.",
        )
        down, across = self.frequencies
        self._centres = frozen(centres @ [cols, 1], np.int64)
        self._offsets = frozen(down * cols + across, np.int64)
        self.slots = frozen(down % height * width + across % width, np.int64)
        self._passed = frozen(self.pupil[self.pupil != 0])

    def _forward(self, x: Array) -> Array:
        waves = np.zeros((len(self.shifts), self.pupil.size), complex)
        x = np.require(x, complex, ("C", "W"))
        _gather(x, self._centres, self._offsets, self.slots, self._passed, waves)
        stack = waves.reshape(self.frame_shape)
        field = np.asarray(fft.ifft2(stack, norm="ortho", overwrite_x=True)).ravel()
        field[self.bad] = 0
        return field

    def _adjoint(self, field: Array) -> Array:
        if len(self.bad):
            field = field.copy()
            field[self.bad] = 0
        waves = fft.fft2(field.reshape(self.frame_shape), norm="ortho").reshape(-1, self.pupil.size)
        x = np.zeros(self.shape[1], complex)
        _scatter(x, self._centres, self._offsets, self.slots, self._passed, waves)
        return x

    def with_pupil(self, pupil: Array) -> "Microscope":
        """The same microscope with another lens."""
        return Microscope(self.image_shape, pupil, self.shifts, self.bad)

    def spread(self, entries: Array) -> Array:
        """The pupil that has these entries in place of those of `mask`."""
        pupil = np.zeros(self.pupil.shape, complex)
        pupil[self.pupil != 0] = entries
        return pupil

    def bad_in(self, frame: int) -> Array:
        first, last = np.searchsorted(self.bad, np.array([frame, frame + 1]) * self.pupil.size)
        return np.asarray(self.bad[first:last] - frame * self.pupil.size)

    def coverage(self, frame_weights: Array) -> Array:
        """The diagonal of AᴴWA, where W has one weight a frame."""
        total, passed = np.zeros(self.shape[1]), np.abs(self._passed) ** 2
        for frame, weight in enumerate(frame_weights):
            total[self.window(frame)] += weight * passed
        return total

    @cached_property
    def column_energy(self) -> Array:
        return self.coverage(np.ones(len(self.shifts)))

    def window(self, frame: int) -> Array:
        entries: Array = self._centres[frame] + self._offsets
        return entries

    def mask(self, frame: int) -> Array:
        return self._passed

    def to_camera(self, wave: Array) -> Array:
        plane = np.zeros(self.pupil.shape, complex)
        plane.ravel()[self.slots] = wave
        return np.asarray(fft.ifft2(plane, norm="ortho", overwrite_x=True)).ravel()

    def from_camera(self, field: Array) -> Array:
        plane = fft.fft2(field.reshape(self.pupil.shape), norm="ortho")
        return np.asarray(plane.ravel()[self.slots])

    @property
    def _magnification(self) -> float:
        return float((self.shape[1] / self.pupil.size) ** 0.5)

    def image(self, x: Array) -> Array:
        """The object with the spectrum `x`, scaled so that its modulus is a frame's amplitude."""
        plane = fft.ifftshift(x.reshape(self.image_shape))
        return np.asarray(self._magnification * fft.ifft2(plane, norm="ortho"))

    def spectrum(self, image: Array) -> Array:
        """The inverse of `image`."""
        plane = fft.fftshift(fft.fft2(image, norm="ortho"))
        return np.asarray(plane.ravel() / self._magnification)
