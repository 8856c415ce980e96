"""Preconditioned nonlinear conjugate gradients."""

import math
from collections.abc import Iterator

import lrbench
from lrbench.operators.groups import MAX_RANK
from lrbench.support.arrays import Array, Rng
from lrbench.tasks import Completion, LowRank, Sensing
from lrbench.tasks.quadratic_sensing import QuadraticSensing
from lrbench_algorithms.low_rank.factored.cg_states import (
    CgState,
    PlainState,
    QuadraticState,
    ResidualState,
)
from lrbench_algorithms.low_rank.factored.fused_cg_state import FusedState
from lrbench_algorithms.low_rank.starts import Start, initial_point

DAMPING, DECAY = 0.3, 0.97


def noise_level(task: LowRank, loss: float) -> float:
    """The spectral norm that ∇f would have if the residual were noise."""
    if not isinstance(task, Sensing):
        return 0.0
    mean_square = 2 * max(loss, 0.0) / task.operator.size
    return math.sqrt(mean_square * task.smoothness) * sum(map(math.sqrt, task.shape))


def initial_state(task: LowRank, rng: Rng, start: Start | Array) -> CgState:
    """The fastest state that serves this task, at its start."""
    if not (isinstance(task, Sensing) and task.least_squares):
        return PlainState(task, initial_point(task, rng, start))
    if type(task) is QuadraticSensing and task.dtype.kind == "f" and not task.ridge:
        return QuadraticState(task, initial_point(task, rng, start))
    real_entries = isinstance(task, Completion) and task.dtype.kind == "f"
    if not real_entries or task.constrained or task.rank > MAX_RANK:
        return ResidualState(task, initial_point(task, rng, start))
    assert isinstance(task, Completion)
    state = FusedState(task)
    own = isinstance(start, str) and start == "power" and not task.psd
    state.place(state.power_start(rng) if own else initial_point(task, rng, start))
    return state


def conjugate_steps(
    task: LowRank, state: CgState, damping: float = DAMPING, decay: float = DECAY
) -> Iterator[float]:
    """Move `state` until rounding errors end it. Yields the objective before each step."""
    annealed, previous_square, checked = math.inf, 0.0, False
    while math.isfinite(loss := state.evaluate()):
        annealed = decay * min(annealed, damping * noise_level(task, loss))
        ridge = max(annealed, task.ridge)
        square, cross, along = state.precondition(ridge)
        if square == 0:
            return
        beta = max(0.0, (square - cross) / previous_square) if previous_square else 0.0
        if beta * along >= square:
            beta = 0.0
        slope, previous_square = beta * along - square, square
        length, distance = state.step(beta, slope, ridge)
        value = loss + 0.5 * task.point_ridge * state.size
        yield value
        gain = abs(slope * length)
        if gain < 1e-6 * value:  # nothing is left to gain at this ridge
            annealed /= 2
        if distance <= 1e-15 * math.sqrt(state.size) or (
            gain <= state.resolution * abs(value)
            and ridge - task.ridge <= 1e-8 * noise_level(task, loss)
        ):
            if checked or not state.refresh():
                return
            checked, previous_square = True, 0.0


@lrbench.algorithm(
    solves=LowRank,
    tune={"damping": [0.0, 0.1, 0.3, 0.6], "decay": [0.9, 0.97]},
    reference="the preconditioner is that of Tong, Ma and Chi 2021",
)
def scaled_cg(
    task: LowRank,
    rng: Rng,
    *,
    damping: float = DAMPING,
    decay: float = DECAY,
    start: Start = "power",
) -> Iterator[lrbench.Factors]:
    """Conjugate gradients, preconditioned by the factors' Gram matrices.

    Polak–Ribière directions with the preconditioners (L·VᴴV + λI)⁻¹ and (L·UᴴU + λI)⁻¹, which make
    the rate nearly independent of the condition number; for sampled entries, each row's is weighted
    by its number of entries. For linear measurements the line search minimises a quartic, and a
    ridge λ ← decay·min(λ, damping·rms·√L·(√n₁ + √n₂)) that falls with the residual keeps weak
    components from fitting the error in strong ones.

    An iteration costs one gradient, one line search and O(nr²); for linear measurements, which
    carry their residual, that is mostly one application of A and one of A*. With fewer than about
    two entries for each degree of freedom, use `bayes-als`.
    """
    state = initial_state(task, rng, start)
    yield task.factors(state.x)
    for _ in conjugate_steps(task, state, damping, decay):
        yield task.factors(state.x)
