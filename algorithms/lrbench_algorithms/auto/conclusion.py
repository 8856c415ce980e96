"""When a fit to noisy measurements is the answer, and under which loss."""

import math
from collections.abc import Generator, Iterator
from itertools import islice

import numpy as np

from lrbench import Factors
from lrbench.estimates import Chosen, compact_svd, distance
from lrbench.support.arrays import Array, Rng, inner
from lrbench.tasks import Completion, LowRank, Sensing
from lrbench_algorithms.auto import noise
from lrbench_algorithms.auto.escalation import BestSoFar, Steps, conjugate, showing, while_gaining
from lrbench_algorithms.auto.validation import validated
from lrbench_algorithms.low_rank.progress import Progress
from lrbench_algorithms.robust import als

_WINDOW, _SETTLED = 4, 0.03  # steps, and the share of the objective that they gain once settled
_STILL = 0.01  # of its statistical error: a move of a robust fit that no longer matters
_SWEEPS, _STILL_SWEEPS = 200, 8  # a component that was switched off regrows within the latter
_REFIT_STEPS = 200  # a bound on the time: a refit starts from the fit to all the data
_BREAKTHROUGH = 0.01  # of the loss: no other fit of the same noise gets so far below it
_DISTRUSTED = 0.1  # of its line's mean weight, below which an entry counts as set aside


def has_heavy_tails(residual: Array, usual: float = 3.3) -> bool:
    """Whether the kurtosis is past the `usual` one by three standard errors.

    Gaussian noise has 3, and uneven leverage adds a tenth. A varying level makes heavy tails too.
    """
    parts = residual.view(float)
    squares = (parts / (np.abs(parts).max() or 1.0)) ** 2
    return bool(np.mean(squares**2) > (usual + 15 / len(parts) ** 0.5) * squares.mean() ** 2)


def _lines_are_sound(task: Sensing, weights: Array, rank: int) -> bool:
    """Whether each line that sets entries aside keeps twice as many as it has unknowns."""
    for line in (task.rows, task.cols) if isinstance(task, Completion) else ():
        counts = np.bincount(line)
        usual = np.minimum(np.bincount(line, weights) / np.maximum(counts, 1), weights.mean())
        kept = np.bincount(line, weights > _DISTRUSTED * usual[line])
        if ((kept < counts) & (kept < 2 * rank)).any():
            return False
    return True


def _robust_fits(task: Sensing, rng: Rng) -> Iterator[tuple[Factors, Array | None]]:
    """The iterates of `robust-als` until they are still; those that are come with their weights."""
    steps, still = als.robust_steps(task, rng), 0
    previous = next(steps)[0]
    unknowns, size = noise.unknowns(task, task.rank), inner(task.values, task.values)
    yield previous, None
    for estimate, weights in islice(steps, _SWEEPS):
        moved = task.smoothness * distance(estimate, previous) ** 2
        is_still = not moved > _STILL**2 * unknowns / weights.mean() + 1e-28 * size
        yield estimate, weights if is_still else None
        previous, still = estimate, still + is_still
        if still >= _STILL_SWEEPS:
            return


