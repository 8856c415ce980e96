"""The state of the Gibbs sampler, and the running mean of its draws."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve, solve_triangular

from lrbench import Factors
from lrbench.kernels.simd import lanes
from lrbench.linalg.partial import power_svd
from lrbench.operators.implicit import Implicit
from lrbench.support.arrays import Array, Rng, gram
from lrbench_algorithms.completion.ratings.row_draws import draw_rows

_NOISE_PRIOR = 12.0  # entries' worth of the common noise level, in each line's own
_MEAN_WIDTH = 64


def implicit_features(ratings: Any, count: int, rng: Rng) -> list[Array]:
    """For rows and for columns: 1, the log of the number of ratings, and who rated what.

    The last are `count` singular vectors of the pattern, with heavy lines scaled down.
    """
    counts = np.diff(ratings.indptr), np.bincount(ratings.indices, minlength=ratings.shape[1])
    parts = [[np.log1p(each)[:, None]] for each in counts]
    if count := min(count, min(ratings.shape) // 4):
        own, theirs = (np.maximum(each, 1) ** -0.25 for each in counts)
        weights = np.repeat(own, counts[0]) * theirs[ratings.indices]
        pattern = sparse.csr_array((weights, ratings.indices, ratings.indptr), ratings.shape)
        matrix = Implicit(ratings.shape, pattern.dtype, pattern.dot, pattern.T.dot)
        left, _, right = power_svd(matrix, count, rng, passes=4, extra=10)
        for part, vectors in zip(parts, (left, right), strict=True):
            part.append(
                vectors / np.maximum(np.linalg.norm(vectors, axis=1), 1e-12)[:, None] ** 0.5
            )
    features = []
    for part in parts:
        centred = np.hstack(part) - np.hstack(part).mean(axis=0)
        scaled = centred / np.maximum(centred.std(axis=0), 1e-9)
        features.append(np.column_stack([np.ones(len(scaled)), scaled]))
    return features


class Side:
    """The rows, or the columns: each one's bias and factors, their prior, and its noise level."""

    def __init__(self, features: Array, rank: int, rng: Rng) -> None:
        self.features, self.gram, self.rng = features, gram(features), rng
        self.draws = 0.1 * rng.standard_normal((len(features), rank + 1))
        self.means, self.weights = self.draws.copy(), np.ones(len(features))
        self.precision, self.penalty = 10 * np.eye(rank + 1), 10.0
        self.prior_means = np.zeros(self.draws.shape)

    def draw_prior(self) -> None:
        """The regression of the factors on the features, and the precision of what it leaves."""
        (count, size), width, rng = self.draws.shape, len(self.gram), self.rng
        penalties = np.r_[1.0, 1.0, np.full(width - 2, self.penalty)]
        factor = cho_factor(self.gram + np.diag(penalties))
        moments = self.features.T @ self.draws
        slopes = cho_solve(factor, moments)
        scatter = gram(self.draws) - moments.T @ slopes + np.eye(size)
        # Bartlett's decomposition of a Wishart draw.
        root = np.tril(rng.standard_normal((size, size)), -1)
        root += np.diag(np.sqrt(rng.chisquare(count + size - np.arange(size))))
        root = np.linalg.cholesky(np.linalg.inv(scatter)) @ root
        self.precision = root @ root.T
        normal = solve_triangular(factor[0], rng.standard_normal((width, size)))
        slopes += normal @ np.linalg.inv(root)
        squares = float(((slopes[2:] @ root) ** 2).sum())
        self.penalty = rng.gamma(1 + (width - 2) * size / 2) / (0.01 + squares / 2)
        self.prior_means = self.features @ slopes

    def draw(self, ratings: Any, other: "Side") -> None:
        """The factors given the `other` side's, then the noise levels."""
        counts, squares = np.diff(ratings.indptr), np.empty(len(self.draws))
        self.draws = self.rng.standard_normal(self.draws.shape)
        entries = ratings.indptr, ratings.indices, ratings.data
        prior = self.precision, self.prior_means @ self.precision
        noise = np.sqrt(other.weights), self.weights
        draw_rows(
            *entries,
            other.draws,
            *noise,
            *prior,
            self.means,
            self.draws,
            squares,
            lanes(len(self.precision)),
        )
        common = (squares.sum() + 1e-3) / (counts.sum() + 1)
        shape, rate = (_NOISE_PRIOR + counts) / 2, (_NOISE_PRIOR * common + squares) / 2
        self.weights = self.rng.standard_gamma(shape) / rate


def sweep(rows: Side, cols: Side, by_row: Any, by_column: Any) -> Factors:
    """Draw everything once. The result has the mean of a draw, and less variance."""
    for side, ratings, other in ((rows, by_row, cols), (cols, by_column, rows)):
        side.draw_prior()
        side.draw(ratings, other)
    level = cols.weights.mean()
    rows.weights, cols.weights = rows.weights * level, cols.weights / level
    return Factors(
        np.column_stack([rows.draws, np.ones(len(rows.draws))]),
        np.column_stack([np.ones(len(cols.means)), cols.means[:, 1:], cols.means[:, 0]]),
    )


class RunningMean:
    """The mean of many low-rank matrices, cut from time to time to its leading directions."""

    def __init__(self, emphasis: list[Array]) -> None:
        self._emphasis = [each[:, None] for each in emphasis]
        self._terms: list[Factors] = []
        self._count = 0

    def add(self, matrix: Factors) -> None:
        self._terms.append(matrix)
        self._count += 1

    def mean(self) -> Factors:
        left, right = (np.hstack(parts) for parts in zip(*self._terms, strict=True))
        if left.shape[1] > _MEAN_WIDTH:
            sizes, vectors = np.linalg.eigh(gram(left * self._emphasis[0]))
            kept = sizes > 1e-12 * sizes[-1]
            root, inverse = (vectors[:, kept] * sizes[kept] ** power for power in (0.5, -0.5))
            core = root.T @ gram(right * self._emphasis[1]) @ root
            leading = np.linalg.eigh(core)[1][:, -_MEAN_WIDTH:]
            left, right = left @ (inverse @ leading), right @ (root @ leading)
        self._terms = [Factors(left, right)]
        return Factors(left, right / self._count)
