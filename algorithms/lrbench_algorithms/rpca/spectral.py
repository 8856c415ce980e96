"""The first threshold and the spectral start that the methods share."""

import numpy as np

from lrbench import Factors
from lrbench.linalg.partial import power_svd
from lrbench.operators.counter import tally
from lrbench.support.arrays import Array, Rng
from lrbench.tasks import Implicit
from lrbench.tasks.robust_pca import RobustPca


def first_level(task: RobustPca, rng: Rng) -> float:
    """Three times the median size of an entry that is not 0, from a sample."""
    entries = task.matrix.ravel()
    sample = entries[rng.integers(entries.size, size=4096)] if entries.size > 4096 else entries
    sample = np.abs(sample if sample.any() else entries)
    return 3 * float(np.median(sample[sample > 0])) if sample.any() else 0.0


def spectral_start(task: RobustPca, cleaned: Array, rng: Rng) -> Factors:
    """Balanced factors of a rank-r fit to `cleaned`, scaled up for the gaps."""
    tally(5)
    left, values, right = power_svd(Implicit.of(cleaned), task.rank, rng, passes=2, extra=5)
    roots = np.sqrt(values / task.share)
    return Factors(left * roots, right * roots)
