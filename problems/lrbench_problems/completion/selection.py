"""Rank, ridge and biases for a file, chosen by validation within its training entries."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from lrbench.support.arrays import Array
from lrbench_problems.completion.pilot import Pilot
from lrbench_problems.completion.sample import Biases, Sample, fit_biases, without
from lrbench_problems.noise import rms

Ridge: TypeAlias = float | Literal["auto"]

_RANKS = (*range(1, 21), 25, 30, 40, 50)
_RIDGED_RANKS = (1, 2, 3, 4, 5, 6, 8, 10, 15, 20, 30, 50)
_SHRINKAGES = (0.01, 0.3, 1.0, 2.0, 3.5, 6.0, 10.0, 20.0, 50.0)
_MOST_ENTRIES, _MOST_OF_A_TABLE = 10**6, 50_000  # that validation uses
_MOST_FOLDS, _WANTED_HELD = 5, 2000
_EXACT = 1e-6  # a residual this small, relative to the values, is rounding
_WORTH = 0.998  # a larger model must cut the error by this factor


@dataclass(frozen=True)
class Model:
    """What is fitted to a file.

    Attributes:
        biases: What to subtract from the values, if anything.
        biases_only: The best fit by biases alone, for comparison.
        shrinkage: The penalty on the biases, if there are any.
    """

    rank: int
    ridge: float
    biases: Biases | None = None
    biases_only: Biases | None = None
    shrinkage: float | None = None

    def refitted(self, sample: Sample) -> "Model":
        """With biases fitted along with factors, which leaves those what they explain better."""
        if self.shrinkage is None:
            return self
        pilot = Pilot(sample, self.shrinkage)
        if self.ridge:
            pilot.grow(min(self.rank, _RANKS[-1]))
            pilot.sweep(self.ridge, max(3, min(12, 10**7 // len(sample))))
        return replace(self, biases=pilot.biases)


def _thinned(sample: Sample, most: int) -> Sample:
    """Whole lines of the longer side, at random, with about `most` entries in all."""
    if len(sample) > most:
        side = int(sample.shape[1] > sample.shape[0])
        kept = np.random.default_rng(0).random(sample.shape[side]) < most / len(sample)
        if (chosen := kept[(sample.rows, sample.cols)[side]]).any():
            sample = sample[chosen]
    rows, cols = (np.cumsum(counts > 0, dtype=np.int32) for counts in sample.counts)
    shape = int(rows[-1]), int(cols[-1])
    return Sample(shape, rows[sample.rows] - 1, cols[sample.cols] - 1, sample.values)


class _Validation:
    """Pilot fits that each leave out a tenth of the entries: one, or several for a small sample."""

    def __init__(self, sample: Sample, most: int, scored: int | None = None) -> None:
        """Only the first `scored` columns have entries left out, if that is given."""
        last = np.count_nonzero(sample.counts[1][:scored])
        self.sample = sample = _thinned(sample, most)
        tenth = np.random.default_rng(0).permutation(len(sample)) % 10
        tenth[sample.cols >= last] = -1
        count = min(_MOST_FOLDS, len(sample), -(-10 * _WANTED_HELD // len(sample)))
        self.folds = [(sample[tenth != k], sample[tenth == k]) for k in range(count)]
        self.most_rank = min(sample.shape)
        self.size = rms(sample.values)

    def pilots(self, shrinkage: float | None) -> list[Pilot]:
        return [Pilot(kept, shrinkage) for kept, _ in self.folds]

    def misses(self, pilots: list[Pilot]) -> Array:
        pairs = zip(pilots, self.folds, strict=True)
        return np.concatenate([pilot.residual(held) for pilot, (_, held) in pairs])

    def shrinkage(self) -> float:
        def error(shrinkage: float) -> float:
            parts = [without(fit_biases(kept, shrinkage), held) for kept, held in self.folds]
            return rms(np.concatenate(parts))

        return min(_SHRINKAGES, key=error)

    def ridge(self, rank: int, shrinkage: float | None) -> tuple[float, float]:
        """(ridge, error): the best on a path down from the ridge that leaves no factors at all."""
        pilots = self.pilots(shrinkage)
        ridge = max(pilot.grow(min(rank, self.most_rank)) for pilot in pilots)
        best, worse, step = (ridge, np.inf), 0, 0.8
        floor = 1e-9 * ridge
        while worse < 2 and ridge > floor:
            ridge *= step
            for pilot in pilots:
                pilot.sweep(ridge, 3)
            error = rms(self.misses(pilots))
            # An error that falls in step with the ridge is far from its floor.
            step = 0.4 if step**0.6 * best[1] > error > 0 and best[1] < np.inf else 0.8
            best, worse = ((ridge, error), 0) if error < best[1] else (best, worse + 1)
        return best

    def settle(self, pilot: Pilot, ridge: float, size: float) -> float:
        """Fit until the residual stops falling, and give its size."""
        if not ridge:  # a fading ridge keeps clear of the poor minima of the plain fit
            for fading in (0.3, 0.1, 0.03, 0.01):
                pilot.sweep(fading * size, 1)
        now = np.inf
        for _ in range(max(2, min(60, 3_000_000 // len(pilot.sample)))):
            pilot.sweep(ridge, 4)
            before, now = now, rms(pilot.residual(pilot.sample))
            if now > 0.99 * before or now < 0.1 * _EXACT * self.size:
                break
        return now

    def rank(self, ridge: float, shrinkage: float | None, most: int) -> tuple[int, float]:
        """(rank, error): the lowest rank that no higher one clearly beats; error 0 if exact."""
        pilots, best, worse = self.pilots(shrinkage), (1, np.inf), 0
        least = np.inf  # median miss at any lower rank
        for rank in _RIDGED_RANKS if ridge else _RANKS:
            if rank > min(most, self.most_rank) or worse == 3:
                break
            fit = max(self.settle(pilot, ridge, pilot.grow(rank)) for pilot in pilots)
            misses = abs(self.misses(pilots))
            # Entries of lines that a fold leaves too few of say nothing against an exact fit.
            typical = float(np.median(misses))
            # A rank that only takes in the rounding of the values fits, but predicts no better.
            if max(fit, typical / 100) <= _EXACT * self.size and typical < 0.1 * least:
                return rank, 0.0
            # Those same lines can decide the RMS, so the typical miss must not grow either.
            error, least = rms(misses), min(least, typical)
            better = error < _WORTH * best[1] and typical <= 1.2 * least
            best, worse = ((rank, error), 0) if better else (best, worse + 1)
        return best


def choose_model(
    sample: Sample, rank: int | None, ridge: Ridge | None, biases: bool | None, *, ratings: bool
) -> Model:
    """Settle what is None or `auto`. Only ratings get biases and a ridge without being asked."""
    unasked = ratings and not biases and ridge is None
    biases = ratings if biases is None else biases
    ridge = ("auto" if ratings else 0.0) if ridge is None else ridge
    if rank is not None and ridge != "auto" and not biases:
        return Model(rank, ridge)
    if len(sample) < 2 or not sample.values.any():
        return Model(rank or 1, 0.0 if ridge == "auto" else ridge)
    validation = _Validation(sample, _MOST_ENTRIES)
    shrinkage = validation.shrinkage() if biases else None
    biases_only = None if shrinkage is None else fit_biases(sample, shrinkage)

    chosen = validation.ridge(rank or 10, shrinkage)[0] if ridge == "auto" else ridge
    # A plain fit without error is looked for if that is cheap, or if little ridge is wanted.
    if unasked and (len(validation.sample) < 5000 or chosen < 0.1 * validation.size):
        exact, error = validation.rank(0.0, None, rank or _RANKS[-1])
        if error == 0:
            return Model(rank or exact, 0.0, None, biases_only)
    if rank is None:
        rank = validation.rank(chosen, shrinkage, _RANKS[-1])[0]
        if ridge == "auto" and rank != 10:
            chosen = validation.ridge(rank, shrinkage)[0]
    return Model(rank, chosen, None, biases_only, shrinkage).refitted(sample)


def choose_for_table(standardised: Sample, scaled: Sample) -> Model:
    """No ridge if the `scaled` table has exactly low rank; else a ridge for `standardised`."""
    if len(standardised) < 2 or not standardised.values.any():
        return Model(1, 1.0)
    # Thinning must leave a few lines for each unit of the greatest rank.
    most = max(3 * _RANKS[-1] * len(scaled) // max(scaled.shape), _MOST_OF_A_TABLE)
    validation = _Validation(standardised, most)
    ridge, error = validation.ridge(10, None)
    rank, least = validation.rank(ridge, None, _RANKS[-1])
    if len(scaled) < 1000 or min(error, ridge) < 0.02 or (rank > 10 and least < error / 2):
        plain = _Validation(scaled, most)
        plain.size = 1.0  # the columns' deviation, which a large mean must not pass for
        exact, error = plain.rank(0.0, None, _RANKS[-1] if rank > 10 else 20)
        if error == 0:
            return Model(exact, 0.0)
    return Model(rank, ridge)


def choose_with_words(standardised: Sample, numbers: int) -> Model:
    """The rank and the ridge that best predict the first `numbers` columns from all of them."""
    validation = _Validation(standardised, _MOST_OF_A_TABLE, numbers)
    ridge = validation.ridge(10, None)[0]
    return Model(validation.rank(ridge, None, _RANKS[-1])[0], ridge)
