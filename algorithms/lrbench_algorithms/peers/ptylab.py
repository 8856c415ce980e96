"""PtyLab's engines for Fourier ptychography."""

import contextlib
import io
import sys
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from scipy import ndimage

import lrbench
from lrbench.estimates import Deferred
from lrbench.solvers.self_calibration import fix_gauge
from lrbench.support.arrays import Array, Rng
from lrbench.support.clock import paused
from lrbench.tasks.calibrated import Calibrated
from lrbench.tasks.phase import Ptychography


def _experiment(task: Ptychography, counts: float) -> Any:
    """A microscope with unit pixels and distance, whose LEDs give the task's windows exactly.

    PtyLab goes to the camera by a centred forward DFT, so it sees our images shifted by half, and
    the conjugates of our pupil and spectrum.
    """
    from PtyLab.ExperimentalData.ExperimentalData import ExperimentalData

    operator, data = task.operator, ExperimentalData(operationMode="FPM")
    side = operator.frame_shape[1]
    frames = np.maximum(task.values, 0).reshape(operator.frame_shape) * counts
    for frame in np.unique(operator.bad // side**2):
        bad = operator.bad_in(frame)
        frames[frame].ravel()[bad] = ndimage.median_filter(frames[frame], 3).ravel()[bad]
    data.ptychogram = np.fft.fftshift(frames, axes=(1, 2)).astype(np.float32)
    data.dxd = data.magnification = data.zled = 1.0
    data.wavelength = side / (4 * max(operator.image_shape))
    data.NA = np.hypot(*operator.frequencies).max() * data.wavelength / side
    sines = -operator.shifts * data.wavelength / side
    data.encoder = sines / np.sqrt(1 - (sines**2).sum(axis=1, keepdims=True))
    data._setData()
    return data


def _estimate(task: Ptychography, spectrum: Array, probe: Array, counts: float) -> Calibrated:
    operator = task.operator
    pad = max(operator.image_shape)
    top, left = (len(spectrum) // 2 + pad - side // 2 for side in operator.image_shape)
    x = np.pad(spectrum, pad)[top:, left:][: operator.image_shape[0], : operator.image_shape[1]]
    x = x.conj().ravel() / counts**0.5
    brightness = np.ones(len(operator.shifts))
    if not np.isfinite(probe).all():
        return Calibrated.of(np.nan * x, operator.pupil, brightness)
    pupil, x = fix_gauge(operator, probe.conj()[operator.pupil != 0], x)
    return Calibrated.of(x, operator.spread(pupil), brightness)


@lrbench.algorithm(
    solves=Ptychography,
    tune={
        "engine": ["mqNewton", "qNewton", "mPIE"],
        "denoise": [True, False],
        "constraint": ["standard", "fluctuation"],
    },
    reference="PtyLab; Loetgering et al. 2023",
    requires="PtyLab",
    extra="peers",
    promise=lrbench.Promise("it works in single precision", error=1e-4),
)
def ptylab(
    task: Ptychography,
    rng: Rng,
    report: Callable[[Any], None],
    *,
    engine: Literal["qNewton", "mqNewton", "mPIE", "ePIE"] | None = None,
    denoise: bool | None = None,
    constraint: Literal["standard", "fluctuation"] = "standard",
    peak: float = 4095.0,
) -> None:
    """PtyLab, set up as in its examples of Fourier ptychography.

    It starts from its upsampled image and the task's pupil, and takes the LEDs from the axis
    outwards. Where the task calls its pupil exact, that is held fixed, and the defaults are the
    engine mPIE without denoising. Otherwise they are mqNewton with denoising, and the pupil is
    learnt, within PtyLab's boundary if that holds all of it.

    `denoise` is its adaptive denoising, and `constraint=fluctuation` its correction of brightness.
    Its constants suit camera counts, so the images are scaled to a greatest value of `peak`.

    An iteration is one pass over the images. They must be square. PtyLab has no mask for each
    image, so a bad pixel gets the median of its neighbourhood.
    """
    with paused():
        from PtyLab import Engines
        from PtyLab.Monitor.Monitor import DummyMonitor
        from PtyLab.Params.Params import Params
        from PtyLab.Reconstruction.Reconstruction import Reconstruction
        from PtyLab.utils.utils import circ

    operator = task.operator
    if operator.frame_shape[1] != operator.frame_shape[2]:
        raise lrbench.Skip("PtyLab needs square images")
    np.random.seed(rng.integers(2**32))  # noqa: NPY002
    counts = peak / max(task.values.max(), 1e-300)
    data, params = _experiment(task, counts), Params()
    engine = engine or ("mPIE" if task.calibrated else "mqNewton")
    params.gpuSwitch, params.positionOrder, params.intensityConstraint = False, "NA", constraint
    params.adaptiveDenoisingSwitch = not task.calibrated if denoise is None else denoise
    params.intensityScaling = np.ones(len(operator.shifts))  # `fluctuation` writes to it
    state = Reconstruction(data, params)
    state.No += (state.No - state.Np) % 2  # it pads its start equally on both sides
    state.initializeObjectProbe()
    state.probe[...] = operator.pupil.conj()
    boundary = circ(state.Xp, state.Yp, 1.2 * data.entrancePupilDiameter)  # as PtyLab draws it
    params.probeBoundary = not task.calibrated and bool(boundary[operator.pupil != 0].all())

    def show(_: int) -> None:
        spectrum, probe = state.object[0, 0, 0, 0].copy(), state.probe[0, 0, 0, 0].copy()
        report(Deferred(lambda: _estimate(task, spectrum, probe, counts)))

    solver = getattr(Engines, engine)(state, data, params, DummyMonitor())
    solver.numIterations, solver.showReconstruction = sys.maxsize, show
    if task.calibrated:
        solver.betaProbe = solver.betaProbe_m = 0.0
    if engine == "mqNewton":
        solver.momentum_method = "NADAM"
    show(0)
    with contextlib.redirect_stdout(io.StringIO()):
        solver.reconstruct()
