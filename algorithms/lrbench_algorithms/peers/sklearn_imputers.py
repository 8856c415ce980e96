"""scikit-learn's imputers."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import lrbench
from lrbench import Factors
from lrbench.estimates import in_full
from lrbench.support.arrays import Array, Rng
from lrbench.tasks import Completion
from lrbench.tasks.tabular.columns import Units
from lrbench.tasks.tabular.prediction import Prediction
from lrbench_algorithms.completion.table_blend import (
    PREDICTS,
    in_units,
    real_units,
    standardised_table,
    varying_groups,
)

_MOST_REGRESSED_COLUMNS = 300


def _means(task: Completion, units: Units) -> Factors:
    return Prediction.of(Factors(np.ones((task.shape[0], 1)), units.mean[:, None]), progress=0.0)


def _imputed(task: Completion, units: Units, imputer: Any, name: str) -> Factors:
    """The imputer's fill of the standardised columns."""
    table = standardised_table(task, units)
    filled = imputer.fit_transform(table) if table.size else table
    return Prediction.of(in_full(in_units(filled, units)), description=name)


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

    units = real_units(task)
    yield _means(task, units)
    yield _imputed(task, units, KNNImputer(n_neighbors=neighbours), "KNNImputer")


@lrbench.algorithm(
    solves=Completion,
    reference="sklearn.impute.IterativeImputer; van Buuren and Groothuis-Oudshoorn 2011",
    requires=("sklearn.experimental.enable_iterative_imputer", "sklearn.linear_model"),
    extra="sklearn",
    uses_rank=False,
    promise=PREDICTS,
)
def sklearn_iterative(
    task: Completion, rng: Rng, report: Callable[[Factors], None], *, rounds: int = 10
) -> None:
    """scikit-learn's `IterativeImputer` with its defaults, on standardised columns.

    Each of up to `rounds` rounds regresses every column on the others by Bayesian ridge regression,
    which costs O(n₁n₂³). It is skipped for a table of many hundreds of columns.
    """
    _iterate(task, rng, report, rounds, None)


@lrbench.algorithm(
    solves=Completion,
    reference="sklearn.ensemble.ExtraTreesRegressor; Stekhoven and Bühlmann 2012",
    requires=("sklearn.experimental.enable_iterative_imputer", "sklearn.ensemble"),
    extra="sklearn",
    uses_rank=False,
    promise=PREDICTS,
)
def sklearn_forest(
    task: Completion,
    rng: Rng,
    report: Callable[[Factors], None],
    *,
    rounds: int = 10,
    trees: int = 100,
) -> None:
    """scikit-learn's `IterativeImputer` with extra trees, given the columns of words too.

    Each of up to `rounds` rounds grows a forest of `trees` for every column, which costs
    O(trees·n₂²·n₁ log n₁): minutes for a thousand rows of fifty columns.
    """
    from sklearn.ensemble import ExtraTreesRegressor

    forest = ExtraTreesRegressor(trees, random_state=int(rng.integers(2**31)))
    _iterate(task, rng, report, rounds, forest)


def _iterate(
    task: Completion, rng: Rng, report: Callable[[Factors], None], rounds: int, regressor: Any
) -> None:
    """Run `IterativeImputer`, and report its table after each round."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    if task.shape[1] > _MOST_REGRESSED_COLUMNS:
        raise lrbench.Skip(f"it is too slow past {_MOST_REGRESSED_COLUMNS} columns.")
    units = real_units(task)
    groups = varying_groups(task, units)
    report(_means(task, units))

    class Reporting(IterativeImputer):  # type: ignore[misc]
        """It has no callback, but keeps a list of its regressions, one a column in each round."""

        def _impute_one_feature(self, table: Array, *arguments: Any, **options: Any) -> Any:
            done, into_round = divmod(len(self.imputation_sequence_), table.shape[1])
            if done and not into_round:
                report(Prediction.of(in_full(in_units(table, units)), progress=done / rounds))
            return super()._impute_one_feature(table, *arguments, **options)

        def _get_neighbor_feat_idx(self, count: int, column: int, *arguments: Any) -> Any:
            # An indicator that is regressed on the others of its word would keep its first guess.
            if groups is None or groups[0] == groups[-1]:
                return super()._get_neighbor_feat_idx(count, column, *arguments)
            return np.flatnonzero(groups != groups[column])

    imputer = Reporting(regressor, max_iter=rounds, random_state=int(rng.integers(2**31)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        filled = _imputed(task, units, imputer, "IterativeImputer")
    report(filled)
