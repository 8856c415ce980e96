"""Alternating least squares that learns the rank and the noise's law."""

import copy
from collections.abc import Iterator

import numpy as np

import lrbench
from lrbench import Factors
from lrbench.estimates import Chosen
from lrbench.support.arrays import Array, Rng, frozen
from lrbench.tasks import Completion, RobustPca, Sensing
from lrbench_algorithms.completion.blocks import balanced, feasible
from lrbench_algorithms.low_rank.starts import initial_point
from lrbench_algorithms.robust.variational import posterior_means

_CLIPPED = 4  # times the median size, which 99% of Gaussian data stay under
_MOST_NUMBERS = 1 << 28


def fits_in_memory(task: Sensing) -> bool:
    """Whether the rows' covariances do, with the copies that a sweep makes of them."""
    return not isinstance(task, Completion) or 6 * sum(task.shape) * task.rank**2 <= _MOST_NUMBERS


def as_completion(task: RobustPca, kept: Array) -> Completion:
    """The task of fitting the entries under the mask `kept`."""
    rows, cols = np.nonzero(kept)
    return Completion(task.shape, task.rank, rows, cols, task.matrix[rows, cols])


def robust_steps(
    task: Sensing, rng: Rng, start: Factors | None = None
) -> Iterator[tuple[Factors, Array]]:
    """The iterates, the start first, each with the precision that it gives to each measurement."""
    sizes = np.abs(task.values)
    if not sizes.any():
        yield task.factors(np.zeros(task.point_shape, task.dtype)), np.ones(len(sizes))
        return
    unit = float(np.median(sizes[sizes > 0]))
    scaled, restore = task.rescaled(1 / unit)
    if start is None:
        clipped = copy.copy(scaled)
        clipped.values = frozen(scaled.values / np.maximum(sizes / (_CLIPPED * unit), 1))
        start = clipped.factors(initial_point(clipped, rng, "power"))
    else:
        start = Factors(*(each / unit**0.5 for each in balanced(start)))
    yield restore(start), np.ones(len(sizes))
    for estimate, weights in posterior_means(scaled, start):
        if isinstance(task, Completion):
            estimate = feasible(task, estimate)
        elif task.constrained:
            estimate = scaled.factors(scaled.project(scaled.point(estimate)))
        yield restore(estimate), weights / unit**2


@lrbench.algorithm(
    solves=(Sensing, RobustPca),
    reference="variational Bayes, after Lim and Teh 2007, and Luttinen, Ilin and Karhunen 2012",
)
def robust_als(task: Sensing | RobustPca, rng: Rng) -> Iterator[Factors]:
    """Variational alternating least squares, for an unknown rank and an unknown law of noise.

    Each row of a factor has a Gaussian posterior, and each component a prior variance that is
    learnt, which switches off the spare ones. The noise is Student's t with a share of gross
    errors. Its degrees of freedom, its level and that share are learnt, and for entries so is a
    level for each row and column, shrunk towards the common one. Each measurement is weighted by
    its expected precision under that law.

    A sweep over entries costs O(mr² + nr³). On other measurements it is one preconditioned step on
    each factor, which is slow if the operator is far from an isometry. It has nothing to tune.
    """
    if isinstance(task, RobustPca):
        task = as_completion(task, task.observed)
    if task.ridge or not task.least_squares:
        raise lrbench.Skip(
            "it learns its own prior and loss, so it takes no ridge and no other loss."
        )
    if not fits_in_memory(task):
        raise lrbench.Skip("its covariances would take over 2 GB: use scaled-cg.")
    for estimate, _ in robust_steps(task, rng):
        yield Chosen(*estimate)
