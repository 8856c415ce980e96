"""Choosing among fits by their error on measurements that they did not see."""

import copy
import math
from collections.abc import Callable, Generator, Iterator, Sequence

import numpy as np

from lrbench import Factors
from lrbench.estimates import Chosen
from lrbench.operators.entries import Entries
from lrbench.operators.selected import Selected
from lrbench.support.arrays import Array, Rng, frozen
from lrbench.tasks import Completion, Sensing
from lrbench_algorithms.auto.escalation import doubted

Refit = Callable[[Sensing], Iterator[Factors]]

_FOLDS = 10  # a tenth less data raises an error by about a twentieth
_ENOUGH = 400  # held-out measurements, which fix a mean error to a twentieth too
_QUIET = 50  # steps of a refit between two yields
_NOTHING = (
    "no fit predicts held-out measurements better than zero does, so the data may be too few or "
    "too noisy, or not of low rank"
)


def kept_entries(task: Completion, kept: Array, rank: int) -> Completion:
    """The task of fitting the entries under the mask `kept`, at this rank."""
    rows, cols, values = task.rows[kept], task.cols[kept], task.values[kept]
    return Completion(task.shape, rank, rows, cols, values, psd=task.psd)


def _part(task: Sensing, kept: Array) -> Sensing:
    if isinstance(task, Completion):
        return kept_entries(task, kept, task.rank)
    part = copy.copy(task) if type(task) is Sensing or task.constrained else None
    if part is None:  # a subclass may read its own operator's data
        return Sensing(task.operator, np.ma.array(task.values, mask=~kept), task.rank, psd=task.psd)
    part.operator, part.values = Selected(task.operator, kept), frozen(task.values[kept])
    return part


def _folds(task: Sensing, rng: Rng) -> Iterator[Array]:
    """Masks of the measurements to hold out. A PSD matrix's entry goes with its mirror image."""
    groups = np.arange(len(task.values))
    if task.psd and isinstance(task.operator, Entries):
        rows, cols = task.operator.rows.astype(np.int64), task.operator.cols
        places = np.minimum(rows, cols) * task.shape[1] + np.maximum(rows, cols)
        groups = np.unique(places, return_inverse=True)[1]
    fold = rng.permutation(groups.max() + 1)[groups] % _FOLDS
    for each in range(min(_FOLDS, math.ceil(_ENOUGH * _FOLDS / len(groups)))):
        yield fold == each


def _lead(errors: Array, over: Array) -> float:
    """By how many standard errors the mean of `errors` is the lower."""
    gains = over - errors
    return float(gains.mean() * math.sqrt(len(gains)) / (gains.std() or math.inf))


def validated(
    task: Sensing, rng: Rng, candidates: Sequence[tuple[Factors, Refit]]
) -> Generator[Factors, None, Chosen]:
    """The candidate that predicts best, or zero; meanwhile it yields the first.

    Each candidate is a fit to all the data, with the way to make it from a part. They are listed
    simplest first, and a later one must lead by a standard error (Breiman et al. 1984). Errors are
    absolute, so that an outlier among the held-out values adds the same to all.
    """
    errors: list[list[Array]] = [[] for _ in range(len(candidates) + 1)]
    for held in _folds(task, rng):
        part = _part(task, ~held)
        errors[0].append(np.abs(task.values[held]))
        for own, (fit, refit) in zip(errors[1:], candidates, strict=True):
            for count, fit in enumerate(refit(part)):  # noqa: B007
                if count % _QUIET == 0:
                    yield Chosen(*candidates[0][0])
            own.append(np.nan_to_num(np.abs(task.residual(fit)[held]), nan=1e150))
    of_zero, *others = (np.concatenate(each) for each in errors)
    best = 0
    for place, each in enumerate(others):
        if _lead(each, others[best]) > 1:
            best = place
    lead, fit = _lead(others[best], of_zero), candidates[best][0]
    if lead < 0:
        fit = task.factors(task.project(np.zeros(task.point_shape, task.dtype)))
    return doubted(fit, "" if lead > 2 else _NOTHING)
