"""Factor analysis by variational Bayes, which finds its own rank.

The model is x[i, j] = loadings[j]·(z[i], 1) + noise, with z[i] standard normal, a noise variance
for each column, and a prior variance for each factor's loadings that falls to 0 if it is not needed
(Ilin and Raiko 2010, with their rotation of the factors).
"""

from dataclasses import dataclass, replace

import numpy as np

from lrbench.linalg.partial import power_svd
from lrbench.operators.implicit import Implicit
from lrbench.support.arrays import Array, Rng

_PRIOR_CELLS = 4  # the weight of the typical noise variance in the estimate of one column's
_EXACT = 1e-22  # a noise variance that is rounding
_LEAST_NOISE = 1e-26


def _summed(weights: Array, matrices: Array) -> Array:
    """Σ_j weights[i, j]·matrices[j] for symmetric matrices, from one triangle of each."""
    size = matrices.shape[1]
    first, second = np.triu_indices(size)
    places = np.empty((size, size), np.intp)
    places[first, second] = places[second, first] = np.arange(len(first))
    packed = matrices.reshape(len(matrices), -1).take(first * size + second, axis=1)
    return np.asarray((weights @ packed).take(places, axis=1))


def _inverses(matrices: Array) -> Array:
    """Of positive definite matrices, which it changes by rounding so that none is singular."""
    np.einsum("ijj->ij", matrices)[:] *= 1 + 1e-13
    return np.asarray(np.linalg.inv(matrices))


def _outer(vectors: Array) -> Array:
    return np.asarray(vectors[:, :, None] * vectors[:, None, :])


@dataclass(frozen=True, eq=False)
class FactorModel:
    """The posterior of the loadings, whose last column is the mean, and the noise variances."""

    loadings: Array
    covariances: Array
    noise: Array

    @property
    def rank(self) -> int:
        return int(self.loadings.shape[1] - 1)

    def clear_factors(self, table: Array) -> int:
        """How many factors are stronger than the strongest that noise alone would give."""
        (n1, n2), share = table.shape, np.mean(~np.isnan(table))
        strengths = share * (self.loadings[:, :-1] ** 2 / self.noise[:, None]).sum(axis=0)
        return int(np.count_nonzero(strengths > (1 + np.sqrt(n2 / n1)) ** 2))

    def _scores(self, values: Array, observed: Array) -> tuple[Array, Array]:
        """The posterior means and covariances of the rows' z."""
        moments = (_outer(self.loadings) + self.covariances) / self.noise[:, None, None]
        sums = _summed(observed, moments)
        covariances = _inverses(sums[:, :-1, :-1] + np.eye(self.rank))
        pulls = values @ (self.loadings[:, :-1] / self.noise[:, None]) - sums[:, :-1, -1]
        return np.einsum("ijk,ik->ij", covariances, pulls), covariances

    def predict(self, table: Array) -> tuple[Array, Array]:
        """The mean and the variance of each cell."""
        # With less noise than this, rounding would hide the prior from an undetermined row.
        model = replace(self, noise=np.maximum(self.noise, 1e-11))
        scores, covariances = model._scores(np.nan_to_num(table), 1.0 * ~np.isnan(table))
        loadings, size = self.loadings[:, :-1], self.rank**2
        mean = scores @ loadings.T + self.loadings[:, -1]
        variance = covariances.reshape(len(table), size) @ _outer(loadings).reshape(-1, size).T
        variance += self.noise + np.einsum("ijj->i", self.covariances)
        return mean, np.maximum(variance, 0)

    def step(self, values: Array, observed: Array, *, one_noise: bool) -> "FactorModel":
        """Update the scores, the loadings and the noise, then rotate and prune the factors."""
        (n1, n2), rank = values.shape, self.rank
        scores, spread = self._scores(values, observed)
        scores = np.column_stack([scores, np.ones(n1)])
        moments = _outer(scores)
        moments[:, :-1, :-1] += spread
        sums, sizes = _summed(observed.T, moments), self._sizes()
        covariances = _inverses(sums / self.noise[:, None, None] + np.diag(1 / sizes))
        loadings = np.einsum("ijk,ik->ij", covariances, values.T @ scores / self.noise[:, None])

        counts, fitted = observed.sum(axis=0), scores @ loadings.T
        fitted *= observed
        squares = np.einsum("ijk,ijk->i", sums, covariances)
        if self.noise.min() > 1e-8:
            squares += np.einsum("ij,ij->i", np.einsum("ijk,ik->ij", sums, loadings), loadings)
            squares -= np.einsum("ij,ij->j", fitted, fitted)
        else:  # that difference saves a product, but would lose the digits of an exact fit
            score_covariance = _summed(observed.T, spread)
            squares += np.einsum(
                "ij,ijk,ik->i", loadings[:, :-1], score_covariance, loadings[:, :-1]
            )
        fitted -= values
        squares = np.maximum(squares, 0) + np.einsum("ij,ij->j", fitted, fitted)
        noise = np.full(n2, squares.sum() / counts.sum())
        if not one_noise:
            usual = np.median(squares[counts > 0] / counts[counts > 0])
            noise = (squares + _PRIOR_CELLS * usual) / (counts + _PRIOR_CELLS)

        # Give the scores mean 0 and covariance I, and make the loadings orthogonal.
        mean = moments.mean(axis=0)
        del sums, fitted, moments, spread  # on a wide table, the rotation needs their memory
        change = np.eye(rank + 1)
        change[:-1, -1] = mean[:-1, -1]
        root = np.linalg.cholesky(mean[:-1, :-1] - np.outer(mean[-1, :-1], mean[-1, :-1]))
        gram = root.T @ (loadings.T @ loadings + covariances.sum(axis=0))[:-1, :-1] @ root
        change[:-1, :-1] = root @ np.linalg.eigh(gram)[1]
        loadings, covariances = loadings @ change, change.T @ covariances @ change
        kept = (loadings**2).sum(axis=0) > 0.01 * np.einsum("ijj->j", covariances)
        kept[-2:] = True
        return FactorModel(
            loadings[:, kept], covariances[:, kept][:, :, kept], np.maximum(noise, _LEAST_NOISE)
        )

    def _sizes(self) -> Array:
        """The prior variance of each column of the loadings."""
        sizes = (self.loadings**2 + np.einsum("ijj->ij", self.covariances)).mean(axis=0)
        return np.asarray(sizes + 1e-30)

    def refitted(self, table: Array, steps: int) -> "FactorModel":
        """The result of up to `steps` updates from here."""
        values, observed, model = np.nan_to_num(table), 1.0 * ~np.isnan(table), self
        for _ in range(steps):
            before, model = model.noise, model.step(values, observed, one_noise=False)
            if abs(np.log(model.noise / before)).mean() < 2e-3:
                break
        return model


