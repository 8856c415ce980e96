"""An answer's error on entries that it was not shown, beside that of the column means."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from lrbench import Factors
from lrbench.estimates import entries_at
from lrbench.support.arrays import Array
from lrbench.support.text import counted, some
from lrbench.tasks import Task
from lrbench.tasks.tabular.gaps import HIDDEN_SHARE, validation_gaps
from lrbench.tasks.tabular.prediction import HeldOut, Prediction
from lrbench_problems.completion.answers import Answer
from lrbench_problems.completion.formulation import Formulation, is_table
from lrbench_problems.completion.intervals import CheckedAnswer, spreads
from lrbench_problems.completion.sample import Sample, without
from lrbench_problems.noise import rms

_WANTED_CELLS, _MOST_FOLDS = 1500, 5
_Refit = Callable[[Task], Factors] | None


def _hidden_entries(formulation: Formulation) -> Iterator[Array]:
    training, rng = formulation.training, np.random.default_rng(0)
    if formulation.kind == "table":
        observed = np.zeros(training.shape, bool)
        observed[training.rows, training.cols] = True
        yield from (mask[training.rows, training.cols] for mask in validation_gaps(observed, rng))
    tenths = rng.permutation(len(training)) % round(1 / HIDDEN_SHARE)
    yield from (tenths == k for k in range(_MOST_FOLDS))


def _by_refitting(answer: Answer, refit: _Refit) -> HeldOut:
    """The algorithm's predictions after runs that each lack a tenth of the entries."""
    formulation, parts = answer.formulation, [HeldOut(*np.zeros((2, 0), int), *np.zeros((3, 0)))]
    folds = min(_MOST_FOLDS, int(_WANTED_CELLS / (HIDDEN_SHARE * len(formulation.training))) + 1)
    for hidden in islice(_hidden_entries(formulation), folds):
        kept, held = formulation.training[~hidden], formulation.training[hidden]
        # What is left must reach a cell, and fix it if the answer claims to be exact.
        least = (
            formulation.model.rank
            if formulation.exact
            else 0
            if formulation.kind == "ratings"
            else 1
        )
        held = held[np.minimum(kept.counts[0][held.rows], kept.counts[1][held.cols]) >= least]
        if refit and len(kept) and len(held):
            fold = formulation.on(kept)
            estimate = refit(fold.task())
            predicted = entries_at(fold.restored(estimate), held.rows, held.cols)
            spread = spreads(answer, estimate, held.rows, held.cols)
            parts.append(HeldOut(held.rows, held.cols, held.values, predicted, spread))
    return HeldOut(*(np.concatenate(each) for each in zip(*parts, strict=True)))


def _held_out(answer: Answer, estimate: Factors, refit: _Refit) -> HeldOut:
    """In the file's units: the algorithm's own validation, or else one by running it again."""
    if not isinstance(estimate, Prediction) or (held := estimate.held_out) is None:
        return _by_refitting(answer, refit)
    held = HeldOut(*(part[held.cols < answer.matrix.shape[1]] for part in held))
    formulation, scale = answer.formulation, answer.formulation.scale[held.cols]
    zeros = Sample(formulation.training.shape, held.rows, held.cols, np.zeros(len(scale)))
    offset = -without(formulation.model.biases, zeros)
    values, predicted = (offset + scale * each for each in (held.values, held.predicted))
    return HeldOut(held.rows, held.cols, values, predicted, scale * held.spread)


def _means_without(answer: Answer, held: HeldOut) -> Array:
    """For each held-out entry, the mean of the others in its column, or else of all."""
    training, mean = answer.formulation.training, answer.units.mean[held.cols]
    others = training.counts[1][held.cols] - 1
    without_own = mean + (mean - held.values) / np.maximum(others, 1)
    return np.asarray(np.where(others, without_own, training.values.mean()))


def _words_right(answer: Answer, estimate: Factors) -> str:
    """How often the algorithm's own validation found a hidden word, if it hid any."""
    held: Any = getattr(estimate, "held_out", None)
    first, right, commonest = answer.matrix.shape[1], [], []
    for levels in answer.formulation.words if held is not None else ():
        own = (held.cols >= first) & (held.cols < (first := first + levels.width))
        if levels.width > 1:  # a hidden word has a run of cells, one for each level
            scores = held.predicted[own].reshape(-1, levels.width)
            truth = levels.codes[held.rows[own][:: levels.width]]
            right += (levels.unstandardised(scores).argmax(axis=1) == truth).tolist()
            commonest += (truth == 0).tolist()
    if not right:
        return ""
    return f"; words right {np.mean(right):.0%}, against {np.mean(commonest):.0%} for the commonest"


def checked(
    answer: Answer, unit: Array | None, estimate: Factors, refit: _Refit, *, scored: bool = False
) -> CheckedAnswer:
    """Validate an estimate. Unless the user chose the model, means replace what they beat.

    Errors are divided by their columns' `unit`, if there is one. Where the user has the answer
    `scored` on other entries, that is the only figure given.
    """
    held, formulation, columns = (
        _held_out(answer, estimate, refit),
        answer.formulation,
        answer.matrix.shape[1],
    )
    if not len(held.rows):
        why = "too few entries to hold any out" if refit else "not checked, as the fit overran"
        return CheckedAnswer(answer, estimate, held, why, [])
    held = held._replace(predicted=answer.clipped(estimate, held.predicted, held.cols))
    means = answer.clipped(estimate, _means_without(answer, held), held.cols)
    scale = 1.0 if unit is None else unit[held.cols]
    ours, theirs = (abs(each - held.values) / scale for each in (held.predicted, means))
    cells = np.unique(held.rows.astype(np.int64) * columns + held.cols)
    report = (
        f"held-out RMSE {rms(ours):.4g}, against {rms(theirs):.4g} for column means "
        f"({counted(len(cells), 'entry')}{'' if unit is None else ', in standard deviations'})"
    ) + _words_right(answer, estimate)
    if scored:
        report = f"Checked against column means on {counted(len(cells), 'training entry')}."
    exact = formulation.exact or getattr(estimate, "exact", False)
    warnings, replaceable = [], formulation.free and not exact
    use_means = np.zeros(columns, bool)
    if is_table(answer.matrix):
        poor, worse = (each & (answer.units.deviation > 0) for each in held.against(means, columns))
        use_means = worse & replaceable
        if poor.any():
            names = some(answer.matrix.labels(1)[poor])
            warnings.append(
                f"no better than the column's mean in {counted(poor.sum(), 'column')} ({names})."
            )
    # It must do as well both as printed, and with every column counting alike.
    units: list[Any] = [1.0, formulation.scale[held.cols] / scale] if replaceable else [1.0]
    slack = 1e-12 * abs(held.values) / scale
    if not all(rms(ours / each) <= rms((theirs + slack) / each) for each in units):
        use_means[:] = replaceable
        remedy = (
            "they are written instead" if replaceable else "leave out rank=, ridge= and biases="
        )
        if not exact:
            warnings.append(f"the fit validates worse than column means: {remedy}.")
    elif use_means.any():
        warnings[-1] += " Where it is worse, the mean is written."
    answer, replaced = replace(answer, use_means=use_means), use_means[held.cols]
    held = held._replace(
        predicted=np.where(replaced, means, held.predicted),
        spread=np.where(replaced, spreads(answer, estimate, held.rows, held.cols), held.spread),
    )
    return CheckedAnswer(answer, estimate, held, report, warnings)
