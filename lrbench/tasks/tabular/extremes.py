"""Cells far beyond their columns: faults to set aside, or large rows to extrapolate to.

A cell is judged by its residual under a Gaussian of the ordinary rows. The models that fill those
rows keep to the range that they have seen, so this Gaussian also fills the gaps of a large row.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lrbench.support.arrays import Array
from lrbench.tasks.tabular.columns import Units, column_ranges, far_limits
from lrbench.tasks.tabular.gaussian import Gaussian
from lrbench.tasks.tabular.levels import Levels

_BLOCK, _MOST_ROWS, _STEPS = 100, 600, 30  # the columns, rows and steps of EM of one Gaussian
_GAP_CODES = [-1, *(sign * (10**digits - 1) for digits in range(1, 10) for sign in (1, -1))]
_EXACT, _TIGHT, _UNRELATED = 1e-6, 0.02, 0.5  # shares of a column's variance that the others leave
_REACH, _NORMAL_90 = 10, 1.645  # standard deviations


def _beyond(limits: Array, table: Array) -> Array:
    return np.asarray((table < limits[0]) | (table > limits[1]))


class FarRows(NamedTuple):
    """The rows of a table that have far cells. Each array but `place` has a line for each.

    Attributes:
        place: The line of each row of the table. Other rows have −1, a last line with no effect.
        unfitted: The cells that are too far out to fit a model to.
        doubtful: Those of them that the rest of their row does not bear out.
        mean: The extrapolation in each gap, or NaN.
        half: Half the width of its 90% interval; or else the least that any fill there should have.
        clear: Whether the extrapolation is clearly beyond all of its column's values.
    """

    place: Array
    unfitted: Array
    doubtful: Array
    mean: Array
    half: Array
    clear: Array

    @property
    def extrapolated(self) -> Array:
        """The rows in which a fill is an extrapolation."""
        return np.flatnonzero(np.isfinite(self.mean)[self.place].any(axis=1))

    def fills(self, rows: Array, cols: Array, usual: Array) -> Array:
        """The `usual` fills of these cells, but for those that an extrapolation rules out."""
        at = self.place[rows], cols
        ruled_out = self.clear[at] & (abs(usual - self.mean[at]) > 0.1 * self.half[at])
        return np.where(ruled_out, self.mean[at], usual)

    def widened(self, rows: Array, cols: Array, usual: Array, half: Array) -> Array:
        """Half widths about `fills`. Where only a doubtful cell speaks, they reach `usual` too."""
        at, fills = (self.place[rows], cols), self.fills(rows, cols, usual)
        least = self.half[at] + np.nan_to_num(abs(self.mean[at] - fills))
        back = np.asarray(self.doubtful.any(axis=1))[at[0]] * abs(fills - usual)
        return np.where(least > 0, np.fmax(half, least + back), half)


def _linear_model(table: Array) -> Gaussian:
    """A Gaussian whose ridge is in proportion to the noise, so that an exact relation stays so."""
    (n1, n2), model = table.shape, Gaussian.standard(table.shape[1])
    for _ in range(_STEPS if table.size > 300 else 4 * _STEPS):
        noise = np.maximum(1 / model.precision.diagonal(), 1e-10 if n1 > n2 + 1 else 1e-2)
        model = model.step(table, np.ones(n1), Gaussian(model.mean, np.diag(noise)), 1 + n2 / 4)
    return model


def _borne_out(model: Gaussian, scores: Array, far: Array, codes: Array) -> tuple[Array, Array]:
    """Which `far` cells the rest of their row predicts, and which it says little about."""
    scores, (agreed, lone) = scores.copy(), np.zeros((2, *far.shape), bool)
    rows = np.arange(len(scores))
    for _ in range(3):  # a wrong cell spoils the others' predictions, so the worst goes first
        misses = np.zeros(far.shape)
        for k in np.flatnonzero(far[rows].any(axis=0)):
            own = rows[far[rows, k] & ~np.isnan(scores[rows, k])]
            others = np.where(codes[own] | (np.arange(far.shape[1]) == k), np.nan, scores[own])
            mean, variance = (part[:, k] for part in model.predict(others))
            miss = abs(scores[own, k] - mean)
            agreed[own, k] = miss < 0.5 * abs(scores[own, k])
            lone[own, k] = variance > _UNRELATED * model.covariance[k, k]
            misses[own, k] = ~(agreed[own, k] | lone[own, k]) * miss / np.sqrt(variance)
        rows = np.flatnonzero(misses.any(axis=1))
        scores[rows, misses[rows].argmax(axis=1)] = np.nan
    return agreed, lone


@dataclass(frozen=True, eq=False)
class Extremes:
    """What a table's ordinary rows say about far ones. Limits have the shape (2, columns).

    Attributes:
        near: The limits past which a cell is judged.
        gross: Those past which it is left out of any fit.
        seen: The range of the values within those.
        codes: Far values that look like marks for a gap.
        models: A Gaussian of the standardised ordinary rows, for each block of columns.
        keeps_sign: Whether a column that is never negative stays so, unless a tight relation or a
            negative cell of the row says otherwise.
    """

    near: Array
    gross: Array
    seen: Array
    units: Units
    codes: Array
    models: list[tuple[Array, Gaussian]]
    keeps_sign: bool

    @classmethod
    def of(
        cls, table: Array, limits: Array, words: list[Levels], *, keeps_sign: bool
    ) -> "Extremes":
        """From a table with NaN for gaps, and its `far_limits`."""
        (near, gross), columns = limits.copy(), table.shape[1]
        far = _beyond(gross, table)
        values, counts = np.unique(table[far], return_counts=True)
        for levels in words:  # if all elephants are heavy, none is an outlier
            for level in np.unique(levels.codes[far.any(axis=1) & (levels.codes >= 0)]):
                own = table[levels.codes == level]
                usual = ~np.isnan(own) & (~_beyond(gross, own) | np.isin(own, _GAP_CODES))
                heavy = ~usual.any(axis=0) & ((~np.isnan(own)).sum(axis=0) > 1)
                gross[:, heavy] = [[-np.inf], [np.inf]]
        rows, cols = np.nonzero(~np.isnan(table) & ~_beyond(gross, table))
        seen = np.array(column_ranges(cols, table[rows, cols], columns))
        sample = table[:: 1 + len(table) // _MOST_ROWS]
        rows, cols = np.nonzero(~np.isnan(sample) & ~_beyond(near, sample))
        units = Units.of(cols, sample[rows, cols], columns)
        scores, varying = (sample - units.mean) / units.scale, np.flatnonzero(units.deviation)
        # Cells that are a little apart show how far a relation holds. Farther ones would stall EM.
        scores[_beyond(gross, sample) | (_beyond(near, sample) & (abs(scores) > _REACH))] = np.nan
        blocks = np.array_split(varying, -(-len(varying) // _BLOCK)) if len(varying) else []
        models = [(block, _linear_model(scores[:, block])) for block in blocks]
        return cls(
            near, gross, seen, units, np.r_[_GAP_CODES, values[counts > 1]], models, keeps_sign
        )

    def judge(self, table: Array) -> FarRows:
        """The verdict on each row of `table`, from its own cells alone."""
        far = _beyond(self.near, table) | _beyond(self.seen, table)
        rows, place = np.flatnonzero(far.any(axis=1)), np.full(len(table), -1)
        place[rows] = np.arange(len(rows))
        table, far = (np.pad(part[rows], ((0, 1), (0, 0))) for part in (table, far))
        gross, scores = (
            far & _beyond(self.gross, table),
            (table - self.units.mean) / self.units.scale,
        )
        codes = gross & np.isin(table, self.codes)
        suspect = codes | (gross & (table <= 0) & (self.seen[0] >= 0))
        agreed, (mean, variance, spread) = far & False, np.full((3, *table.shape), np.nan)
        for block, model in self.models:
            own, out = scores[:, block], far[:, block]
            agreed[:, block], lone = _borne_out(model, own, out, codes[:, block])
            trusted = agreed[:, block] | (lone & ~suspect[:, block])
            found = model.condition(np.where(out & ~trusted, np.nan, own), np.ones(len(own)))
            # As under a multivariate t, the error grows with the row's distance from the centre.
            centred, known = found.filled - model.mean, np.isfinite(own).sum(axis=1)
            distance = np.einsum("ij,ij->i", centred @ model.precision, centred)
            growth = np.maximum((4 + distance) / (4 + known), 1)[:, None]
            mean[:, block] = np.where(trusted.any(axis=1, keepdims=True), found.filled, np.nan)
            variance[:, block], spread[:, block] = (
                found.variances,
                np.sqrt(found.variances * growth),
            )
        mean, spread = self.units.mean + self.units.scale * mean, self.units.scale * spread
        signed = (agreed & (table < 0) & (self.seen[0] >= 0)).any(axis=1, keepdims=True)
        positive = self.keeps_sign & (self.seen[0] >= 0) & (variance > _TIGHT) & ~signed
        mean = np.where(positive, np.maximum(mean, 0), mean)
        excess = np.where(np.isnan(table), np.maximum(self.seen[0] - mean, mean - self.seen[1]), 0)
        large = gross.any(axis=1, keepdims=True)
        excess[(excess < spread / 2) & ~large] = 0
        doubtful = gross & ~agreed
        least = self.units.deviation * large * (variance > _EXACT)
        half = _NORMAL_90 * np.where(excess > 0, spread, least)
        mean = np.where(excess > 0, mean, np.nan)
        return FarRows(place, gross, doubtful, mean, half, excess > np.where(large, 1, 2) * spread)


def far_rows(
    shape: tuple[int, int],
    rows: Array,
    cols: Array,
    values: Array,
    words: list[Levels],
    *,
    keeps_sign: bool,
) -> FarRows | None:
    """The verdict on a table's own rows; None, at little cost, if no cell is far out."""
    limits = far_limits(cols, values, shape[1])
    low, high = limits[int(shape[1] > _BLOCK)]  # a wide table always has a cell that stands apart
    least, most = column_ranges(cols, values, shape[1])
    if (low <= least).all() and (most <= high).all():
        return None
    table = np.full(shape, np.nan)
    table[rows, cols] = values
    return Extremes.of(table, limits, words, keeps_sign=keeps_sign).judge(table)
