"""Stochastic gradient descent."""

import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

import lrbench
from lrbench.errors import require
from lrbench.support.arrays import Array, Rng
from lrbench.tasks import Completion, Sensing, tally
from lrbench_algorithms.low_rank.points import start_and_guess
from lrbench_algorithms.low_rank.starts import Start
from lrbench_algorithms.low_rank.steps import Rule, StepSize, natural_step
from lrbench_algorithms.sensing import sgd_kernels
from lrbench_algorithms.sensing.incoherence import row_squares

# (point, step) ↦ the point after one pass over the measurements, as a new array.
Sweep: TypeAlias = Callable[[Array, float], Array]


def _by_entries(task: Completion, rng: Rng, guess: Array) -> tuple[Sweep, float]:
    """The pass, and the step that would fit a typical entry at one visit."""
    shuffle = rng.permutation(len(task.values))
    firsts, values = task.rows[shuffle].astype(np.uint32), task.values[shuffle]
    seconds = task.cols[shuffle].astype(np.uint32) + np.uint32(0 if task.psd else task.shape[0])
    visits = np.bincount(firsts, minlength=len(guess)) + np.bincount(seconds, minlength=len(guess))
    runs = math.ceil(len(values) / sgd_kernels.RUN)

    def sweep(x: Array, step: float) -> Array:
        tally(2)
        if x.shape != guess.shape:  # the kernels check no bounds
            raise ValueError(f"expected a point of shape {guess.shape}, not {x.shape}")
        x, decay = x.copy(), step * task.point_ridge / np.maximum(visits, 1)
        entries = rng.permutation(runs), firsts, seconds, values
        if width := task.operator.lanes_for(x):
            sgd_kernels.sweep(*entries, step, decay, x, width)
        else:
            sgd_kernels.sweep_any(*entries, step, decay, x)
        x[visits == 0] /= 1 + step * task.point_ridge
        return task.project(x)

    return sweep, len(values) / (float(visits @ row_squares(guess)[:, 0]) or 1.0)


def _by_batches(task: Sensing, rng: Rng, guess: Array, batches: int) -> tuple[Sweep, float]:
    """The pass, and the step that would make each batch a gradient step."""

    def sweep(x: Array, step: float) -> Array:
        labels = rng.permutation(len(task.values)) % batches
        for batch in range(batches):
            slope = task.adjoint(task.residual(task.factors(x)) * (labels == batch))
            x = task.project(x - step * (task.pull_back(slope, x) + task.point_ridge / batches * x))
        return x

    return sweep, batches * natural_step(task, guess)


@lrbench.algorithm(
    solves=Sensing,
    tune={"step": [0.1, 0.25, 0.5, 0.75, 1.0], "rule": ["adaptive", "fixed"]},
    reference="Chi, Lu and Chen 2019, section 6.6; Recht and Ré 2013",
)
def sgd(
    task: Sensing,
    rng: Rng,
    *,
    step: float = 0.5,
    rule: Rule = "adaptive",
    batches: int = 4,
    start: Start = "spectral",
) -> Iterator[lrbench.Factors]:
    """Stochastic gradient descent on the factors; an iteration is one pass over the data.

    x ← x − η∇F_B(x) for each batch B in random order, where the F_B sum to the objective. Sampled
    entries are taken one at a time by a compiled loop, and η starts at step/mean(‖uᵢ‖² + ‖vⱼ‖²).
    The adaptive rule undoes a pass that raises the objective and halves η, which anneals it where
    there is noise. The paper lowers η by a set schedule instead.

    For entries a pass costs O(mr). Other operators apply all their measurements at once, so each of
    their `batches` batches costs a full gradient: compare passes there, not seconds.
    """
    require(batches >= 1, f"batches={batches} leaves no step to take: give 1 or more.")
    x, guess = start_and_guess(task, rng, start)
    yield task.factors(x)
    if isinstance(task, Completion):
        sweep, unit = _by_entries(task, rng, guess)
    else:
        sweep, unit = _by_batches(task, rng, guess, batches)
    size, value = StepSize(step * unit, rule), task.value(x)

    def attempt(length: float) -> tuple[float, Array]:
        with np.errstate(over="ignore", invalid="ignore"):  # a pass that overflows is undone
            moved = sweep(x, length)
            return (task.value(moved) if rule == "adaptive" else value), moved

    while (taken := size.take(value, attempt)) is not None:
        value, x = taken
        yield task.factors(x)
