"""The choice of method for robust PCA."""

from collections import deque
from collections.abc import Iterator
from itertools import islice

import numpy as np

from lrbench import Factors
from lrbench.arrays import Rng
from lrbench.tasks.robust_pca import RobustPca
from lrbench_algorithms.rpca.altproj import rpca_altproj
from lrbench_algorithms.rpca.scaled_gd import rpca_scaled_gd

_SMALL = 2500  # entries, up to which one outlier has much leverage and a second try costs little
_ITERATIONS = 500


def _merit(task: RobustPca, estimate: Factors) -> tuple[float, float]:
    """Lower is better: the share of entries missed, if under half, and then the objective."""
    missed = np.count_nonzero(
        np.abs(task.sparse(estimate)) > 1e-9 * np.abs(estimate.dense()).mean()
    )
    return min(missed / np.count_nonzero(task.observed), 0.5), task.objective(estimate)


def auto(task: RobustPca, rng: Rng) -> Iterator[Factors]:
    """Scaled descent. A small matrix gets the better of that and alternating projections."""
    descent = rpca_scaled_gd(task, rng)
    if task.matrix.size > _SMALL:
        yield from descent
        return
    yield next(descent)
    runs = descent, rpca_altproj(task, rng)
    ends = [end for run in runs for end in deque(islice(run, _ITERATIONS), maxlen=1)]
    yield min(ends, key=lambda end: _merit(task, end))
