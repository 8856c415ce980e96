"""Fourier ptychography of a user's stack of images."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Literal

import numpy as np
from PIL import Image

import lrbench
from lrbench import Factors, Instance
from lrbench.errors import require
from lrbench.operators.optics import Microscope
from lrbench.support.arrays import Array, Rng
from lrbench.tasks.calibrated import Calibrated
from lrbench.tasks.phase import Ptychography
from lrbench_problems.phase.common import aligned, check_size
from lrbench_problems.ptychography import geometry, judging, pixels, reading
from lrbench_problems.ptychography.reading import calibration, setting

_MOST_PIXELS = 8192**2
_AMPLITUDE_STACK = "imlow_HDR"  # Song and Zheng's name, whose files hold amplitudes
_MARGIN = 1.1  # a calibrated pupil is noise beyond this multiple of the aperture


def _writers(
    task: Ptychography, image: Callable[[Factors], Array], levels: Array
) -> dict[str, Callable[[Factors, Path], None]]:
    def npz(estimate: Factors, path: Path) -> None:
        picture = image(estimate)
        learnt = estimate.brightness if isinstance(estimate, Calibrated) else 1.0
        with path.open("wb") as file:
            np.savez(
                file,
                image=picture,
                amplitude=np.abs(picture),
                phase=np.angle(picture),
                pupil=task.optics(estimate).pupil,
                brightness=levels * learnt,
            )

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


def _geometry_warnings(task: Ptychography) -> list[str]:
    """The frames whose window holds the zero frequency see the lamp, and should be bright."""
    operator = task.operator
    lit = np.hypot(*operator.shifts.T) <= np.hypot(*operator.frequencies).max()
    brightness = task.values.reshape(operator.frame_shape).mean(axis=(1, 2))
    if lit.any() and (lit.all() or brightness[lit].mean() >= 2 * brightness[~lit].mean()):
        return []
    return [
        "the images that the geometry puts in the bright field are not clearly the brightest: "
        "check order, na, pitch and distance."
    ]


def _instance(whole: Ptychography, held: Array, levels: Array, read: str) -> Instance:
    task = judging.of_frames(whole, ~held) if held.any() else whole
    scored = judging.of_frames(whole, held) if held.any() else whole
    operator, prefix = task.operator, "held-out " if held.any() else ""
    seen = operator.coverage(np.ones(len(operator.shifts))) > 0
    frames = whole.values.reshape(whole.operator.frame_shape)
    central = np.sqrt(np.maximum(frames[np.hypot(*whole.operator.shifts.T).argmin()], 0))

    def image(estimate: Factors) -> Array:
        picture = operator.image(seen * task.signal(estimate))
        return aligned(picture, np.ones(picture.shape))

    def correlation(estimate: Factors) -> float:
        return judging.agreement(scored, estimate, seen).correlation

    def review(estimate: Factors) -> list[str]:
        found, what = correlation(estimate), f"the {prefix}LEDs"
        if not held.any() and found >= judging.POOR_CORRELATION:
            found, what = judging.pilot_correlation(whole, estimate), "LEDs held out of a trial"
        if found >= judging.POOR_CORRELATION:
            return []
        return [
            f"{what} are predicted badly (correlation {found:.2f}), so do not trust the picture: "
            "check values=, the pupil or defocus, and the LEDs' order and positions."
        ]

    return Instance(
        task,
        score=lambda estimate: judging.agreement(scored, estimate, seen).misfit,
        score_name="held-out misfit" if held.any() else "amplitude misfit",
        held_out=bool(held.any()),
        facts={"m": len(task.values) - len(operator.bad), "dof": int(seen.sum())},
        metrics=lambda estimate: {"correlation": correlation(estimate)},
        pictures=lambda estimate: {"object": image(estimate)},
        reference_pictures=lambda: {"central raw image": central},
        summary=f"{read}; {held.sum()} held out; the object is {operator.image_shape[0]} × "
        f"{operator.image_shape[1]}",
        warnings=_geometry_warnings(whole),
        review=review,
        writers=_writers(task, image, levels[~held]),
    )


def _with_pupil(whole: Ptychography, held: Array, pupil: Array) -> tuple[Ptychography, bool]:
    """The task with this pupil or its mirror image, whichever fits; and whether it is mirrored.

    Programs differ in the sign that they give a phase, and the images cannot tell the two apart
    except through the pupil. Held-out images have no say.
    """
    given = judging.of_frames(whole, ~held)
    choices = [pupil, geometry.mirrored(pupil) * (whole.operator.pupil != 0)]
    misfits = [judging.pupil_misfit(given, choice) for choice in choices]
    mirror = misfits[1] < 0.95 * misfits[0]
    operator = whole.operator.with_pupil(choices[mirror])
    return Ptychography(operator, whole.values, calibrated=whole.calibrated), mirror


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
    values: Literal["amplitude", "intensity"] | None = None,
    pupil: Path | None = None,
    brightness: Path | None = None,
    bad_pixels: Path | None = None,
    find_bad: bool = True,
    dark: float | None = None,
    calibrated: bool = False,
) -> Instance:
    """Reconstruct an object from a stack of microscope images (.mat, .npy, .npz), one for each LED.

    The share `holdout` of the LEDs is denied to the solver. The score is the mean relative misfit
    of their amplitudes, each at its best brightness, and `correlation` is their mean correlation.
    The images hold `values=intensity`, unless the stack is named imlow_HDR, which holds amplitudes.
    `variable` names the stack and `axis` the axis that counts its images, where the file leaves a
    doubt. `crop` keeps a central square of that side. The object has `upsample` times the camera's
    resolution: 4, or more if the LEDs need it.

    The lens has aperture `na`, with a rim `edge` frequency samples wide (0 is sharp). `pixel` (on
    the sample), `wavelength` and `defocus` are in µm. The LEDs light in `order`, `pitch` mm apart
    and `distance` mm from a slide of `glass` mm with index `glass_index`. They are moved by
    `offset_x` and `offset_y` mm, then turned by `rotation` degrees; x runs along an image's width.
    Settings not given are read from the file's `wlength` and `z` (in metres), `xint`, `yint` and
    `theta`, or are 0.

    `pupil`, `brightness` and `bad_pixels` name files that hold one array each: a calibrated complex
    pupil with zero frequency at its centre, each LED's relative intensity, and 1 at the pixels to
    ignore. The data file's own arrays of these names serve too, and its `aberration` as the pupil
    unless `defocus` is given. NaN marks a bad pixel, and `find_bad` looks for hot and dead ones.
    `dark` is what a pixel of the images reads without light; by default it is estimated.
    `auto` refines the pupil and the brightness; with `calibrated` it first tries them as given.
    """
    path = Path(path)
    arrays = reading.arrays_of(path)
    variable, counted_on, stack = reading.stack(arrays, path, variable, axis)
    check_size(stack.size if crop is None else len(stack) * min(crop, *stack.shape[1:]) ** 2)
    count, height, width = stack.shape
    values = values or ("amplitude" if variable.endswith(_AMPLITUDE_STACK) else "intensity")
    read = f"{path.name}: {count} images of {height} × {width}, read as values={values}"
    bad = reading.bad_pixels(calibration(bad_pixels, arrays, "bad_pixels"), stack, counted_on)
    levels = reading.brightness(calibration(brightness, arrays, "brightness"), count)
    measured_pupil = calibration(pupil, arrays if defocus is None else {}, "pupil", "aberration")
    if measured_pupil is not None:
        require(
            measured_pupil.shape == (height, width),
            f"the pupil has shape {measured_pupil.shape}: give {height} × {width}, as an image is.",
        )
        require(defocus is None, "a pupil includes its defocus: give pupil= or defocus=, not both.")
    if crop is not None:
        require(4 <= crop <= min(height, width), f"crop={crop}: give 4 to {min(height, width)}.")
        top, left, height, width = (height - crop) // 2, (width - crop) // 2, crop, crop
        stack, bad = (part[:, top : top + crop, left : left + crop] for part in (stack, bad))
        read += f", cut to {crop}²"
    frames = np.ascontiguousarray(np.where(bad, 0, stack), float)
    spoiled = np.isinf(frames).any(axis=(1, 2))
    require(
        not spoiled.any(),
        f"image {spoiled.argmax() + 1} of {path.name} holds infinity: mark bad pixels with NaN.",
    )
    if values == "amplitude":
        frames *= np.abs(frames)
    frames /= levels[:, None, None]

    wavelength = setting(wavelength, arrays, "wlength", 1e6)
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
    z = setting(defocus, arrays, "z", 1e6)
    aperture = na if measured_pupil is None else min(_MARGIN * na, wavelength / (2 * pixel))
    lens = geometry.pupil((height, width), pixel, wavelength, aperture, z, edge)
    require(
        np.count_nonzero(lens) > 1,
        f"at pixel={pixel:g} and wavelength={wavelength:g} the lens passes no detail: both are µm.",
    )

    offset = [setting(offset_x, arrays, "xint"), setting(offset_y, arrays, "yint")]
    angle = math.radians(setting(rotation, arrays, "theta"))
    turn = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
    grid = geometry.spiral(count) if order == "spiral" else geometry.raster(count)
    sines = geometry.sines((pitch * grid + offset) @ turn, distance, glass, glass_index)
    sides = np.array([height, width])
    shifts = np.rint(-sines[:, ::-1] * sides * pixel / wavelength)
    needed = math.ceil(
        2
        * (
            (np.abs(shifts) + 1) / sides + aperture * pixel / wavelength + edge / 2 / sides.min()
        ).max()
    )
    factor = max(4, needed) if upsample is None else upsample
    require(factor >= needed, f"upsample={factor} cannot hold these LEDs: give {needed} or more.")
    require(
        factor**2 * height * width <= _MOST_PIXELS,
        f"{factor} times the camera's resolution is past the limit of 8192² pixels: give crop=.",
    )
    read += f", lit in {order} order at {wavelength:g} µm; NA {na:g}, pixels of {pixel:g} µm"

    found = pixels.find_bad(frames, na * pixel / wavelength) & ~bad if find_bad else bad & False
    if (bad := bad | found).any():
        read += f"; {bad.sum():,} bad pixel values left out"
    if found.any():
        image, row, column = np.argwhere(found)[0] + 1
        read += (
            f", {found.sum():,} of them found to be hot or dead (the first in image {image}, "
            f"row {row}, column {column})"
        )
    power = 2 if values == "amplitude" else 1
    require(dark is None or dark >= 0, f"dark={dark} is negative: give 0 or more.")
    level = pixels.dark_level(frames * levels[:, None, None], bad) if dark is None else dark**power
    if level:
        frames -= level / levels[:, None, None]
        require(frames.mean(axis=(1, 2)).max() > 0, f"dark={dark} is above every image: give less.")
        read += f"; {'an estimated' if dark is None else 'a'} dark level of "
        read += f"{level ** (1 / power):.4g} taken off"
    operator = Microscope((factor * height, factor * width), lens, shifts)
    whole = Ptychography(operator, np.ma.array(frames, mask=bad), calibrated=calibrated)
    held = judging.held_out(rng, shifts, holdout)
    if measured_pupil is not None:
        within = geometry.resampled(measured_pupil.astype(complex), (height, width)) * (lens != 0)
        require(
            np.sum(abs(within) ** 2) / within.size > 0.5 * np.mean(abs(measured_pupil) ** 2),
            f"most of the pupil lies outside na={na:g}: put its zero frequency at the centre, "
            "and check na and pixel.",
        )
        whole, mirror = _with_pupil(whole, held, within)
        read += "; a calibrated pupil" + (", with the opposite sign of phase" if mirror else "")
    return _instance(whole, held, levels, read)
