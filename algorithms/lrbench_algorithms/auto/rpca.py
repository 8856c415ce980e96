"""The choice of method for robust PCA."""

import copy
from collections.abc import Generator, Iterator
from itertools import islice

import numpy as np

from lrbench import Factors
from lrbench.estimates import Chosen, compact_svd
from lrbench.linalg.partial import power_svd
from lrbench.solvers.least_absolute import reweighted
from lrbench.support.arrays import Array, Rng, norm
from lrbench.tasks import Implicit, tally
from lrbench.tasks.robust_pca import RobustPca
from lrbench_algorithms.auto import noise
from lrbench_algorithms.auto.conclusion import Conclusion, has_heavy_tails
from lrbench_algorithms.auto.escalation import Steps, conjugate, doubted, showing, while_gaining
from lrbench_algorithms.completion.blocks import balanced
from lrbench_algorithms.robust.als import as_completion
from lrbench_algorithms.rpca.altproj import rpca_altproj
from lrbench_algorithms.rpca.scaled_gd import scaled_steps

_SMALL = 2500  # entries, up to which one outlier has much leverage and a second try costs little
_LARGE = 2 * 10**7  # entries, past which a list of the inliers would take too much memory
_MODERATE = 10**6  # entries, up to which `robust-als` takes seconds
_ITERATIONS, _ROUNDS = 500, 4  # these only bound the time
_LEVELS = (3, 0.02), (10, 1e-3), (20, 1e-6)  # ever stricter windows and changes, to be settled
_SWEEPS = 60  # each gains a factor of outliers ÷ inliers, so 1e-4 where 46% are outliers
_FEWEST_SPARE = 100  # entries, to tell noise from outliers
_INLIER = 3.2  # deviations; Gaussian noise exceeds them in one entry of 700
_INLIER_KURTOSIS = 2.95  # Gaussian noise within those limits has 2.89
_ROUNDING = 1e-6  # of the entries' size: a residual that is no noise, nor an outlier
_MEDIAN_SIZE = 0.6745  # of a standard normal number
_ONLY_NOISE = "no component stands out from the noise, so the matrix may have no low-rank part"
_UNDETERMINED = (
    "the entries seen are too few to tell outliers from the matrix in every row and column, so "
    "parts of the fit may be far off"
)


def _merit(task: RobustPca, estimate: Factors) -> tuple[float, float]:
    """Lower is better: the share of entries missed, if under half, and then the objective."""
    missed = np.count_nonzero(
        np.abs(task.sparse(estimate)) > 1e-9 * np.abs(estimate.dense()).mean()
    )
    return min(missed / np.count_nonzero(task.observed), 0.5), task.objective(estimate)


