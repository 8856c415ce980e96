"""A law of the noise that is learnt from residuals: Student's t, and a share of gross errors."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from lrbench.support.arrays import Array

_DEGREES = 1.0, 500.0  # from Cauchy's law to one that no sample here tells from Gauss's
_GROSS = 10.0**2  # the least variance of the gross errors, over that of the rest
_MOST_GROSS = 0.49  # with half of the data wrong, nothing says which half
_QUIETEST = -2 * math.log(30)  # the least log variance of a line, over the common one
_LOST = 0.25  # of a line: chance hardly leaves so few sound where most of the data are
_SAMPLE = 20_000  # residuals, which fix the law's four numbers to a few per cent


class NoiseLaw:
    """p(e) = (1 − share)·t(e; degrees, variance·aᵢ·bⱼ) + share·N(e; gross).

    Args:
        squares: The squared residuals of a first guess.
        parts: 1 for real noise, and 2 for complex.
        lines: For each direction in which the level may vary, the line of each measurement.
    """

    def __init__(self, squares: Array, parts: int, lines: Sequence[Array] = ()) -> None:
        self.parts, self.lines = parts, lines
        self.degrees, self.share = 4.0, 0.01
        self.variance = float(np.median(squares) or squares.mean())
        self.gross = max(_GROSS * self.variance, float(squares.mean()) / self.share)
        self.log_levels = [np.zeros(int(each.max()) + 1) for each in lines]

    def _log_student(self, ratios: Array, degrees: float) -> Array:
        """The log density at squares that are `ratios` times a variance of 1."""
        half, d = degrees / 2, self.parts / 2
        peak = math.lgamma(half + d) - math.lgamma(half) - d * math.log(math.pi * half / d)
        return np.asarray(peak - (half + d) * np.log1p(ratios * (d / half)))

    def _ordinary(self, squares: Array, variances: Array | float) -> Array:
        """The chance that each residual is no gross error."""
        d = self.parts / 2
        odds = self._log_student(squares / variances, self.degrees)
        odds += d * (np.log(math.pi * self.gross / d / variances) + squares / self.gross)
        return np.asarray(expit(odds + math.log(1 / self.share - 1)))

    def _trust(self, ratios: Array) -> Array:
        """The expected precision of each residual under Student's law, times the variance."""
        return np.asarray((self.degrees + self.parts) / (self.degrees + self.parts * ratios))

    def _levels(self) -> Array | float:
        """Each measurement's variance over the common one."""
        pairs = zip(self.log_levels, self.lines, strict=True)
        return math.prod(np.exp(level)[line] for level, line in pairs if level.any())

    def _learn_common(self, squares: Array, ordinary: Array) -> None:
        """A step of expectation maximisation, and the likeliest of the neighbouring degrees."""
        trust = ordinary * self._trust(squares / self.variance)
        self.variance = float(trust @ squares / trust.sum())
        nearby = np.clip(self.degrees * np.array([0.6, 0.9, 1, 1.1, 1.7]), *_DEGREES)
        ratios = squares / self.variance
        self.degrees = max(nearby, key=lambda each: ordinary @ self._log_student(ratios, each))

    def _learn_levels(self, scores: Array, ordinary: Array) -> None:
        """A step of Fisher scoring for each line's log variance, shrunk towards the common one.

        The shrinkage is that of James and Stein: all of it, where lines differ only by chance.
        A line that is nearly all gross errors is poorly fitted instead, so its level is raised.
        """
        information = self.parts / 2 * self.degrees / (self.degrees + self.parts + 2)
        for level, line in zip(self.log_levels, self.lines, strict=True):
            known = information * np.bincount(line, ordinary, len(level)) + 1e-9
            seen = level + np.clip(np.bincount(line, scores, len(level)) / known, -1, 1)
            seen -= np.average(seen, weights=known)
            spread = max((known @ seen**2 - len(level)) / known.sum(), 0.0)
            is_lost = known < information * _LOST * np.bincount(line, None, len(level))
            shrunk = np.maximum(seen * spread / (spread + 1 / known), _QUIETEST)
            level[:] = np.where(is_lost, level + math.log(_GROSS) / 2, shrunk)

    def weights(self, squares: Array) -> Array:
        """Learn from these expected squared residuals, and return the precision of each."""
        levels = self._levels()
        variances = self.variance * levels
        ordinary, ratios = self._ordinary(squares, variances), squares / variances
        trust = self._trust(ratios)
        weights = ordinary * trust / variances + (1 - ordinary) / self.gross
        self._learn_levels(self.parts / 2 * ordinary * (trust * ratios - 1), ordinary)
        some, before = slice(None, None, 1 + len(squares) // _SAMPLE), self.variance
        self._learn_common((squares / levels)[some], ordinary[some])
        gross = 1 - ordinary
        self.share = min(max(float(gross.mean()), 1e-9), _MOST_GROSS)
        self.gross = max(float(gross @ squares / (gross.sum() + 1e-300)), _GROSS * self.variance)
        return np.asarray(weights * (before / self.variance))