class Conclusion:
    """Decides whether a least-squares fit is the answer, on a task whose rank is a bound.

    Under Gaussian noise it is, once it has lost the components that only fit noise. A residual with
    heavy tails calls for `robust-als`. Where neither leaves plain noise, held-out data decide.

    Attributes:
        robust: The last iterate of `robust-als`, once that has run.
    """

    def __init__(self, task: LowRank, rng: Rng) -> None:
        self.rng, self.robust, self._is_noisy = rng, list[Factors](), False
        self.task = task if isinstance(task, Sensing) and noise.rank_is_bound(task) else None

    def robustly(self, task: Sensing) -> Generator[Factors, None, bool]:
        """Run `robust-als`, unless it has run; return whether it leaves nothing but noise."""
        if self.robust or not als.fits_in_memory(task):
            return False
        for estimate, weights in _robust_fits(task, self.rng):
            self.robust = [estimate]
            yield Chosen(*estimate)
            if weights is not None and self._explains(task, estimate, weights):
                return True
        return False

    def _explains(self, task: Sensing, estimate: Factors, weights: Array) -> bool:
        values, variance = compact_svd(estimate)[1], 1 / float(weights.mean())
        rank = max(int(np.count_nonzero(task.smoothness * values**2 > variance)), 1)
        signal = task.smoothness * inner(values, values) / len(weights)
        residual, lower = np.sqrt(weights) * task.residual(estimate), noise.with_rank(task, rank)
        is_exact = variance < 1e-24 * signal
        is_white = not is_exact and noise.is_white(task, self.rng, residual)
        # A fit that has missed the signal for want of samples leaves a white residual too.
        self._is_noisy = is_white and (
            noise.oversampling(task) >= 2 or noise.is_determined(lower, variance / 10, signal)
        )
        is_close = noise.is_determined(lower, variance, signal)
        return (is_exact or is_white) and is_close and _lines_are_sound(task, weights, rank)

    def reached(self, estimate: Factors, *, white: bool = False) -> Generator[Factors, None, bool]:
        """Whether a settled fit leads to the answer, which has then been yielded.

        With `white`, the rank is selected only if the residual holds no further component.
        """
        if (task := self.task) is None:
            return False
        residual = task.residual(estimate)
        if not np.isfinite(residual).all():
            return False
        if inner(residual, residual) > 2 * noise.exact_loss(task) and has_heavy_tails(residual):
            # With fewer samples, a poor local minimum is the likelier cause of heavy tails.
            return noise.oversampling(task) >= 2 and (yield from self.robustly(task))
        if white and not noise.is_white(task, self.rng, residual):
            return False
        chosen = yield from noise.select_rank(task, self.rng, estimate)
        if not noise.leaves_only_noise(task, self.rng, chosen):
            return False
        if task.loss(chosen) > noise.exact_loss(task) and has_heavy_tails(task.residual(chosen)):
            return (yield from self.robustly(task))  # the spare components had hidden them
        yield from noise.polished(task, self.rng, chosen)
        return True

    def lead(self, best_so_far: BestSoFar, steps: Steps) -> Generator[Factors, None, bool]:
        """`best_so_far.lead(steps)`, with a try at the answer whenever they settle.

        Waiting for the last digits would give spare components time to grow where nothing is seen.
        """
        progress, due = Progress(_WINDOW, _SETTLED), _WINDOW
        for count, (value, estimate) in enumerate(steps if self.task else ()):
            best_so_far.estimate = estimate
            yield estimate
            if progress.has_stopped(value) and count >= due:
                due = 2 * count  # a plateau that is not noise may yet end
                if (yield from self.reached(estimate, white=True)):
                    return True
        yield from best_so_far.lead(steps)
        return False

    def _choice(self, task: Sensing, estimate: Factors) -> Generator[Factors, None, Factors]:
        """The better on held-out data of the robust fit, and least squares at the rank selected."""
        shown = Chosen(*self.robust[0]) if self.robust else estimate
        plain = Factors(*(yield from showing(shown, noise.select_rank(task, self.rng, estimate))))

        def refit_plain(part: Sensing) -> Iterator[Factors]:
            lower = noise.with_rank(part, plain.left.shape[1])
            steps = while_gaining(conjugate(lower, self.rng, lower.point(plain), 0.0), 10, 1e-6)
            return (each for _, each in islice(steps, _REFIT_STEPS))

        def refit_robust(part: Sensing) -> Iterator[Factors]:
            return (each for each, _ in _robust_fits(part, self.rng))

        *_, polished = noise.polished(task, self.rng, plain)
        if isinstance(task, Completion) and len(task.values) == math.prod(task.shape):
            return polished  # with no gap to predict, the best approximation is what is wanted
        candidates = [*((each, refit_robust) for each in self.robust), (polished, refit_plain)]
        return (yield from validated(task, self.rng, candidates))

    def end(self, best_so_far: BestSoFar, further: Iterator[Factors]) -> Iterator[Factors]:
        """The answer, after `further` attempts to improve on `best_so_far`.

        They are not made if noise is what stands in the way. Unless they find a far better fit,
        the validated choice stands in for their iterates.
        """
        if (task := self.task) is None:
            yield from further
            return
        if not best_so_far.exact:
            if (yield from self.robustly(task)):
                return
            loss = best_so_far.value
            yield (choice := (yield from self._choice(task, best_so_far.estimate)))
            for estimate in () if self._is_noisy else further:
                yield estimate if task.loss(estimate) < _BREAKTHROUGH * loss else choice
            if not best_so_far.exact:
                if not math.isclose(best_so_far.value, loss, rel_tol=_SETTLED):
                    choice = yield from self._choice(task, best_so_far.estimate)
                yield choice
                return
        # Even an exact fit may have a spare component that lives on unobserved entries.
        chosen = yield from noise.select_rank(task, self.rng, best_so_far.estimate)
        if chosen is not best_so_far.estimate:
            yield from noise.polished(task, self.rng, chosen)
