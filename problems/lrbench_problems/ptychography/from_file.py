"""Fourier ptychography of a user's stack of images."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np
from PIL import Image

import lrbench
from lrbench import Factors, Instance
from lrbench.arrays import Array, Rng, frozen
from lrbench.errors import require
from lrbench.operators.optics import Microscope
from lrbench.tasks.phase import Ptychography
from lrbench_problems.formats.arrays import named, numeric, read_arrays
from lrbench_problems.formats.text import cached_by_file
from lrbench_problems.phase.common import aligned, amplitude_misfit, check_size
from lrbench_problems.ptychography import geometry

_MOST_PIXELS = 8192**2


@cached_by_file
def _arrays(path: Path) -> dict[str, Any]:
    return numeric(read_arrays(path))


def _stack(arrays: Mapping[str, Any], path: Path, variable: str | None, axis: int | None) -> Array:
    """The images, as (frames, height, width)."""
    if variable is None:
        stacks = [name for name, array in arrays.items() if array.ndim == 3]
        require(stacks, f"{path.name} holds no three-dimensional array of images.")
        require(
            len(stacks) == 1,
            f"{path.name} holds several stacks ({', '.join(stacks)}): name one with variable=.",
        )
        variable = stacks[0]
    stack = named(arrays, variable, path)
    require(
        stack.ndim == 3 and stack.size and stack.dtype.kind != "c",
        f"'{variable}' has type {stack.dtype} and shape {stack.shape}: give real images.",
    )
    if axis is None:
        first, middle, last = stack.shape
        require(
            (first == middle) != (middle == last),
            f"the shape {stack.shape} does not show which axis counts the images: give axis=0 "
            "(image, row, column) or axis=2 (row, column, image).",
        )
        axis = 2 if first == middle else 0
    return np.moveaxis(np.asarray(stack), axis, 0)


def _setting(given: float | None, arrays: Mapping[str, Any], name: str, unit: float = 1.0) -> float:
    """What the user gave, else the file's scalar `name` times `unit`, else 0."""
    if given is not None or name not in arrays:
        return given or 0.0
    value = arrays[name]
    require(
        value.size == 1 and value.dtype.kind != "c" and np.isfinite(value).all(),
        f"the file's '{name}' is not one finite real number: give that setting yourself.",
    )
    return unit * float(value.item())


def _held_out(rng: Rng, shifts: Array, holdout: float) -> Array:
    """A mask of frames spread evenly over the distances from the axis; never the nearest."""
    held, count = np.zeros(len(shifts), bool), round(holdout * len(shifts))
    if holdout > 0:
        others = np.argsort(np.hypot(*shifts.T), kind="stable")[1:]
        count = min(max(count, 1), len(others))
        held[others[((np.arange(count) + rng.random()) * len(others) / count).astype(int)]] = True
    return held


def _writers(image: Callable[[Factors], Array]) -> dict[str, Callable[[Factors, Path], None]]:
    def npz(estimate: Factors, path: Path) -> None:
        picture = image(estimate)
        with path.open("wb") as file:
            np.savez(file, image=picture, amplitude=np.abs(picture), phase=np.angle(picture))

    def npy(estimate: Factors, path: Path) -> None:
        with path.open("wb") as file:
            np.save(file, image(estimate))

    def png(estimate: Factors, path: Path) -> None:
        amplitude = np.abs(image(estimate))
        white = np.quantile(amplitude, 0.999) or 1.0
        Image.fromarray(np.rint(255 * np.minimum(amplitude / white, 1)).astype(np.uint8)).save(
            path, "PNG"
        )

    return {".npz": npz, ".npy": npy, ".png": png}


def _instance(rng: Rng, whole: Microscope, frames: Array, holdout: float, read: str) -> Instance:
    held = _held_out(rng, whole.shifts, holdout)
    scored = held if held.any() else ~held
    operator = Microscope(whole.image_shape, whole.pupil, whole.shifts[~held])
    judge = Microscope(whole.image_shape, whole.pupil, whole.shifts[scored])
    task, amplitudes = Ptychography(operator, frames[~held]), np.sqrt(np.maximum(frames[scored], 0))
    seen, distances = operator.coverage(np.ones((~held).sum())) > 0, np.hypot(*whole.shifts.T)
    central = np.sqrt(np.maximum(frames[distances.argmin()], 0))

    def image(estimate: Factors) -> Array:
        picture = operator.image(seen * task.signal(estimate))
        return aligned(picture, np.ones(picture.shape))

    # The frames whose window holds the zero frequency see the lamp, and should be the bright ones.
    lit = distances <= np.hypot(*whole.frequencies).max()
    brightness = frames.mean(axis=(1, 2))
    warnings = []
    if not lit.any() or (not lit.all() and brightness[lit].mean() < 2 * brightness[~lit].mean()):
        warnings.append(
            "the images that the geometry puts in the bright field are not clearly the brightest: "
            "check order, na, pitch and distance."
        )
    return Instance(
        task,
        score=lambda estimate: amplitude_misfit(
            judge.forward(seen * task.signal(estimate)), amplitudes.ravel()
        ),
        score_name="held-out misfit" if held.any() else "amplitude misfit",
        held_out=bool(held.any()),
        facts={"m": len(task.values), "dof": int(seen.sum())},
        pictures=lambda estimate: {"object": image(estimate)},
        reference_pictures=lambda: {"central raw image": central},
        summary=f"{read}; {held.sum()} held out; the object is {operator.image_shape[0]} × "
        f"{operator.image_shape[1]}",
        warnings=warnings,
        writers=_writers(image),
    )


