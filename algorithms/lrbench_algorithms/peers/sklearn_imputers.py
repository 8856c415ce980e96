"""scikit-learn's imputers."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import lrbench
from lrbench import Factors
from lrbench.arrays import Rng
from lrbench.tasks import Completion
from lrbench.tasks.prediction import Prediction, in_full
from lrbench_algorithms.completion.table_blend import (
    PREDICTS,
    in_units,
    real_units,
    standardised_table,
)

_MOST_REGRESSED_COLUMNS = 300


def _imputed(task: Completion, imputer: Any) -> Iterator[Factors]:
    """The column means, then the imputer's fill of the standardised columns."""
    units = real_units(task)
    table = standardised_table(task, units)
    yield Prediction.of(Factors(np.ones((len(table), 1)), units.mean[:, None]), progress=0.0)
    filled = imputer.fit_transform(table) if table.size else table
    yield Prediction.of(in_full(in_units(filled, units)), description=type(imputer).__name__)


@lrbench.algorithm(
    solves=Completion,
    reference="sklearn.impute.KNNImputer; Troyanskaya et al. 2001",
    requires="sklearn.impute",
    extra="sklearn",
    uses_rank=False,
    promise=PREDICTS,
)
def sklearn_knn(task: Completion, rng: Rng, *, neighbours: int = 5) -> Iterator[Factors]:
    """scikit-learn's `KNNImputer` with its defaults, on standardised columns.

    A gap gets the mean of the nearest `neighbours` rows that have that cell. It costs O(n₁²n₂).
    """
    from sklearn.impute import KNNImputer

    yield from _imputed(task, KNNImputer(n_neighbors=neighbours))


@lrbench.algorithm(
    solves=Completion,
    reference="sklearn.impute.IterativeImputer; van Buuren and Groothuis-Oudshoorn 2011",
    requires=("sklearn.experimental.enable_iterative_imputer", "sklearn.linear_model"),
    extra="sklearn",
    uses_rank=False,
    promise=PREDICTS,
)
def sklearn_iterative(task: Completion, rng: Rng, *, rounds: int = 10) -> Iterator[Factors]:
    """scikit-learn's `IterativeImputer` with its defaults, on standardised columns.

    Each of up to `rounds` rounds regresses every column on the others by Bayesian ridge regression,
    which costs O(n₁n₂³). It is skipped for a table of many hundreds of columns.
    """
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    if task.shape[1] > _MOST_REGRESSED_COLUMNS:
        raise lrbench.Skip(f"it is too slow past {_MOST_REGRESSED_COLUMNS} columns.")
    steps = _imputed(task, IterativeImputer(max_iter=rounds, random_state=int(rng.integers(2**31))))
    yield next(steps)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        filled = next(steps)
    yield filled
