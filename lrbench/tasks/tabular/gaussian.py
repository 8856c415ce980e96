"""A Gaussian, and mixtures of Gaussians, fitted to rows with gaps by expectation–maximisation."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from lrbench.support.arrays import Array, Rng
from lrbench.tasks.tabular.conditioning import condition_rows

_NEGLIGIBLE = 0.01  # a row's share in a component
_ROUNDS = 2  # more would fit the rows better, but not their gaps
_TEMPERATURE = 1.5  # fitted components are too sure of their rows


class Conditional(NamedTuple):
    """Rows with their gaps filled, and the other results of `condition_rows`."""

    filled: Array
    variances: Array
    covariance: Array
    log_density: Array


@dataclass(frozen=True, eq=False)
class Gaussian:
    """Rows drawn from N(mean, covariance)."""

    mean: Array
    covariance: Array

    @classmethod
    def standard(cls, columns: int) -> "Gaussian":
        return cls(np.zeros(columns), np.eye(columns))

    @cached_property
    def precision(self) -> Array:
        inverse = np.linalg.inv(self.covariance)
        return np.asarray((inverse + inverse.T) / 2)

    @cached_property
    def _log_determinant(self) -> float:
        return float(np.linalg.slogdet(self.covariance)[1])

    def condition(self, table: Array, weights: Array) -> Conditional:
        gaps = np.ascontiguousarray(np.isnan(table))
        rows = np.ascontiguousarray(np.where(gaps, 0.0, table - self.mean))
        variances, unknown = np.zeros(rows.shape), np.zeros(self.covariance.shape)
        misfits, pulls = np.empty(len(rows)), rows @ self.precision
        precision, weights = np.array(self.precision), np.array(weights)
        condition_rows(gaps, precision, pulls, weights, rows, variances, unknown, misfits)
        misfits += self._log_determinant
        return Conditional(rows + self.mean, variances, unknown, -misfits / 2)

    def predict(self, table: Array) -> tuple[Array, Array]:
        """The mean and the variance of each gap."""
        return self.condition(table, np.ones(len(table)))[:2]

    def step(self, table: Array, weights: Array, prior: "Gaussian", rows: float) -> "Gaussian":
        """One step of EM on weighted rows, with `rows` more that have the prior's covariance."""
        filled, _, unknown, _ = self.condition(table, weights)
        total = weights.sum()
        mean = (weights @ filled + 1e-6 * prior.mean) / (total + 1e-6)
        centred = (filled - mean) * np.sqrt(weights)[:, None]
        scatter = centred.T @ centred + unknown + rows * prior.covariance
        return Gaussian(mean, scatter / (total + rows))

    def refitted(self, table: Array, shrinkage: float, steps: int) -> "Gaussian":
        """The result of EM from here, with `shrinkage` rows' worth of identity covariance."""
        model, prior = self, Gaussian.standard(table.shape[1])
        for _ in range(steps):
            model = model.step(table, np.ones(len(table)), prior, shrinkage)
        return model


@dataclass(frozen=True, eq=False)
class Mixture:
    """Rows drawn from `components[k]` with probability `shares[k]`."""

    components: list[Gaussian]
    shares: Array

    def memberships(self, table: Array) -> Array:
        """Each component's share in each row, of shape (components, rows)."""
        none = np.zeros(len(table))
        logs = np.array([each.condition(table, none).log_density for each in self.components])
        shares = softmax((logs + np.log(self.shares)[:, None]) / _TEMPERATURE, axis=0)
        shares[shares < _NEGLIGIBLE] = 0
        return np.asarray(shares / shares.sum(axis=0))

    def predict(self, table: Array) -> tuple[Array, Array]:
        """The mean and the variance of each gap."""
        mean, square = np.zeros(table.shape), np.zeros(table.shape)
        for component, weights in zip(self.components, self.memberships(table), strict=True):
            rows = np.flatnonzero(weights)
            filled, variances = component.predict(table[rows])
            mean[rows] += weights[rows, None] * filled
            square[rows] += weights[rows, None] * (variances + filled**2)
        return mean, np.maximum(square - mean**2, 0)


def _clusters(points: Array, count: int, rng: Rng) -> Array:
    """Memberships of 0 or 1, by a few steps of k-means from random points."""
    centres = points[rng.choice(len(points), count, replace=False)]
    for _ in range(6):
        nearest = ((centres**2).sum(axis=1) - 2 * points @ centres.T).argmin(axis=1)
        members = (nearest == np.unique(nearest)[:, None]).astype(float)
        centres = members @ points / members.sum(axis=1, keepdims=True)
    return np.asarray(members)


def fit_mixture(table: Array, whole: Gaussian, count: int, rng: Rng) -> Mixture:
    """Up to `count` Gaussians, whose covariances are shrunk towards that of the `whole` table."""
    members = _clusters(whole.condition(table, np.zeros(len(table))).filled, count, rng)
    mixture, rows = Mixture([whole] * len(members), members.mean(axis=1)), 2 + table.shape[1] / 6
    for round_ in range(_ROUNDS):
        if round_:
            members = mixture.memberships(table)
        components = []
        for component, weights in zip(mixture.components, members, strict=True):
            own = np.flatnonzero(weights)
            for _ in range(2):
                component = component.step(table[own], weights[own], whole, rows)
            components.append(component)
        mixture = Mixture(components, (members.sum(axis=1) + 1) / len(table))
    return mixture
