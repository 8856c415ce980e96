"""Choosing, weighting and checking the members of a blend on gaps like the table's own."""

from collections.abc import Generator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from lrbench.support.arrays import Array, Rng, norm
from lrbench.tasks.tabular.gaps import validation_gaps
from lrbench.tasks.tabular.prediction import HeldOut
from lrbench_algorithms.completion.tables import factor_analysis
from lrbench_algorithms.completion.tables.budget import Budget
from lrbench_algorithms.completion.tables.level_means import LevelMeans
from lrbench_algorithms.completion.tables.members import (
    FACTORS,
    Fold,
    Leading,
    Means,
    Member,
    Model,
    members,
)
from lrbench_algorithms.completion.tables.stacking import stacking_weights

_CLEAR_GAIN = 0.97  # of squared error, which order and extrapolation must bring
_LEAST_SPREAD = 1e-9
_DETERMINED = 1e-6  # a variance
_STRETCHES = 6  # of rows, dealt to two halves, so that few hidden blocks lie in both
_CHUNK = 10**6  # cells


def _range(table: Array, *, ties_only: bool) -> tuple[Array, Array]:
    """Each column's least and greatest value; or only those that recur, as on a bounded scale."""
    ends = []
    for end, none in ((np.fmin.reduce(table), -np.inf), (np.fmax.reduce(table), np.inf)):
        count = np.count_nonzero(table == end, axis=0)
        ends.append(np.where(count > (2 if ties_only else 0), end, none))
    return ends[0], ends[1]


def _mixed(weights: Array, means: Array, variances: Array) -> tuple[Array, Array]:
    """The mean of the members along the first axis, and their mean RMS distance from it."""
    mean = (weights * means).sum(axis=0)
    spread = (weights * np.sqrt(variances + (means - mean) ** 2)).sum(axis=0)
    return mean, np.maximum(spread, _LEAST_SPREAD)