def _inlier_limit(task: RobustPca, residual: Array) -> float:
    """The largest residual that Gaussian noise would leave, at the inliers' own level."""
    sample = residual[task.observed]
    sample = np.sort(np.abs(sample[:: 1 + len(sample) // 50_000]))
    count = len(sample) // 2  # outliers may be many, so the level is approached from below
    for _ in range(12):
        limit = _INLIER * sample[count // 2] / _MEDIAN_SIZE
        count = int(np.searchsorted(sample, limit, side="right"))
    return float(limit)


def _inliers(task: RobustPca, residual: Array) -> Array:
    return np.asarray((np.abs(residual) <= _inlier_limit(task, residual)) & task.observed)


def _white_inliers(task: RobustPca, rng: Rng, estimate: Factors) -> bool:
    """Whether every line is mostly inliers, and their residual is like noise."""
    unknowns = estimate.left.shape[1] * sum(task.shape)
    if np.count_nonzero(task.observed) < 1.5 * unknowns + _FEWEST_SPARE:
        return False
    residual = task.sparse(estimate)
    inliers = _inliers(task, residual)
    if any((3 * inliers.sum(axis) < task.observed.sum(axis)).any() for axis in (0, 1)):
        return False
    residual *= inliers
    tally(8)
    top = power_svd(Implicit.of(residual), 1, rng, passes=3)[1][0]
    return bool(0 < top <= noise.WHITE * norm(residual) * sum(n**-0.5 for n in task.shape))


def _refitting(task: RobustPca, rng: Rng, estimate: Factors) -> Iterator[Factors]:
    """Least squares on the inliers at the rank that they support, until they stay the same.

    Clipping, which finds the outliers, leaves each of them a pull and so a larger error.
    """
    inliers = np.zeros(task.shape, bool)
    for _ in range(_ROUNDS):
        previous, inliers = inliers, _inliers(task, task.sparse(estimate))
        if np.count_nonzero(inliers != previous) <= 1e-4 * np.count_nonzero(inliers):
            break
        entries = as_completion(task, inliers)
        lower = noise.with_rank(entries, estimate.left.shape[1])
        steps = conjugate(lower, rng, lower.point(balanced(estimate)), 0.0)
        for _, estimate in islice(while_gaining(steps, 1, 1e-3), 1, 20):
            yield noise.padded(estimate, task.rank)
        if noise.rank_is_bound(entries):
            estimate = yield from noise.select_rank(entries, rng, estimate)
    yield from noise.polished(entries, rng, estimate)


def _iterates(steps: Steps, last: Factors) -> Generator[Factors, None, Factors]:
    """Yield the iterates, and return the final one, or `last` if there is none."""
    for _, last in steps:
        yield last
    return last


def _spread_rank(estimate: Factors) -> int:
    """The number of components that are spread over more than a few rows and a few columns."""
    left, _, right = compact_svd(estimate)
    return max(int(np.count_nonzero(~noise.narrow(Factors(left, right)))), 1)


def _without_spikes(
    task: RobustPca, rng: Rng, estimate: Factors
) -> Generator[Factors, None, Factors]:
    """Descend afresh at a lower rank while there are narrow components, if that fits as well.

    Spare components gather in single lines, and hide their outliers by fitting them.
    """
    while (rank := _spread_rank(estimate)) < estimate.left.shape[1]:
        lower = copy.copy(task)
        lower.rank = rank
        for _, trial in while_gaining(islice(scaled_steps(lower, rng), _ITERATIONS), *_LEVELS[0]):
            yield noise.padded(trial, task.rank)
        before, after = (_inlier_limit(task, task.sparse(each)) for each in (estimate, trial))
        if not (after < 1.5 * before and _white_inliers(task, rng, trial)):
            break
        estimate = trial
    return estimate


def _exact_without_spikes(
    task: RobustPca, rng: Rng, estimate: Factors, level: tuple[int, float]
) -> Generator[Factors, None, bool]:
    """The same without noise: whether a lower rank gives an exact fit that is shorter to state."""

    def numbers(fit: Factors) -> int:
        missed = np.abs(task.sparse(fit)) > _ROUNDING * np.abs(fit.dense()).mean()
        return int(np.count_nonzero(missed) + fit.left.shape[1] * sum(task.shape))

    best, lower = estimate, copy.copy(task)
    while (rank := _spread_rank(estimate)) < lower.rank:
        lower.rank = rank
        steps = while_gaining(islice(scaled_steps(lower, rng), _ITERATIONS), *level)
        estimate = yield from showing(noise.padded(best, task.rank), _iterates(steps, estimate))
        if not _is_noisy(task, estimate) and numbers(estimate) < numbers(best):
            yield Chosen(*noise.padded(best := estimate, task.rank))
    return bool(best.left.shape[1] < task.rank)


def _with_crowded_lines_refitted(task: RobustPca, estimate: Factors) -> Factors | None:
    """Fit by least absolute error the lines that are mostly missed; None if that helps none.

    Where a third of a line's entries err in one direction, as when a figure pauses in a video,
    clipping settles between them and the rest. Absolute error withstands up to half.
    """
    residual, factors, changed = task.sparse(estimate), list(map(np.array, estimate)), False
    missed = task.observed & ~_inliers(task, residual)
    for side in (0, 1):
        lines = 2 * missed.sum(axis=1 - side) > task.observed.sum(axis=1 - side)
        if lines.any():
            values, used = (each.swapaxes(0, side)[lines] for each in (task.matrix, task.observed))
            ends, other = [factors[side][lines]] * 2, factors[1 - side]
            for _ in range(_SWEEPS):
                ends[1] = reweighted(values, used, ends[1], other)
            tally(round(2 * _SWEEPS * lines.mean()))
            errors = (np.where(used, abs(values - own @ other.T), np.nan) for own in ends)
            before, after = (np.nanmedian(each, axis=1) for each in errors)
            better = 2 * after < before
            factors[side][np.flatnonzero(lines)[better]] = ends[1][better]
            changed |= bool(better.any())
    return Factors(*factors) if changed else None


def _by_descent(task: RobustPca, rng: Rng) -> Iterator[Factors]:
    """Scaled descent, and least squares on the inliers if that settles at a level of noise.

    Otherwise a small matrix gets the better of scaled descent and alternating projections.
    """
    small, descent = task.matrix.size <= _SMALL, scaled_steps(task, rng)
    yield (estimate := next(descent)[1])
    for window, change in _LEVELS:
        steps = while_gaining(islice(descent, _ITERATIONS if small else None), window, change)
        previous, estimate = estimate, (yield from _iterates(steps, estimate))
        if estimate is previous:
            break
        if task.matrix.size > _LARGE:
            continue
        if _white_inliers(task, rng, estimate):
            estimate = yield from _without_spikes(task, rng, estimate)
            yield from _refitting(task, rng, estimate)
            return
        if (yield from _exact_without_spikes(task, rng, estimate, (window, change))):
            return
    if task.matrix.size <= _LARGE and (mended := _with_crowded_lines_refitted(task, estimate)):
        yield (estimate := mended)
        if _white_inliers(task, rng, estimate):
            yield from _refitting(task, rng, estimate)
            return
    if small:
        second = ((task.objective(each), each) for each in rpca_altproj(task, rng))
        other = yield from _iterates(while_gaining(islice(second, _ITERATIONS), 25, 1e-9), estimate)
        yield min(estimate, other, key=lambda end: _merit(task, end))


def _is_noisy(task: RobustPca, estimate: Factors) -> bool:
    """Whether the inliers' residual is more than rounding error."""
    size = float(np.abs(estimate.dense()).mean())
    return _inlier_limit(task, task.sparse(estimate)) > _ROUNDING * size


def _stands_out(task: RobustPca, residual: Array, estimate: Factors, oversampling: float) -> bool:
    """Whether the fit's largest singular value is beyond what the inliers' noise would give it."""
    spare = max(1 - 1 / oversampling, 0.1)
    deviation = _inlier_limit(task, residual) / _INLIER / (spare * task.share) ** 0.5
    return bool(compact_svd(estimate)[1][0] > noise.WHITE * deviation * sum(np.sqrt(task.shape)))


def _from_few_entries(task: RobustPca, rng: Rng) -> Iterator[Factors]:
    entries = as_completion(task, task.observed)
    if noise.rank_is_bound(entries) and (yield from Conclusion(entries, rng).robustly(entries)):
        return
    for estimate in _by_descent(task, rng):
        yield estimate
    if task.matrix.size <= _LARGE and _is_noisy(task, estimate):
        yield doubted(estimate, _UNDETERMINED)


def auto(task: RobustPca, rng: Rng) -> Iterator[Factors]:
    """Scaled descent, with `robust-als` before it if few entries are seen, or else after it.

    A step of the one passes over the whole matrix, and of the other only over the entries, at about
    rank + 5 times the cost for each. Afterwards it serves noise that is not Gaussian. Either way
    its fit is the answer only if it leaves a white residual.
    """
    if task.share * (task.rank + 5) < 1:
        yield from _from_few_entries(task, rng)
        return
    for estimate in _by_descent(task, rng):
        yield estimate
    if np.count_nonzero(task.observed) > _MODERATE or not _is_noisy(task, estimate):
        return
    residual, entries = task.sparse(estimate), as_completion(task, task.observed)
    errors = residual[_inliers(task, residual)]
    is_doubtful = task.matrix.size <= _SMALL or has_heavy_tails(errors, _INLIER_KURTOSIS)
    if noise.rank_is_bound(entries) and is_doubtful:
        conclusion = Conclusion(entries, rng)
        if (yield from showing(estimate, conclusion.robustly(entries))) and conclusion.robust:
            yield Chosen(*conclusion.robust.estimate)
            return
    if not _stands_out(task, residual, estimate, noise.oversampling(entries)):
        yield doubted(estimate, _ONLY_NOISE)
