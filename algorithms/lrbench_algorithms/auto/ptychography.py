"""How `auto` decides what to learn of a microscope."""

from collections.abc import Callable, Iterator
from itertools import islice, takewhile

from lrbench import Factors
from lrbench.solvers.self_calibration import Learnt, Sweeps
from lrbench.support.arrays import Array, norm
from lrbench.tasks.phase import Ptychography
from lrbench_algorithms.phase.starts import lifted

_AS_GOOD = 1.03  # a simpler model is preferred if its misfit is within this factor
_FAR_BETTER = 0.5  # the share of the misfit at which stated optics are given up
_TRIAL_PASSES = 200


def _fits_as_well(task: Ptychography, learnt: Learnt, misfit: float) -> bool:
    sweeps, enough = Sweeps(task, learnt), max(_AS_GOOD * misfit, 1e-6)
    full_steps = takewhile(lambda step: step == 1, islice(sweeps.passes(), _TRIAL_PASSES))
    return any(sweeps.misfit <= enough for _ in full_steps)


def _iterates(sweeps: Sweeps) -> Iterator[Factors]:
    return (sweeps.estimate() for _ in sweeps.passes())


def _misfit(task: Ptychography, x: Array) -> float:
    return norm(abs(task.operator.forward(x)) - task.amplitudes) / (norm(task.amplitudes) or 1.0)


def with_calibration(
    task: Ptychography, as_stated: Callable[[], Iterator[Factors]]
) -> Iterator[Factors]:
    """Reconstruct through the simplest optics that fit: as stated, or with more or less learnt.

    What need not be learnt is not, since on a regular grid of LEDs a periodic factor can pass
    between pupil and object unseen. Trials of a model yield no iterates.
    """
    if task.calibrated:
        for last in as_stated():
            yield last
        if not (stated := _misfit(task, last.left[:, 0])) > 1e-10:
            return
        full = Sweeps(task, "both")
        for _ in full.passes():
            pass
        if not full.total_misfit < _FAR_BETTER * stated:
            return
        yield full.estimate()
    else:
        full = Sweeps(task, "both")
        yield lifted(full.estimate().left[:, 0])
        yield from _iterates(full)
    if _fits_as_well(task, "nothing", full.stalled_at):
        yield from _iterates(Sweeps(task, "nothing"))
    elif _fits_as_well(task, "brightness", full.stalled_at):
        yield from _iterates(Sweeps(task, "brightness"))