@lrbench.problem(
    makes=Ptychography,
    family="ptychography",
    tol=1e-2,
    reference="Zheng, Horstmeyer and Yang 2013; Hsieh et al. 2018, section VI-A",
)
def ptychography_file(
    rng: Rng,
    *,
    path: Path,
    variable: str | None = None,
    axis: Literal[0, 2] | None = None,
    holdout: float = 0.1,
    crop: int | None = None,
    upsample: int | None = None,
    na: float = 0.1,
    edge: float = 1.0,
    pixel: float = 1.845,
    wavelength: float | None = None,
    defocus: float | None = None,
    order: Literal["spiral", "raster"] = "spiral",
    pitch: float = 4.0,
    distance: float = 90.88,
    glass: float = 1.0,
    glass_index: float = 1.52,
    offset_x: float | None = None,
    offset_y: float | None = None,
    rotation: float | None = None,
) -> Instance:
    """Reconstruct an object from a stack of microscope images (.mat, .npy, .npz), one for each LED.

    The score is ‖|Ax| − √y‖/‖√y‖ on the share `holdout` of the LEDs, which the solver is denied.
    `variable` names the stack and `axis` the axis that counts its images, where the file leaves a
    doubt. `crop` keeps a central square of that side. The object has `upsample` times the camera's
    resolution: 4, or more if the LEDs need it.

    The lens has aperture `na`, with a rim `edge` frequency samples wide (0 is sharp). `pixel` (on
    the sample), `wavelength` and `defocus` are in µm. The LEDs light in `order`, `pitch` mm apart
    and `distance` mm from a slide of `glass` mm with index `glass_index`. They are moved by
    `offset_x` and `offset_y` mm, then turned by `rotation` degrees; x runs along an image's width.
    Settings not given are read from the file's `wlength` and `z` (in metres), `xint`, `yint` and
    `theta`, or are 0.
    """
    path = Path(path)
    arrays = _arrays(path)
    stack = _stack(arrays, path, variable, axis)
    count, height, width = stack.shape
    read = f"{path.name}: {count} images of {height} × {width}"
    if crop is not None:
        require(4 <= crop <= min(height, width), f"crop={crop}: give 4 to {min(height, width)}.")
        top, left, height, width = (height - crop) // 2, (width - crop) // 2, crop, crop
        stack, read = stack[:, top : top + crop, left : left + crop], f"{read}, cut to {crop}²"
    check_size(stack.size)
    frames = frozen(stack)
    spoiled = ~np.isfinite(frames).all(axis=(1, 2))
    require(
        not spoiled.any(), f"image {spoiled.argmax() + 1} of {path.name} holds NaN or infinity."
    )

    wavelength = _setting(wavelength, arrays, "wlength", 1e6)
    require(count >= 2, f"{path.name} holds one image: ptychography needs several.")
    require(0 <= holdout < 1, f"holdout={holdout:g} is a share: give 0 or more, and under 1.")
    require(wavelength > 0, f"{path.name} has no 'wlength': give wavelength= in µm, such as 0.532.")
    require(0 < na < 1, f"na={na:g} is no aperture in air: give more than 0, and under 1.")
    require(0 <= edge <= 16, f"edge={edge:g} counts frequency samples: give 0 to 16.")
    require(min(pixel, pitch, distance) > 0, "pixel, pitch and distance must be above 0.")
    require(glass >= 0 and glass_index >= 1, "give glass of 0 or more, glass_index of 1 or more.")
    require(
        2 * na * pixel < wavelength,
        f"pixels of {pixel:g} µm are too coarse for na={na:g} at {wavelength:g} µm, which needs "
        f"under {wavelength / (2 * na):.3g}: check that all are in µm, and pixel on the sample.",
    )
    z = _setting(defocus, arrays, "z", 1e6)
    lens = geometry.pupil((height, width), pixel, wavelength, na, z, edge)
    require(
        np.count_nonzero(lens) > 1,
        f"at pixel={pixel:g} and wavelength={wavelength:g} the lens passes no detail: both are µm.",
    )

    offset = [_setting(offset_x, arrays, "xint"), _setting(offset_y, arrays, "yint")]
    angle = math.radians(_setting(rotation, arrays, "theta"))
    turn = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
    grid = geometry.spiral(count) if order == "spiral" else geometry.raster(count)
    sines = geometry.sines((pitch * grid + offset) @ turn, distance, glass, glass_index)
    sides = np.array([height, width])
    shifts = np.rint(-sines[:, ::-1] * sides * pixel / wavelength)
    needed = math.ceil(
        2 * ((np.abs(shifts) + 1) / sides + na * pixel / wavelength + edge / 2 / sides.min()).max()
    )
    factor = max(4, needed) if upsample is None else upsample
    require(factor >= needed, f"upsample={factor} cannot hold these LEDs: give {needed} or more.")
    require(
        factor**2 * height * width <= _MOST_PIXELS,
        f"{factor} times the camera's resolution is past the limit of 8192² pixels: give crop=.",
    )
    whole = Microscope((factor * height, factor * width), lens, shifts)
    read += f", lit in {order} order at {wavelength:g} µm; NA {na:g}, pixels of {pixel:g} µm"
    return _instance(rng, whole, frames, holdout, read)
