"""The models that `table-blend` averages, fitted to the folds of a table and then to all of it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from lrbench.support.arrays import Array, Rng
from lrbench.tasks.tabular.gaussian import Gaussian, fit_mixture
from lrbench_algorithms.completion.tables import factor_analysis, order
from lrbench_algorithms.completion.tables.budget import Budget
from lrbench_algorithms.completion.tables.normal_scores import NormalScores

FACTORS = "factor analysis"
_FIRST_RANK = 20  # a higher one is tried only if nearly all of these are needed


class Model(Protocol):
    def predict(self, table: Array) -> tuple[Array, Array]:
        """The mean and the variance of each gap. Other cells may hold any finite number."""


class Fold(NamedTuple):
    """A table with more gaps, and the values that were taken from those."""

    table: Array
    hidden: Array
    values: Array


class Member(NamedTuple):
    """A model of each fold, and the function that fits one like them to the whole table."""

    name: str
    models: Sequence[Model]
    refit: Callable[[Array], Model]
    uses_order: bool = False


@dataclass(frozen=True)
class Formula:
    """A model with nothing to keep but its function of the table."""

    function: Callable[[Array], tuple[Array, Array]]

    def predict(self, table: Array) -> tuple[Array, Array]:
        return self.function(table)


@dataclass(frozen=True, eq=False)
class Means:
    """Each column's mean and variance."""

    mean: Array
    variance: Array

    @classmethod
    def of(cls, table: Array) -> "Means":
        counts = np.maximum(np.count_nonzero(~np.isnan(table), axis=0), 1)
        mean = np.nansum(table, axis=0) / counts
        return cls(mean, np.nansum((table - mean) ** 2, axis=0) / counts)

    def predict(self, table: Array) -> tuple[Array, Array]:
        return np.broadcast_to(self.mean, table.shape), np.broadcast_to(self.variance, table.shape)


@dataclass(frozen=True)
class Copula:
    """A model of the table's normal scores."""

    scores: NormalScores
    model: Model

    def predict(self, table: Array) -> tuple[Array, Array]:
        mean, variance = self.model.predict(self.scores.forward(table))
        return self.scores.backward(mean, variance, np.isnan(table))


@dataclass(frozen=True)
class Leading:
    """A model of the first `width` columns. The others get mean 0 and variance 1."""

    model: Model
    width: int

    def predict(self, table: Array) -> tuple[Array, Array]:
        mean, variance = self.model.predict(table[:, : self.width])
        rest = (0, 0), (0, table.shape[1] - self.width)
        return np.pad(mean, rest), np.pad(variance, rest, constant_values=1)


@dataclass(frozen=True)
class Average:
    """An equal mixture of models."""

    models: list[Model]

    def predict(self, table: Array) -> tuple[Array, Array]:
        first, second = np.zeros(table.shape), np.zeros(table.shape)
        for model in self.models:
            mean, variance = model.predict(table)
            first += mean / len(self.models)
            second += (variance + mean**2) / len(self.models)
        return first, np.maximum(second - first**2, 0)


def _factors(folds: list[Fold], budget: Budget, rng: Rng) -> Member:
    rank, steps = budget.rank, budget.factor_steps
    table = folds[0].table
    first = factor_analysis.start(table, min(rank, _FIRST_RANK), rng).refitted(table, steps)
    if rank > _FIRST_RANK and first.clear_factors(table) > _FIRST_RANK - 3:
        first = factor_analysis.start(table, rank, rng).refitted(table, steps)
    else:
        rank = min(rank, _FIRST_RANK)
    models = [first]
    models += [
        factor_analysis.start(f.table, rank, rng).refitted(f.table, steps) for f in folds[1:]
    ]
    return Member(FACTORS, models, lambda table: models[0].refitted(table, steps // 3))


def _gaussian(folds: list[Fold]) -> tuple[list[Gaussian], Callable[[Array], Gaussian]]:
    """The best Gaussians on a path of falling shrinkage."""
    n1, n2 = folds[0].table.shape
    models, shrinkage = [Gaussian.standard(n2)] * len(folds), float(min(n1, 4 * n2))
    best, misses = (np.inf, shrinkage, models), 0
    while misses < 1 and shrinkage > 1e-8 * n1:
        models = [m.refitted(f.table, shrinkage, 4) for m, f in zip(models, folds, strict=True)]
        errors = [
            m.condition(f.table, np.zeros(n1)).filled[f.hidden] - f.values
            for m, f in zip(models, folds, strict=True)
        ]
        error = float(np.mean(abs(np.concatenate(errors))))
        misses += error > 0.999 * best[0]
        best = min(best, (error, shrinkage, models), key=lambda each: each[0])
        shrinkage /= 3
    return best[2], lambda table: best[2][0].refitted(table, best[1], 8)


def _mixtures(table: Array, whole: Gaussian, sizes: Sequence[int], rng: Rng) -> Average:
    return Average([fit_mixture(table, whole, size, rng) for size in sizes])


def _of_rows(folds: list[Fold], budget: Budget, rng: Rng) -> Iterator[Member]:
    if budget.factors:
        yield _factors(folds, budget, rng)
    if not budget.gaussian:
        return
    gaussians, refit = _gaussian(folds)
    final: list[Gaussian] = []

    def whole(table: Array) -> Gaussian:
        if not final:
            final.append(refit(table))
        return final[0]

    yield Member("Gaussian", gaussians, whole)
    if sizes := budget.mixtures:
        pairs = zip(folds, gaussians, strict=True)
        quick = [_mixtures(fold.table, each, sizes[:2], rng) for fold, each in pairs]
        yield Member("mixtures", quick, lambda table: _mixtures(table, whole(table), sizes, rng))


def _of_normal_scores(folds: list[Fold], budget: Budget, rng: Rng) -> Iterator[Member]:
    maps, scored = [NormalScores.of(fold.table) for fold in folds], []
    for scores, fold in zip(maps, folds, strict=True):
        table = fold.table.copy()
        table[fold.hidden] = fold.values
        table = scores.forward(table)
        scored.append(Fold(np.where(fold.hidden, np.nan, table), fold.hidden, table[fold.hidden]))

    def refit(member: Member, table: Array) -> Model:
        scores = NormalScores.of(table)
        return Copula(scores, member.refit(scores.forward(table)))

    for member in _of_rows(scored, budget, rng):
        models = [Copula(*pair) for pair in zip(maps, member.models, strict=True)]
        yield Member(f"{member.name} of normal scores", models, partial(refit, member))


def _by_order(axis: int, folds: int, model: Formula) -> Member:
    return Member(f"order of {('rows', 'columns')[axis]}", [model] * folds, lambda _: model, True)


def members(
    table: Array, folds: list[Fold], budget: Budget, rng: Rng, *, use_order: bool
) -> Iterator[Member]:
    """Every member that suits the table. Each is fitted when it is asked for."""
    ordered = [use_order and order.is_ordered(each) for each in (table, table.T)]
    yield Member("column means", [Means.of(fold.table) for fold in folds], Means.of)
    yield from _of_rows(folds, budget, rng)
    # Where each fit is costly, a second one is for tables that are far from Gaussian.
    if not budget.large or np.nanmean(table**4) > 4:
        yield from _of_normal_scores(folds, budget, rng)
    for axis in np.flatnonzero(ordered).tolist():
        between = partial(order.between_neighbours, axis=axis, with_gaussian=budget.gaussian)
        yield _by_order(axis, len(folds), Formula(between))
    if ordered[0] and budget.gaussian:
        yield _by_order(0, len(folds), Formula(order.by_steps))
