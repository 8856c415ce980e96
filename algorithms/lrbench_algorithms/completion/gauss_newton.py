"""Gauss–Newton steps on both factors at once."""

import math
from collections import deque
from collections.abc import Generator, Iterator

import numpy as np

import lrbench
from lrbench import Factors
from lrbench.estimates import distance, frobenius
from lrbench.linalg.krylov import conjugate_gradients
from lrbench.linalg.quartic import minimise_quartic
from lrbench.support.arrays import Array, Rng, gram, inner, norm
from lrbench.tasks import Completion
from lrbench_algorithms.completion.blocks import apply_rows, balanced, lines, row_inverses
from lrbench_algorithms.low_rank.factored.scaled_cg import noise_level
from lrbench_algorithms.low_rank.starts import Start, initial_point


class Linearised:
    """The least-squares problem that is left when UVᴴ is replaced by its first-order expansion."""

    def __init__(self, task: Completion) -> None:
        self.task, self.sides = task, lines(task)

    def solve(
        self, x: Array, gradient: Array, damping: tuple[float, float], tol: float, steps: int
    ) -> Array:
        """The step d with (JᴴJ + ridge + damping)·d = −gradient; `damping` is by factor.

        By conjugate gradients, preconditioned by each row's own block of the matrix.
        """
        task, factors = self.task, self.task.factors(x)
        shifts = task.point_ridge + np.repeat(damping, task.shape)[: len(x), None]
        blocks = []
        for side, other, added in zip(self.sides, factors[::-1], damping, strict=True):
            # A little of the typical block keeps a row with too few entries from flying off.
            shift = 1e-4 * task.smoothness * gram(other).conj()
            blocks.append(
                row_inverses(side, other, shift + (task.ridge + added) * np.eye(task.rank))
            )
            if task.psd:
                break
        inverses = np.concatenate(blocks)

        def product(d: Array) -> Array:
            change = task.operator.forward(*task.tangent(x, d))
            return np.asarray(task.pull_back(task.adjoint(change), x) + shifts * d)

        return conjugate_gradients(
            product, -gradient, tol=tol, steps=steps, precondition=lambda g: apply_rows(inverses, g)
        )


def newton_steps(
    task: Completion,
    x: Array,
    damping: float = 0.0,
    decay: float = 0.0,
    inner_tol: float = 0.01,
    inner_steps: int = 300,
) -> Iterator[Factors]:
    """The iterates after x, until rounding errors end them."""
    model, annealed = Linearised(task), math.inf
    while True:
        if not task.psd:
            x = task.point(balanced(task.factors(x)))
        value, gradient = task.value_and_gradient(x)
        level = noise_level(task, value - 0.5 * task.point_ridge * inner(x, x))
        annealed = decay * min(annealed, damping * level)
        extra = max(annealed - task.ridge, 0.0) * (2 if task.psd else 1)
        gradient += extra * x
        step = model.solve(x, gradient, (extra, extra), inner_tol, inner_steps)
        quartic = task.quartic(x, step)
        quartic[:2] += extra * inner(x, step), 0.5 * extra * inner(step, step)
        step *= minimise_quartic(quartic)
        x = x + step
        yield task.factors(x)
        gain = abs(inner(gradient, step))
        if gain < 1e-6 * value:  # nothing is left to gain at this ridge
            annealed /= 4
        if not norm(step) > 1e-14 * norm(x) or (gain <= 1e-16 * value and extra <= 1e-8 * level):
            return


def _undamped(
    task: Completion, x: Array, patience: int, inner_steps: int
) -> Generator[Factors, None, bool]:
    """The paper's steps, solved to six digits. Returns whether they converged."""
    values, previous = deque[float](maxlen=patience + 1), task.factors(x)
    for estimate in newton_steps(task, x, inner_tol=1e-6, inner_steps=inner_steps):
        yield estimate
        values.append(task.objective(estimate))
        slow = len(values) > patience and not values[-1] < 0.5 * values[0]
        if slow and not distance(estimate, previous) < 1e-4 * frobenius(estimate):
            return False
        previous = estimate
    return True


@lrbench.algorithm(
    solves=Completion,
    tune={"patience": [0, 8], "decay": [0.85, 0.95, 0.98], "inner_tol": [0.1, 0.01]},
    reference="Zilber and Nadler 2022, GNMR",
)
def gauss_newton(
    task: Completion,
    rng: Rng,
    *,
    patience: int = 8,
    damping: float = 0.3,
    decay: float = 0.95,
    inner_tol: float = 0.1,
    inner_steps: int = 300,
    start: Start = "spectral",
) -> Iterator[Factors]:
    """Gauss–Newton matrix recovery (GNMR).

    (dU, dV) minimises the residual of UVᴴ + dU·Vᴴ + U·dVᴴ, as in the paper's updating variant.
    We depart from it in two ways. The step's length is exact. And if `patience` steps have not
    halved the objective while the iterate still moves, as happens at high condition numbers, it
    starts again with a ridge that falls as in `scaled-cg`: from `damping`, by at least `decay` an
    iteration. `patience=0` goes straight to that, and `damping=0` never does.

    An iteration costs O(mr² + nr³) for a block preconditioner, and up to `inner_steps` conjugate
    gradient steps of O(mr + nr²), which cut the linear system's residual by 1e-6 at first, and
    by `inner_tol` with those two options or after a restart. It gains on first-order methods where
    few samples make them crawl.
    """
    x = initial_point(task, rng, start)
    yield task.factors(x)
    if patience > 0 and damping and (yield from _undamped(task, x, patience, inner_steps)):
        return
    yield from newton_steps(task, x, damping, decay, inner_tol, inner_steps)
