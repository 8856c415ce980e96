"""myfm's Bayesian factorisation machine."""

import contextlib
import io
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

import lrbench
from lrbench import Factors
from lrbench.support import clock
from lrbench.support.arrays import Array, Rng
from lrbench.tasks import Completion
from lrbench.tasks.tabular.prediction import Prediction
from lrbench_algorithms.completion.bpmf import in_task_units, raw_ratings
from lrbench_algorithms.completion.ratings.sampler import RunningMean
from lrbench_algorithms.completion.table_blend import PREDICTS

_DISCARDED = 5  # first samples, as by myfm's default
_EVERY = 5  # sweeps to an iterate


def _features(pattern: Any, *, implicit: bool) -> Any:
    """For each row, its indicator; and those of the columns that it has, over √(their number)."""
    own = sparse.eye_array(pattern.shape[0])
    scale = sparse.diags_array(np.maximum(pattern.sum(axis=1), 1) ** -0.5)
    return sparse.csr_matrix(sparse.hstack([own, scale @ pattern]) if implicit else own)


def _as_factors(machine: Any, features: list[Any]) -> Factors:
    """A sample's predictions for every pair: terms within each side, and the products across."""
    parts: list[tuple[Array, Array]] = []
    for block, own in zip(
        features, np.split(np.arange(len(machine.w)), [features[0].shape[1]]), strict=True
    ):
        vectors = block @ machine.V[own]
        alone = block.multiply(block) @ (machine.V[own] ** 2).sum(axis=1)
        parts.append((vectors, block @ machine.w[own] + ((vectors**2).sum(axis=1) - alone) / 2))
    (left, of_rows), (right, of_cols) = parts
    return Factors(
        np.column_stack([left, of_rows + machine.w0, np.ones(len(left))]),
        np.column_stack([right, np.ones(len(right)), of_cols]),
    )


@lrbench.algorithm(
    solves=Completion,
    reference="myfm.MyFMRegressor, by Tomoki Ohtsuki; Rendle 2013",
    requires="myfm",
    extra="peers",
    uses_rank=False,
    promise=PREDICTS,
)
def myfm(
    task: Completion,
    rng: Rng,
    report: Callable[[Any], None],
    *,
    factors: int = 10,
    sweeps: int = 200,
    implicit: bool = True,
) -> None:
    """myfm's Gibbs sampler, with implicit features on both sides as in SVD++.

    The features go in as relation blocks, with a prior for each group of them. The ratings are
    standardised. Turning its samples into factors, and averaging those, is off the clock.
    """
    from myfm import MyFMRegressor, RelationBlock

    values, mean, scale = raw_ratings(task)
    pattern = sparse.csr_array((np.ones(len(values)), (task.rows, task.cols)), task.shape)
    features = [_features(each, implicit=implicit) for each in (pattern, pattern.T)]
    blocks = [RelationBlock(*pair) for pair in zip((task.rows, task.cols), features, strict=True)]
    groups = [*task.shape, *task.shape[::-1]] if implicit else list(task.shape)
    average = RunningMean([np.sqrt(pattern.sum(axis=axis) + 1) for axis in (1, 0)])

    def offer(matrix: Factors, done: int) -> None:
        estimate = in_task_units(task, matrix, mean, scale)
        report(Prediction.of(estimate, description="myfm", progress=done / sweeps))

    def sampled(sweep: int, machine: Any, *_: Any) -> tuple[bool, None]:
        if sweep >= min(_DISCARDED, sweeps - 1):
            due = (sweep + 1) % _EVERY == 0 or sweep + 1 == sweeps
            with clock.paused():
                average.add(_as_factors(machine, features))
                matrix = average.mean() if due else None
            if matrix is not None:
                with contextlib.redirect_stderr(stderr):
                    offer(matrix, sweep + 1)
        return False, None

    offer(Factors(*(np.zeros((n, 1)) for n in task.shape)), 0)
    model, stderr = MyFMRegressor(factors, random_seed=int(rng.integers(2**31))), sys.stderr
    with contextlib.redirect_stderr(io.StringIO()):  # its progress bar
        model.fit(
            None,
            values,
            blocks,
            n_iter=sweeps,
            n_kept_samples=1,
            group_shapes=groups,
            callback=sampled,
        )
