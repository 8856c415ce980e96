"""Sane values in the lines that a plain fit leaves all but undetermined."""

import numpy as np

from lrbench import Factors
from lrbench.arrays import Array, frozen, gram, norm
from lrbench.estimates import compact_svd
from lrbench.kernels.row_solves import solve_rows
from lrbench_problems.completion.generated import entries_of
from lrbench_problems.completion.pilot import Sample


def _redrawn(own: Array, basis: Array, entries: tuple[Array, ...], variance: float) -> Array:
    """`own`, with each line that has fewer entries than most set to its posterior mean."""
    starts, indices, values = entries
    counts = np.diff(starts)
    usual = counts >= np.median(counts[counts > 0])
    rank = own.shape[1]
    if usual.sum() < 2 * rank + 2 or not own.any():
        return own
    mean = own[usual].mean(0)
    spread = gram(own[usual] - mean) / usual.sum()
    floor = 1e-8 * norm(own[usual]) ** 2 / usual.sum() or 1e-8 * norm(own) ** 2
    root = np.linalg.cholesky(spread + floor * np.eye(rank))
    # With own = mean + z·rootᴴ and z standard normal, the posterior mean is a ridge regression.
    rest, z = frozen(values - (basis.conj() @ mean)[indices]), np.zeros(own.shape, own.dtype)
    for _ in range(2):  # the second solve removes what the first loses to rounding
        solve_rows(starts, indices, rest, np.ascontiguousarray(basis @ root), variance, z)
    return np.where((usual | (counts == 0))[:, None], own, mean + z @ root.conj().T)


def shrink_thin_lines(estimate: Factors, sample: Sample) -> Factors:
    """The estimate, with its sparsely observed rows and columns drawn towards the others.

    Least squares fits a line of few entries well and fills it wildly. Here the better observed half
    of the lines gives a Gaussian prior for the rest, and the residual gives the noise. A line that
    its entries determine hardly moves, and in an exact fit it does not move at all.
    """
    rank = estimate.left.shape[1]
    lines = [int(np.count_nonzero(counts)) for counts in sample.counts]
    if rank > min(lines):
        return estimate
    misses = entries_of(estimate, sample.rows, sample.cols) - sample.values
    variance = norm(misses) ** 2 / max(len(sample) - rank * (sum(lines) - rank), 1)
    for entries in sample.sides:
        left, sizes, right = compact_svd(estimate)
        estimate = Factors(right, _redrawn(left * sizes, right, entries, variance))
    return estimate
