"""The extended ptychographic iterative engine."""

from collections.abc import Iterator

import numpy as np

import lrbench
from lrbench import Factors
from lrbench.solvers.self_calibration import fix_gauge
from lrbench.support.arrays import Rng, inner
from lrbench.tasks.calibrated import Calibrated
from lrbench.tasks.phase import Ptychography, cross
from lrbench_algorithms.phase.kaczmarz import frame_correction
from lrbench_algorithms.phase.starts import Start, initial_signal, lifted


@lrbench.algorithm(
    solves=Ptychography,
    tune={"step": [0.1, 0.3, 1.0, 1.5], "pupil_step": [0.0, 0.1, 1.0]},
    reference="Maiden and Rodenburg 2009; for a microscope, Ou, Zheng and Yang 2014",
)
def epie(
    task: Ptychography,
    rng: Rng,
    *,
    step: float = 1.0,
    pupil_step: float = 1.0,
    start: Start = "auto",
) -> Iterator[Factors]:
    """ePIE: correct the object and the pupil, one image at a time.

    With O the spectrum's window, P the pupil and Δ the least change of P·O that gives the measured
    amplitudes: O ← O + step·P̄·Δ/max|P|² and P ← P + pupil_step·Ō·Δ/max|O|². Images are taken from
    the brightest to the darkest. The stated pupil is kept until a pass removes less than a tenth of
    the squared misfit; `pupil_step=0` keeps it throughout, which is PIE.

    An iteration is one pass, and costs as much as a forward and an adjoint product. It takes the
    LEDs' brightness as stated. Where the windows lie on a regular grid, a periodic factor can pass
    between pupil and object unseen.
    """
    operator, x = task.operator, initial_signal(task, rng, start)
    yield lifted(x.copy())
    frames, pupil = task.amplitudes.reshape(operator.frame_shape[0], -1), operator.mask(0).copy()
    order = np.argsort(-frames.mean(axis=1))
    misfit, learning = np.inf, False
    while True:
        previous_misfit, misfit = misfit, 0.0
        for frame in order:
            window = operator.window(frame)
            part = x[window]
            change = frame_correction(operator, frame, pupil * part, frames[frame])
            misfit += inner(change, change)
            x[window] = part + step / cross(pupil, pupil).max() * pupil.conj() * change
            if learning:
                pupil += pupil_step / (cross(part, part).max() or 1.0) * part.conj() * change
        if learning:
            pupil, x = fix_gauge(operator, pupil, x)
        learning = learning or (pupil_step > 0 and misfit > 0.9 * previous_misfit)
        yield Calibrated.of(x.copy(), operator.spread(pupil), np.ones(len(frames)))