@dataclass(frozen=True, eq=False)
class Blend:
    """Models, with their weights in each column and the limits of their predictions.

    Attributes:
        in_order: For each model, whether it uses the order of the rows.
        relations: Factors without noise. Where they determine a cell, nothing else counts.
        exact: Whether they determine most cells.
    """

    models: list[Model]
    weights: Array
    limits: tuple[Array, Array] | tuple[float, float]
    description: str
    in_order: tuple[bool, ...] = ()
    relations: Model | None = None
    exact: bool = False
    levels: LevelMeans | None = None

    def predict(self, table: Array) -> tuple[Array, Array]:
        """The table with its gaps filled, and their spreads."""
        gaps, step = np.isnan(table), max(_CHUNK // table.shape[1], 2000)
        shape = len(self.models), np.count_nonzero(gaps)
        means, variances = np.empty(shape), np.empty(shape)
        done = 0
        for first in range(0, len(table), step):
            own = gaps[first : first + step]
            part = slice(done, done := done + int(own.sum()))
            for k, model in enumerate(self.models):
                # A model of the order sees some rows beyond those that it fills.
                after = step // 4 if self.in_order and self.in_order[k] else 0
                margin = min(first, after)
                mean, variance = model.predict(table[first - margin : first + step + after])
                inner = slice(margin, margin + len(own))
                means[k, part] = np.clip(mean[inner], *self.limits)[own]
                variances[k, part] = variance[inner][own]
            if self.relations is not None:
                mean, variance = (x[own] for x in self.relations.predict(table[first:][:step]))
                known = variance < _DETERMINED
                means[:, part][:, known], variances[:, part][:, known] = (
                    mean[known],
                    variance[known],
                )
        filled, spread = table.copy(), np.zeros(table.shape)
        fills = _mixed(self.weights[:, np.nonzero(gaps)[1]], means, variances)
        if self.levels:
            self.levels.sharpen(table, gaps, *fills)
        filled[gaps], spread[gaps] = fills
        return filled, spread


class _Validation:
    """The folds, and what models predict for their hidden cells."""

    def __init__(self, table: Array, count: int, rng: Rng, groups: Array | None) -> None:
        masks = islice(validation_gaps(~np.isnan(table), rng, groups), count)
        self.folds = [Fold(np.where(mask, np.nan, table), mask, table[mask]) for mask in masks]
        self.rows, self.cols = np.hstack([np.nonzero(fold.hidden) for fold in self.folds])
        self.values, self.columns = table[self.rows, self.cols], table.shape[1]
        self.emphasis = np.ones(len(self.values))
        self.halves = self.rows * _STRETCHES // len(table) % 2 == 0

    def predicted(self, member: Member) -> Array:
        """The means and the variances, of shape (2, cells)."""
        pairs = zip(member.models, self.folds, strict=True)
        return np.hstack([[part[f.hidden] for part in m.predict(f.table)] for m, f in pairs])

    def clipped(self, means: Array, *, ties_only: bool) -> Array:
        ends = [
            np.array(_range(fold.table, ties_only=ties_only))[:, np.nonzero(fold.hidden)[1]]
            for fold in self.folds
        ]
        return np.asarray(np.clip(means, *np.hstack(ends)))

    def weights(self, means: Array, cells: Array | slice = slice(None)) -> Array:
        errors = (means - self.values) * self.emphasis
        return stacking_weights(errors[:, cells], self.cols[cells], self.columns)

    def blended(self, means: Array, variances: Array) -> HeldOut:
        """The blend of each half of the rows, with weights from the other half."""
        first, second = (self.weights(means, half) for half in (~self.halves, self.halves))
        weights = np.where(self.halves, first[:, self.cols], second[:, self.cols])
        return HeldOut(self.rows, self.cols, self.values, *_mixed(weights, means, variances))

    def sharpen(self, held: HeldOut, groups: Array) -> None:
        """Do to the held-out predictions what `LevelMeans` does to the answer."""
        start = 0
        for table, hidden, values in self.folds:
            part = slice(start, start := start + len(values))
            levels = LevelMeans.of(table, groups)
            levels.sharpen(table, hidden, held.predicted[part], held.spread[part])

    def is_clearly_better(self, bold: HeldOut, plain: HeldOut) -> bool:
        errors = (norm((self.values - held.predicted) * self.emphasis) for held in (bold, plain))
        return next(errors) ** 2 < _CLEAR_GAIN * next(errors) ** 2

    def discount(self, variances: Array) -> None:
        """Let the few cells that no model can know count for less in the choices."""
        least = variances.min(axis=0)
        self.emphasis = 1 / np.sqrt(1 + least / (2 * np.quantile(least, 0.75) + 1e-30))


def _exact(
    table: Array, folds: list[Fold], found: list[Member], budget: Budget, rng: Rng, width: int
) -> Member | None:
    """Factors that fit the first `width` columns without error, if there are any."""
    fitted = next((member.models for member in found if member.name == FACTORS), None)
    fitted, table = fitted if width == table.shape[1] else None, table[:, :width]

    def descend(table: Array, fold: int) -> factor_analysis.FactorModel:
        start = fitted[fold] if fitted else None
        if budget.factor_steps > 15 or not isinstance(start, factor_analysis.FactorModel):
            start = factor_analysis.start(table, min(budget.rank, width - 1), rng)
        return factor_analysis.without_noise(table, start, 60 if budget.large else 400)

    if not factor_analysis.is_exact(table, model := descend(table, 0)):
        return None
    models = [Leading(descend(fold.table[:, :width], k), width) for k, fold in enumerate(folds)]
    name = f"column means and factors of rank {model.rank}, exact"
    return Member(name, models, lambda _: Leading(model, width))


def fit_blend(
    table: Array, rng: Rng, *, use_order: bool, groups: Array | None = None
) -> Generator[float, None, tuple[Blend, HeldOut]]:
    """Fit a blend to standardised columns, yielding the share of the work that is done."""
    budget = Budget.of(~np.isnan(table))
    sample, columns = table[budget.rows], table.shape[1]
    validation = _Validation(sample, budget.folds, rng, groups)
    rows = np.arange(len(table))[budget.rows][validation.rows]
    if not len(rows):
        plain = Blend([Means.of(table)], np.ones((1, columns)), (-np.inf, np.inf), "column means")
        return plain, HeldOut(rows, rows, *np.zeros((3, 0)))

    numbers = columns if groups is None else int(np.sum(np.bincount(groups) == 1))
    found, results, may_be_exact = [], [], numbers > 1 and validation.cols.min() < numbers
    relations, certain = None, np.full((2, len(rows)), np.inf)
    for member in members(sample, validation.folds, budget, rng, use_order=use_order):
        found.append(member)
        results.append(validation.predicted(member))
        misses = abs(results[-1][0] - validation.values)
        close = np.median(misses[validation.cols < numbers] if may_be_exact else 1) < 0.01
        if may_be_exact and len(found) > 1 and (close or sample.size < 1000):
            may_be_exact = False
            if exact := _exact(sample, validation.folds, found, budget, rng, numbers):
                relations, certain = exact.refit(sample), validation.predicted(exact)
                # One column that is the sum of others leaves most cells to the other models.
                if np.mean(certain[1] < _DETERMINED) > 0.75 and numbers == columns:
                    weights, limits = np.ones((1, columns)), _range(table, ties_only=False)
                    blend = Blend([relations], weights, limits, exact.name, (), relations, True)
                    return blend, validation.blended(*certain[:, None])._replace(rows=rows)
        yield 0.6 * len(found) / (len(found) + 2)
    free, variances = np.stack(results, axis=1)

    validation.discount(variances[:2])
    # The plainest choice stands unless a bolder one is clearly better.
    kept, ties_only = ~np.array([member.uses_order for member in found]), False
    means = validation.clipped(free, ties_only=False)
    held = validation.blended(means[kept], variances[kept])
    if not kept.all():
        other = validation.blended(means, variances)
        if validation.is_clearly_better(other, held):
            held, kept = other, np.ones_like(kept)
    loose = validation.clipped(free, ties_only=True)
    other = validation.blended(loose[kept], variances[kept])
    if validation.is_clearly_better(other, held):
        held, means, ties_only = other, loose, True

    weights = np.zeros((len(found), columns))
    weights[kept] = validation.weights(means[kept])
    # The intervals are calibrated for the spread that the answer will have: that of these weights.
    held = held._replace(spread=_mixed(weights[:, held.cols], means, variances)[1])
    used, models = np.flatnonzero(weights.any(axis=1)), []
    for k in used:
        models.append(found[k].refit(sample))
        yield 0.6 + 0.2 * len(models) / len(used)
    shares: dict[str, float] = {}
    for k in used:
        shares[found[k].name] = shares.get(found[k].name, 0) + weights[k].mean()
    ranked = sorted(shares, key=lambda name: -shares[name])
    description = "a blend of " + ", ".join(f"{name} {shares[name]:.0%}" for name in ranked)
    ends, in_order = _range(table, ties_only=ties_only), tuple(found[k].uses_order for k in used)
    known = certain[1] < _DETERMINED
    held.predicted[known], held.spread[known] = certain[0, known], np.sqrt(certain[1, known])
    levels = None
    if groups is not None:
        levels = LevelMeans.of(table, groups)
        validation.sharpen(held, groups)
    blend = Blend(models, weights[used], ends, description, in_order, relations, levels=levels)
    return blend, held._replace(rows=rows)
