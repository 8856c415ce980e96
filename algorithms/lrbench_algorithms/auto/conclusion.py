"""When a fit to noisy measurements is the answer, and under which loss."""

import math
from collections.abc import Generator, Iterator
from itertools import islice

import numpy as np

from lrbench import Factors
from lrbench.estimates import Chosen, compact_svd
from lrbench.support.arrays import Array, Rng, inner
from lrbench.tasks import Completion, LowRank, Sensing
from lrbench_algorithms.auto import noise
from lrbench_algorithms.auto.escalation import (
    BestSoFar,
    Steps,
    conjugate,
    doubted,
    showing,
    while_gaining,
)
from lrbench_algorithms.auto.robust_fit import RobustFit
from lrbench_algorithms.auto.validation import validated
from lrbench_algorithms.low_rank.progress import Progress
from lrbench_algorithms.robust import als

_WINDOW, _SETTLED = 4, 0.03  # steps, and the share of the objective that they gain once settled
_REFIT_STEPS = 200  # a bound on the time: a refit starts from the fit to all the data
_NEGLIGIBLE = 1e-6  # of the largest singular value: one that adds nothing to the rank
_UNDETERMINED = (
    "a matrix of rank {} has more unknowns than there are measurements, so many others fit as "
    "well: give a lower rank"
)
_BREAKTHROUGH = 0.01  # of the loss: no other fit of the same noise gets so far below it


def has_heavy_tails(residual: Array, usual: float = 3.3) -> bool:
    """Whether the kurtosis is past the `usual` one by three standard errors.

    Gaussian noise has 3, and uneven leverage adds a tenth. A varying level makes heavy tails too.
    """
    parts = residual.view(float)
    squares = (parts / (np.abs(parts).max() or 1.0)) ** 2
    return bool(np.mean(squares**2) > (usual + 15 / len(parts) ** 0.5) * squares.mean() ** 2)


def if_undetermined(task: LowRank, iterates: Iterator[Factors]) -> Iterator[Factors]:
    """The iterates; and the last again, with a doubt, if it has more unknowns than measurements."""
    for estimate in iterates:
        yield estimate
    if isinstance(task, Sensing) and task.rank_is_bound and noise.oversampling(task) < 1:
        values = compact_svd(estimate)[1] if np.isfinite(task.loss(estimate)) else np.zeros(1)
        rank = int(np.count_nonzero(values > _NEGLIGIBLE * values[0]))
        if rank and noise.oversampling(noise.with_rank(task, rank)) < 1:
            yield doubted(estimate, _UNDETERMINED.format(rank))


class Conclusion:
    """Decides whether a least-squares fit is the answer, on a task whose rank is a bound.

    Under Gaussian noise it is, once it has lost the components that only fit noise. A residual with
    heavy tails calls for `robust-als`. Where neither leaves plain noise, held-out data decide.

    Attributes:
        robust: The fit of `robust-als`, once that has run.
    """

    def __init__(self, task: LowRank, rng: Rng) -> None:
        self.rng = rng
        self.robust: RobustFit | None = None
        self.task = task if isinstance(task, Sensing) and noise.rank_is_bound(task) else None

    def robustly(self, task: Sensing) -> Generator[Factors, None, bool]:
        """Run `robust-als`, unless it has run; return whether it leaves nothing but noise."""
        if self.robust or not als.fits_in_memory(task):
            return False
        self.robust = RobustFit(task, self.rng)
        return (yield from self.robust.run())

    def _checked_on_a_band(self, task: Sensing, estimate: Factors) -> Iterator[Factors]:
        """On a band, the fit of `robust-als` in place of a least-squares one, if it is sound.

        A spare component can hide there, by mixing with the others differently in each stretch. If
        the robust fits disagree, the least-squares one stands, with their doubt.
        """
        if not (isinstance(task, Completion) and noise.is_banded(task, self.rng)):
            return
        is_sound = yield from showing(estimate, self.robustly(task))
        if self.robust and is_sound:
            yield Chosen(*self.robust.estimate)
        elif self.robust and self.robust.doubt and task.loss(estimate) > noise.exact_loss(task):
            yield doubted(estimate, self.robust.doubt)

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
        for estimate in noise.polished(task, self.rng, chosen):
            yield estimate
        yield from self._checked_on_a_band(task, estimate)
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
        shown = Chosen(*self.robust.estimate) if self.robust else estimate
        plain = Factors(*(yield from showing(shown, noise.select_rank(task, self.rng, estimate))))

        def refit_plain(part: Sensing) -> Iterator[Factors]:
            lower = noise.with_rank(part, plain.left.shape[1])
            steps = while_gaining(conjugate(lower, self.rng, lower.point(plain), 0.0), 10, 1e-6)
            return (each for _, each in islice(steps, _REFIT_STEPS))

        *_, polished = noise.polished(task, self.rng, plain)
        if isinstance(task, Completion) and len(task.values) == math.prod(task.shape):
            return polished  # with no gap to predict, the best approximation is what is wanted
        robust = [(self.robust.estimate, self.robust.refit)] if self.robust else []
        chosen = yield from validated(task, self.rng, [*robust, (polished, refit_plain)])
        chosen.doubt = chosen.doubt or (self.robust.doubt if self.robust else "")
        return chosen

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
            for estimate in () if self.robust and self.robust.is_noisy else further:
                yield estimate if task.loss(estimate) < _BREAKTHROUGH * loss else choice
            if not best_so_far.exact:
                if not math.isclose(best_so_far.value, loss, rel_tol=_SETTLED):
                    choice = yield from self._choice(task, best_so_far.estimate)
                yield choice
                return
        # Even an exact fit may have a spare component that lives on unobserved entries.
        chosen = yield from noise.select_rank(task, self.rng, best_so_far.estimate)
        if chosen is not best_so_far.estimate:
            for chosen in noise.polished(task, self.rng, chosen):  # noqa: B020
                yield chosen
        yield from self._checked_on_a_band(task, noise.padded(chosen, task.rank))