def start(table: Array, rank: int, rng: Rng) -> FactorModel:
    """The leading singular vectors of the table, with so little noise that none is pruned yet."""
    (n1, n2), values = table.shape, np.nan_to_num(table)
    matrix = Implicit((n1, n2), values.dtype, values.dot, values.T.dot)
    _, sizes, right = power_svd(matrix, rank, rng, passes=3, extra=5)
    loadings = right * sizes / np.sqrt(max(np.count_nonzero(~np.isnan(table)), 1) / n2)
    covariances = np.zeros((n2, rank + 1, rank + 1)) + 1e-3 / n1 * np.eye(rank + 1)
    return FactorModel(np.column_stack([loadings, np.zeros(n2)]), covariances, np.full(n2, 0.05))


def without_noise(table: Array, model: FactorModel, steps: int) -> FactorModel:
    """Updates with one noise variance for all columns, for as long as it falls towards 0."""
    values, observed, levels = np.nan_to_num(table), 1.0 * ~np.isnan(table), []
    for _ in range(steps):
        # Without noise, a row that cannot overdetermine its scores adds nothing but rounding.
        telling = observed.sum(axis=1) > model.rank
        if model.noise[0] < 1e-6 and model.rank < telling.sum() < len(telling):
            values, observed = values[telling], observed[telling]
        model = model.step(values, observed, one_noise=True)
        levels.append(model.noise[0])
        patience = max(4, steps // 20)
        if levels[-1] < _EXACT or (len(levels) > patience and levels[-1] > 0.6 * levels[-patience]):
            break
    return model


def is_exact(table: Array, model: FactorModel) -> bool:
    """Whether the model fits the table without error, and with more cells than unknowns."""
    counts = np.count_nonzero(~np.isnan(table), axis=1)
    unknowns = np.minimum(counts, model.rank).sum()
    unknowns += (model.rank + 1) * (table.shape[1] - model.rank)
    return bool(model.noise.max() < 1e-16 and counts.sum() > unknowns)
