"""Bayesian probabilistic matrix factorisation, the default method for ratings."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

import lrbench
from lrbench import Factors
from lrbench.errors import require
from lrbench.estimates import entries_at
from lrbench.support.arrays import Array, Rng
from lrbench.tasks import Completion, Ratings
from lrbench.tasks.tabular.prediction import HeldOut, Prediction
from lrbench_algorithms.completion.ratings.sampler import (
    RunningMean,
    Side,
    implicit_features,
    sweep,
)
from lrbench_algorithms.completion.table_blend import PREDICTS

_EVERY = 5  # sweeps to an iterate
_CHECKED_FROM, _MOST_HELD = 20_000, 50_000  # ratings


def raw_ratings(task: Completion) -> tuple[Array, float, float]:
    """(standardised ratings with their biases, mean, standard deviation)."""
    if task.dtype.kind == "c":
        raise lrbench.Skip("it takes real data only.")
    ratings = task.ratings if isinstance(task, Ratings) else task.values
    mean, scale = float(ratings.mean()), float(ratings.std())
    return (ratings - mean) / (scale or 1.0), mean, scale


def in_task_units(task: Completion, matrix: Factors, mean: float, scale: float) -> Factors:
    """An estimate of `raw_ratings`, as one of the task's values."""
    lefts = [matrix.left, np.ones((task.shape[0], 1))]
    rights = [scale * matrix.right, np.full((task.shape[1], 1), mean)]
    if isinstance(task, Ratings):
        lefts.append(task.biases.left)
        rights.append(-task.biases.right)
    return Factors(np.hstack(lefts), np.hstack(rights))


def _both_ways(task: Completion, values: Array, kept: Array | slice) -> tuple[Any, Any]:
    by_row = sparse.csr_array((values[kept], (task.rows[kept], task.cols[kept])), task.shape)
    return by_row, by_row.T.tocsr()


def _spread(variances: list[Array], ratings: tuple[Any, Any], scale: float) -> Factors:
    """The noise levels, raised where a line has few ratings to go by."""
    left, right = (
        np.sqrt(variance * (1 + 0.6 / (np.diff(side.indptr) + 2)))[:, None]
        for variance, side in zip(variances, ratings, strict=True)
    )
    return Factors(left, scale * right)


@lrbench.algorithm(
    solves=Completion,
    reference="Salakhutdinov and Mnih 2008; Simm et al. 2017",
    uses_rank=False,
    promise=PREDICTS,
)
def bpmf(
    task: Completion,
    rng: Rng,
    *,
    factors: int | None = None,
    sweeps: int | None = None,
    features: int = 30,
) -> Iterator[Factors]:
    """The posterior mean of biases and factors, by Gibbs sampling, with implicit features.

    Each row and column has a bias, `factors` factors and a noise level. Their prior means are
    regressed on the log of its number of ratings and on `features` singular vectors of the pattern
    of who rated what. The priors are sampled too, so there is no ridge to choose. Larger lists get
    more factors and fewer `sweeps` by default. A sweep costs O(mr² + nr³), and five make an
    iteration. On a long list the first third of the sweeps leave some ratings out, as a check.

    It assumes that all values are on one scale. For a table, use `table-blend`.
    """
    require(factors is None or 1 <= factors <= 100, f"factors={factors}: give 1 to 100.")
    require(sweeps is None or sweeps >= 1, f"sweeps={sweeps} is too few: give 1 or more.")
    require(features >= 0, f"features={features} is negative: give 0 or more.")
    values, mean, scale = raw_ratings(task)
    size = len(values)
    rank = factors or min(10 if size < 300_000 else 22, *task.shape)
    rounds = -(-(sweeps or int(np.clip(8e8 / (size + 30 * sum(task.shape)), 60, 150))) // _EVERY)
    about = f"Bayesian factorisation of rank {rank}"
    zero = Factors(*(np.zeros((n, 1)) for n in task.shape))
    yield Prediction.of(in_task_units(task, zero, mean, scale), description=about, progress=0.0)

    hidden = np.zeros(size, bool)
    if size >= _CHECKED_FROM and rounds >= 6:
        hidden[rng.choice(size, min(size // 10, _MOST_HELD), replace=False)] = True
    ratings = _both_ways(task, values, ~hidden)
    # Hidden ratings are no part of the pattern either, or the check would flatter the model.
    sides = [Side(each, rank, rng) for each in implicit_features(ratings[0], features, rng)]
    emphasis = [np.sqrt(np.diff(each.indptr) + 1.0) for each in ratings]
    burn_in, held = rounds // 3, None
    for done in range(rounds):
        if done in (0, burn_in // 3, burn_in):
            average, variances, count = RunningMean(emphasis), [np.zeros(n) for n in task.shape], 0
        for _ in range(_EVERY):
            average.add(sweep(sides[0], sides[1], *ratings))
            variances = [old + 1 / side.weights for old, side in zip(variances, sides, strict=True)]
            count += 1
        estimate = in_task_units(task, average.mean(), mean, scale)
        spread = _spread([each / count for each in variances], ratings, scale)
        if done + 1 == burn_in and hidden.any():
            places = task.rows[hidden], task.cols[hidden]
            found = (entries_at(each, *places) for each in (estimate, spread))
            held = HeldOut(*places, task.values[hidden], *found)
            ratings = _both_ways(task, values, slice(None))
            for side, each in zip(sides, implicit_features(ratings[0], features, rng), strict=True):
                side.features, side.gram = each, each.T @ each
        yield Prediction.of(
            estimate, spread=spread, held_out=held, description=about, progress=(done + 1) / rounds
        )
