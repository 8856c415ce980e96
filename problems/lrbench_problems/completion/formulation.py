"""The task that a file's entries become, and the way from its estimates back to the file."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from lrbench import Factors
from lrbench.support.arrays import Array
from lrbench.tasks import Completion, Ratings, Table
from lrbench.tasks.tabular.columns import Units, on_one_scale, outlying_entries
from lrbench.tasks.tabular.extremes import FarRows, far_rows
from lrbench.tasks.tabular.levels import Levels, column_groups
from lrbench.tasks.tabular.prediction import Prediction
from lrbench_problems.completion.sample import Biases, Sample, without
from lrbench_problems.completion.selection import (
    Model,
    Ridge,
    choose_for_table,
    choose_model,
    choose_with_words,
)
from lrbench_problems.formats.matrix.entries import Matrix

_MOST_CELLS = 5 * 10**7  # of a matrix that is modelled as a table
_FEWEST_ROWS = 20  # below this, a model of words would lose an exact fit of the numbers


def is_table(matrix: Matrix) -> bool:
    """Whether its columns are variables with units of their own, and not items that were rated."""
    cells = matrix.shape[0] * matrix.shape[1]
    if matrix.ratings or cells > _MOST_CELLS:
        return False
    if len(matrix.values) >= 0.3 * cells:
        return True
    least = 0.1 if matrix.form.layout == "list" else 0.03
    return len(matrix.values) >= least * cells and not on_one_scale(matrix.values)


def _with_indicators(sample: Sample, words: list[Levels]) -> Sample:
    """`sample`, followed by a standardised column for each level."""
    table = np.hstack([levels.indicators() for levels in words])
    (rows, cols), (n1, n2) = np.nonzero(~np.isnan(table)), sample.shape
    values = Units.of(cols, table[rows, cols], table.shape[1]).standardised(cols, table[rows, cols])
    return sample.joined(Sample((n1, n2 + table.shape[1]), rows, n2 + cols, values))


@dataclass(frozen=True, eq=False)
class Formulation:
    """How a file is modelled. Its task holds (value − biases)/scale for each entry of `training`.

    Attributes:
        kind: Which class of task it is.
        scale: A number for each column.
        outliers: The entries that lie far beyond the rest of their columns, and of their rows.
        free: Whether the user left the model open.
        far: The verdict on a table's rows that have far cells.
        words: The categorical columns, whose indicators follow the numbers in the task.
    """

    kind: Literal["plain", "table", "ratings"]
    model: Model
    training: Sample
    scale: Array
    outliers: Sample
    free: bool
    far: FarRows | None = None
    words: list[Levels] = field(default_factory=list)

    @property
    def exact(self) -> bool:
        """Whether the entries were found to have exactly low rank."""
        return self.free and self.kind == "plain"

    def on(self, sample: Sample) -> "Formulation":
        """The same rank and ridge for some of the entries, with biases from those alone."""
        if self.kind == "table":
            means = Units.of(sample.cols, sample.values, sample.shape[1]).mean
            model = replace(self.model, biases=Biases(0.0, np.zeros(sample.shape[0]), means))
        else:
            model = self.model.refitted(sample)
        return replace(self, model=model, training=sample)

    def task(self) -> Completion:
        model, sample = self.model, self.training
        sample = sample.with_values(without(model.biases, sample) / self.scale[sample.cols])
        sample = _with_indicators(sample, self.words) if self.words else sample
        given = sample.shape, model.rank, sample.rows, sample.cols, sample.values
        task: Completion
        if self.kind == "ratings":
            empty = Factors(*(np.zeros((n, 0)) for n in sample.shape))
            biases = model.biases and model.biases.added_to(empty)
            task = Ratings(*given, ridge=model.ridge, biases=biases, prescribed=not self.free)
        else:
            task = (Table if self.kind == "table" else Completion)(*given, ridge=model.ridge)
        if self.words and isinstance(task, Table):
            task.groups = column_groups(len(self.scale), self.words)
        task.fixed_rank = True
        return task

    def restored(self, estimate: Factors) -> Factors:
        """An estimate for the task, in the file's units. It holds the columns of numbers."""
        predicts = isinstance(estimate, Prediction)
        estimate = Factors(estimate.left, estimate.right[: len(self.scale)])
        if not predicts:
            # In lines without data, a solver may have left its start.
            pairs = zip(estimate, self.training.counts, strict=True)
            estimate = Factors(*(np.where(counts[:, None] > 0, own, 0) for own, counts in pairs))
        scaled = Factors(estimate.left, estimate.right * self.scale[:, None])
        return scaled if self.model.biases is None else self.model.biases.added_to(scaled)


def _as_table(training: Sample, words: list[Levels], *, keeps_sign: bool) -> Formulation:
    entries = training.rows, training.cols, training.values
    far = far_rows(training.shape, *entries, words, keeps_sign=keeps_sign)
    (n1, n2), usual, outliers = training.shape, training, training[:0]
    if far is not None and far.unfitted.any():
        at = far.place[training.rows], training.cols
        usual, outliers = training[~far.unfitted[at]], training[far.doubtful[at]]
    units = Units.of(usual.cols, usual.values, n2)
    scale = np.where(units.deviation > 0, units.deviation, abs(units.mean) + (units.mean == 0))
    standardised = usual.with_values(units.standardised(usual.cols, usual.values))
    model = choose_for_table(standardised, usual.with_values(usual.values / scale[usual.cols]))
    thin = any(((counts > 0) & (counts < model.rank)).any() for counts in usual.counts)
    unsaid = any((levels.codes < 0).any() for levels in words)
    unsaid |= bool(words) and not usual.counts[0].all()
    unsaid &= n1 >= _FEWEST_ROWS
    if not (model.ridge or thin or len(outliers) or unsaid):
        return Formulation("plain", model, usual, scale, outliers, True, far)
    if words and model.ridge and len(usual) >= _FEWEST_ROWS and standardised.values.any():
        model = choose_with_words(_with_indicators(standardised, words), n2)
    means = Biases(0.0, np.zeros(n1), units.mean)
    rank = model.rank if model.ridge else min(model.rank + 1, n1, n2)  # the means take one more
    model = Model(rank, model.ridge, means)
    return Formulation("table", model, usual, scale, outliers, True, far, words)


def formulate(
    matrix: Matrix,
    training: Sample,
    rank: int | None,
    ridge: Ridge | None,
    biases: bool | None,
    *,
    keeps_sign: bool = True,
) -> Formulation:
    """Choose the kind of task, and whatever of its model is None or `auto`."""
    real, table = training.values.dtype.kind == "f", is_table(matrix)
    free = real and rank is None and ridge is None and biases is None
    if free and table:
        return _as_table(training, list(matrix.words.values()), keeps_sign=keeps_sign)
    outliers = np.zeros(len(training), bool)
    if real and table:
        outliers = outlying_entries(training.shape, training.rows, training.cols, training.values)
    elif real:  # all the values are on one scale, as those of one column are
        places = np.arange(len(training), dtype=np.int32)
        outliers = outlying_entries(
            (len(training), 1), places, np.zeros_like(places), training.values
        )
    usual, ratings = (
        training[~outliers] if free and outliers.any() else training,
        matrix.ratings or free,
    )
    model = choose_model(usual, rank, ridge, biases, ratings=ratings)
    exact = free and not model.ridge and model.biases_only is not None
    kind: Literal["plain", "ratings"] = "ratings" if ratings and not exact else "plain"
    return Formulation(kind, model, usual, np.ones(training.shape[1]), training[outliers], free)
