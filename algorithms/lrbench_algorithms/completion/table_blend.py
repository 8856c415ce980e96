"""The default method for a table, and the dullest one."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

import lrbench
from lrbench import Factors
from lrbench.estimates import in_full
from lrbench.support.arrays import Array, Rng
from lrbench.tasks import Completion
from lrbench.tasks.tabular.columns import Units
from lrbench.tasks.tabular.prediction import HeldOut, Prediction
from lrbench_algorithms.completion.tables.blending import Blend, fit_blend

MOST_CELLS = 10**8

PREDICTS = lrbench.Promise("it predicts noisy data, and is not meant to recover a matrix", None)


def real_units(task: Completion) -> Units:
    """The units of the task's columns, for a method that takes real data only."""
    if task.dtype.kind == "c":
        raise lrbench.Skip("it takes real data only.")
    return Units.of(task.cols, task.values, task.shape[1])


def standardised_table(task: Completion, units: Units) -> Array:
    """The columns that vary, with mean 0, variance 1 and NaN for gaps."""
    if task.shape[0] * task.shape[1] > MOST_CELLS:
        raise lrbench.Skip(f"it holds the whole table, and takes {MOST_CELLS:,} cells at most.")
    table = np.full(task.shape, np.nan)
    table[task.rows, task.cols] = units.standardised(task.cols, task.values)
    return table if units.deviation.all() else table[:, units.deviation > 0]


def varying_groups(task: Completion, units: Units) -> Array | None:
    """The task's `groups`, if it has any, for the columns of `standardised_table`."""
    groups = getattr(task, "groups", None)
    return None if groups is None else groups[units.deviation > 0]


def in_units(standardised: Array, units: Units, *, centred: bool = False) -> Array:
    """The inverse of `standardised_table`; if `centred`, without the means."""
    table = np.zeros((len(standardised), len(units.mean)))
    table[:, units.deviation > 0] = standardised
    table *= units.deviation
    if not centred:
        table += units.mean
    return table


def _means(task: Completion, units: Units, progress: float) -> Prediction:
    ones = np.ones((task.shape[0], 1))
    return Prediction.of(
        Factors(ones, units.mean[:, None]),
        spread=Factors(ones, units.deviation[:, None]),
        description="column means",
        progress=progress,
    )


@dataclass(frozen=True, eq=False)
class _InUnits:
    """A blend that takes and gives tables in the task's units."""

    blend: Blend
    units: Units

    def predict(self, table: Array) -> tuple[Array, Array]:
        varying = self.units.deviation > 0
        return self.unscaled(((table - self.units.mean) / self.units.scale)[:, varying])

    def unscaled(self, standardised: Array) -> tuple[Array, Array]:
        filled, spread = self.blend.predict(standardised)
        return in_units(filled, self.units), in_units(spread, self.units, centred=True)


@lrbench.algorithm(solves=Completion, uses_rank=False, promise=PREDICTS)
def column_mean(task: Completion, rng: Rng) -> Iterator[Factors]:
    """Fill each column with the mean of its entries: the baseline that any method should beat."""
    yield _means(task, real_units(task), 1.0)


@lrbench.algorithm(
    solves=Completion,
    reference="Dempster, Laird and Rubin 1977; Ilin and Raiko 2010; Breiman 1996",
    uses_rank=False,
    promise=PREDICTS,
)
def table_blend(task: Completion, rng: Rng, *, order: bool = True) -> Iterator[Factors]:
    """Fill a table with conditional means, from a validated average of models of its rows.

    The models are a Gaussian, mixtures of Gaussians and factor analysis, each of the standardised
    columns and of their normal scores. With `order`, interpolation between neighbouring rows or
    columns joins them where it clearly helps. Their weights in each column are those of least error
    on hidden cells that lie as the gaps do. A table of exactly low rank gets its exact fit.
    Categorical columns take part as indicators, and a level's own mean is used where it is sharper.

    It yields the column means until it has its answer. A row with m gaps costs O(m³) in each
    Gaussian; where that is too costly, factor analysis does it all. For a sparse list, use `bpmf`.
    """
    units = real_units(task)
    table, varying = standardised_table(task, units), np.flatnonzero(units.deviation)
    yield _means(task, units, 0.0 if len(varying) else 1.0)
    if not len(varying):
        return
    fitting = fit_blend(table, rng, use_order=order, groups=varying_groups(task, units))
    try:
        while True:
            yield _means(task, units, next(fitting))
    except StopIteration as end:
        blend, held = end.value
    model = _InUnits(blend, units)
    filled, spread = model.unscaled(table)
    mean, scale = units.mean[cols := varying[held.cols]], units.scale[cols]
    values, predicted = (mean + scale * part for part in (held.values, held.predicted))
    yield Prediction.of(
        in_full(filled),
        spread=in_full(spread),
        held_out=HeldOut(held.rows, cols, values, predicted, scale * held.spread),
        description=blend.description,
        exact=blend.exact,
        model=model,
    )
