"""Running `robust-als` to its end, judging its fit, and restarting it on a banded pattern."""

from collections.abc import Generator, Iterator
from itertools import islice

import numpy as np

from lrbench import Factors
from lrbench.estimates import Chosen, compact_svd, distance
from lrbench.support.arrays import Array, Rng, inner, norm
from lrbench.tasks import Completion, Sensing
from lrbench_algorithms.auto import noise
from lrbench_algorithms.auto.escalation import showing
from lrbench_algorithms.auto.validation import kept_entries
from lrbench_algorithms.completion import varpro
from lrbench_algorithms.low_rank.starts import initial_point
from lrbench_algorithms.robust import als

_STILL = 0.01  # of its statistical error: a move of a robust fit that no longer matters
_SWEEPS, _STILL_SWEEPS = 200, 8  # a component that was switched off regrows within the latter
_DISTRUSTED = 0.1  # of its line's mean weight, below which an entry counts as set aside
_RESTARTS, _PROJECTIONS = 16, 100  # these only bound the time
_AGREED, _CONFIRMATIONS = 0.03, 3  # of its norm, within which a fit is the same; and how many
_DISAGREED = (
    "fits from different starts disagree, as they can on a banded pattern, so this one may be far "
    "off where nothing is observed"
)


def _sweeps(
    task: Sensing, rng: Rng, start: Factors | None
) -> Iterator[tuple[Factors, Array, bool]]:
    """The iterates until they are still, each with its weights and whether it is still."""
    steps, still = als.robust_steps(task, rng, start), 0
    previous, weights = next(steps)
    unknowns, size = noise.unknowns(task, task.rank), inner(task.values, task.values)
    yield previous, weights, False
    for estimate, weights in islice(steps, _SWEEPS):
        moved = task.smoothness * distance(estimate, previous) ** 2
        is_still = not moved > _STILL**2 * unknowns / weights.mean() + 1e-28 * size
        yield estimate, weights, is_still
        previous, still = estimate, still + is_still
        if still >= _STILL_SWEEPS:
            return


def _lines_are_sound(task: Sensing, weights: Array, rank: int) -> bool:
    """Whether each line that sets entries aside keeps twice as many as it has unknowns."""
    for line in (task.rows, task.cols) if isinstance(task, Completion) else ():
        counts = np.bincount(line)
        usual = np.minimum(np.bincount(line, weights) / np.maximum(counts, 1), weights.mean())
        kept = np.bincount(line, weights > _DISTRUSTED * usual[line])
        if ((kept < counts) & (kept < 2 * rank)).any():
            return False
    return True


class RobustFit:
    """The fit of `robust-als` to a task, once `run` has made it.

    Attributes:
        is_noisy: Whether noise, and not a poor fit, is what its residual holds.
        doubt: Why it should not be trusted; or nothing.
    """

    def __init__(self, task: Sensing, rng: Rng) -> None:
        self.task, self.rng, self.is_noisy, self.doubt = task, rng, False, ""
        self.estimate = task.factors(np.zeros(task.point_shape, task.dtype))
        self._weights, self._restarted = np.ones(len(task.values)), False

    def run(self) -> Generator[Factors, None, bool]:
        """Yield the iterates, and return whether the last leaves nothing but noise."""
        task, explains = self.task, False
        for estimate, weights, is_still in _sweeps(task, self.rng, None):
            self.estimate, self._weights = estimate, weights
            yield Chosen(*estimate)
            if explains := is_still and self._explains():
                break
        if isinstance(task, Completion) and noise.is_banded(task, self.rng):
            if min(task.shape) * self._rank() > varpro.DENSE_LIMIT:
                return explains
            yield from self._restarts(task)
            return self._explains() and not self.doubt
        return explains

    def refit(self, part: Sensing) -> Iterator[Factors]:
        """The iterates of the same fit to a part of the data."""
        start = self._leading() if self._restarted else None
        return (each for each, *_ in _sweeps(part, self.rng, start))

    def _rank(self) -> int:
        strengths = self.task.smoothness * compact_svd(self.estimate)[1] ** 2
        return max(int(np.count_nonzero(strengths > 1 / self._weights.mean())), 1)

    def _leading(self) -> Factors:
        left, values, right = (each[..., : self._rank()] for each in compact_svd(self.estimate))
        return Factors(left * values, right)

    def _explains(self) -> bool:
        task, weights, rank = self.task, self._weights, self._rank()
        values, variance = compact_svd(self.estimate)[1], 1 / float(weights.mean())
        signal = task.smoothness * inner(values, values) / len(weights)
        residual = np.sqrt(weights) * task.residual(self.estimate)
        is_exact, lower = variance < 1e-24 * signal, noise.with_rank(task, rank)
        is_white = not is_exact and noise.is_white(task, self.rng, residual)
        # A fit that has missed the signal for want of samples leaves a white residual too.
        self.is_noisy = is_white and (
            noise.oversampling(task) >= 2 or noise.is_determined(lower, variance / 10, signal)
        )
        is_close = noise.is_determined(lower, variance, signal)
        return (is_exact or is_white) and is_close and _lines_are_sound(task, weights, rank)

    def _restarts(self, task: Completion) -> Iterator[Factors]:
        """Start afresh, at the fit's rank and one lower, until other fits confirm the best.

        On a band, alternation settles in fits that are right in stretches and creased between
        them. A spare component can smooth a crease, and leave a white residual.
        """
        self._restarted, self.doubt, agreed = True, _DISAGREED, 0
        for _ in range(_RESTARTS):
            for rank in sorted({self._rank(), max(self._rank() - 1, 1)}):
                trial = yield from showing(Chosen(*self.estimate), self._restart(task, rank))
                size = norm(compact_svd(self.estimate)[1])
                agrees = distance(trial.estimate, self.estimate) <= _AGREED * size
                variance = 1 / max(each._weights.mean() for each in (self, trial))
                if trial._cost(variance) < self._cost(variance):
                    self.estimate, self._weights = trial.estimate, trial._weights
                    agreed *= agrees
                agreed += agrees
                yield Chosen(*self.estimate)
            if agreed >= _CONFIRMATIONS:
                self.doubt = ""
                return

    def _restart(self, task: Completion, rank: int) -> Generator[Factors, None, "RobustFit"]:
        """The fit from where `varpro` ends on the trusted entries, from a random start."""
        kept = self._weights > _DISTRUSTED * self._weights.mean()
        part, trial = kept_entries(task, kept, rank), RobustFit(task, self.rng)
        steps = varpro.projection_steps(part, initial_point(part, self.rng, "random"), settled=1e-4)
        start = None
        for start in islice(steps, _PROJECTIONS):
            yield start
        for estimate, weights, _ in _sweeps(task, self.rng, start):
            trial.estimate, trial._weights = noise.padded(estimate, task.rank), weights
            yield estimate
        return trial

    def _cost(self, variance: float) -> float:
        """Cauchy's loss, plus 1 for each unknown: three times what one gains by fitting noise."""
        squares = np.abs(self.task.residual(self.estimate)) ** 2
        return float(np.log1p(squares / (3 * variance)).sum()) + noise.unknowns(
            self.task, self._rank()
        )
