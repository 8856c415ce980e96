"""Preconditioned nonlinear conjugate gradients."""

import math
from collections.abc import Iterator

import lrbench
from lrbench.arrays import Array, Rng
from lrbench.operators.groups import MAX_RANK
from lrbench.tasks import Completion, LowRank, Sensing
from lrbench_algorithms.factored.fused_walk import FusedWalk
from lrbench_algorithms.factored.walks import PlainWalk, ResidualWalk, Walk
from lrbench_algorithms.starts import Start, initial_point

DAMPING, DECAY = 0.3, 0.97


def noise_level(task: LowRank, loss: float) -> float:
    """The spectral norm that ∇f would have if the residual were noise."""
    if not isinstance(task, Sensing):
        return 0.0
    mean_square = 2 * max(loss, 0.0) / task.operator.size
    return math.sqrt(mean_square * task.smoothness) * sum(map(math.sqrt, task.shape))


def walk_from(task: LowRank, rng: Rng, start: Start | Array) -> Walk:
    """The fastest walk that serves this task, at its start."""
    if not isinstance(task, Sensing) or type(task).loss_gradient is not Sensing.loss_gradient:
        return PlainWalk(task, initial_point(task, rng, start))
    real_entries = isinstance(task, Completion) and task.dtype.kind == "f"
    if not real_entries or task.constrained or task.rank > MAX_RANK:
        return ResidualWalk(task, initial_point(task, rng, start))
    assert isinstance(task, Completion)
    walk = FusedWalk(task)
    own = isinstance(start, str) and start == "power" and not task.psd
    walk.place(walk.power_start(rng) if own else initial_point(task, rng, start))
    return walk


def conjugate_steps(
    task: LowRank, walk: Walk, damping: float = DAMPING, decay: float = DECAY
) -> Iterator[float]:
    """Move `walk` until rounding errors end it. After each step, the objective before that step."""
    annealed, before, checked = math.inf, 0.0, False
    while math.isfinite(loss := walk.evaluate()):
        annealed = decay * min(annealed, damping * noise_level(task, loss))
        ridge = max(annealed, task.ridge)
        now, cross, along = walk.turn(ridge)
        if now == 0:
            return
        keep = max(0.0, (now - cross) / before) if before else 0.0
        if keep * along >= now:
            keep = 0.0
        slope, before = keep * along - now, now
        length, distance = walk.step(keep, slope, ridge)
        value = loss + 0.5 * task.point_ridge * walk.size
        yield value
        gain = abs(slope * length)
        if gain < 1e-6 * value:  # nothing is left to gain at this ridge
            annealed /= 2
        if distance <= 1e-15 * math.sqrt(walk.size) or (
            gain <= walk.resolution * abs(value)
            and ridge - task.ridge <= 1e-8 * noise_level(task, loss)
        ):
            if checked or not walk.refresh():
                return
            checked, before = True, 0.0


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
    walk = walk_from(task, rng, start)
    yield task.factors(walk.x)
    for _ in conjugate_steps(task, walk, damping, decay):
        yield task.factors(walk.x)
