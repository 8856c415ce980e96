"""Truncated Wirtinger flow, by the mean or by the median."""

from collections.abc import Iterator

import numpy as np

import lrbench
from lrbench import Factors
from lrbench.support.arrays import Array, Rng
from lrbench.tasks.phase import PhaseRetrieval, cross
from lrbench_algorithms.low_rank.steps import StepSize
from lrbench_algorithms.phase import weights
from lrbench_algorithms.phase.flow import Weigh, flow
from lrbench_algorithms.phase.starts import Start, initial_signal

_SAMPLED = 4096


def truncation_rule(task: PhaseRetrieval, bound: float, *, median: bool) -> Weigh:
    """The Poisson gradient on the terms that are of typical size and not too badly fitted."""
    m = len(task.values)
    # Past _SAMPLED terms, the median is that of a sample spread by the golden ratio.
    sample: Array | slice = slice(None)
    if median and m > _SAMPLED:
        sample = np.sort((np.arange(_SAMPLED) * 0.6180339887498949 % 1 * m).astype(np.intp))
    sampled = task.values[sample]

    def weigh(field: Array) -> float:
        square, misfit = weights.means(field, task.values)
        if median:
            part = field[sample]
            misfits = np.abs(cross(part, part) - sampled)
            misfits.partition(len(misfits) // 2)
            misfit = float(misfits[len(misfits) // 2])
        limit = bound * misfit
        low, high = 0.3**2 * square, 5**2 * square
        return weights.poisson(field, task.values, low, high, limit**2 / (square or 1.0))

    return weigh


@lrbench.algorithm(
    solves=PhaseRetrieval,
    tune={"step": [0.1, 0.2, 0.3, 0.4], "bound": [3.0, 5.0, 8.0]},
    reference="Chen and Candès 2017; Chi, Lu and Chen 2019, section 6.2.1",
)
def truncated_wf(
    task: PhaseRetrieval, rng: Rng, *, step: float = 0.2, bound: float = 5.0, start: Start = "auto"
) -> Iterator[Factors]:
    """Truncated Wirtinger flow: descent on the Poisson loss, without its outlying terms.

    x ← x − step/m·Aᴴ[2(1 − y/|z|²)·z] with z = Ax, over the terms for which ρ = |z|/rms(z) lies
    in [0.3, 5] and the misfit ||z|² − y| is at most bound·ρ times the mean misfit.
    The paper's start is `start=truncated`.

    An iteration costs one forward and one adjoint product. The bounds assume that all measurements
    have the same variance, so they drop the dark frames of ptychography.
    """
    x = initial_signal(task, rng, start)
    yield from flow(task, x, truncation_rule(task, bound, median=False), StepSize(step, "fixed"))


@lrbench.algorithm(
    solves=PhaseRetrieval,
    tune={"step": [0.1, 0.2, 0.3, 0.4], "bound": [6.0, 12.0, 20.0]},
    reference="Zhang, Chi and Liang 2016; Chi, Lu and Chen 2019, section 6.2.2",
)
def median_twf(
    task: PhaseRetrieval, rng: Rng, *, step: float = 0.2, bound: float = 12.0, start: Start = "auto"
) -> Iterator[Factors]:
    """Median-truncated Wirtinger flow, for intensities with gross outliers.

    The update of `truncated-wf`, with the median misfit in place of the mean. Past 4,096
    measurements it is the median of a fixed sample of that many.
    The paper's start is `start=median`.

    An iteration costs one forward and one adjoint product, and one selection. The bounds assume
    that all measurements have the same variance.
    """
    x = initial_signal(task, rng, start)
    yield from flow(task, x, truncation_rule(task, bound, median=True), StepSize(step, "fixed"))
