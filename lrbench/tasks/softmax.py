"""Multinomial logistic regression with a weight matrix of low rank."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from lrbench.errors import require
from lrbench.estimates import Factors
from lrbench.linalg.partial import orthonormal, top_svd
from lrbench.operators.counter import tally
from lrbench.operators.implicit import Implicit
from lrbench.support.arrays import Array, Rng, frozen, inner, norm
from lrbench.tasks.low_rank import LowRank
from lrbench.tasks.observed import without_gaps


def log_softmax(logits: Array) -> Array:
    """The log-probabilities for logits of shape (classes, examples)."""
    shifted: Array = logits - logits.max(axis=0)
    shifted -= np.log(np.exp(shifted).sum(axis=0))
    return shifted


class Softmax(LowRank):
    """f(X) = the mean over examples of KL(targets[i] ‖ softmax(features[i]·X)).

    That is the cross-entropy less its least possible value, which is 0 for hard labels. X has a row
    for each feature and a column for each class; adding one vector to every column changes nothing.
    The rank may exceed the number of classes, as a hidden layer's width may.

    Args:
        features: An array, a DataFrame or a sparse matrix, with a row for each example.
        targets: Class probabilities, with a row for each example.
        rank: The rank to fit.
        ridge: The weight of the penalty on the factors.

    Attributes:
        features: A CSR array, with a row for each example.
        targets: Each example's class probabilities, of shape (examples, classes).

    Examples:
        >>> task = Softmax(np.eye(2), np.eye(2), rank=1)
        >>> round(task.value(np.zeros(task.point_shape)), 3)  # log 2
        0.693
    """

    def __init__(self, features: Any, targets: Any, rank: int, *, ridge: float = 0.0) -> None:
        features, targets = without_gaps(features, "features"), without_gaps(targets, "targets")
        targets = targets.toarray() if sparse.issparse(targets) else targets
        self.features = sparse.csr_array(features, dtype=float, copy=True)
        self.features.sum_duplicates()
        # Stored by class: sums over a few classes are slow along the last axis.
        self.targets = frozen(np.transpose(targets)).T
        count, width = self.features.shape
        require(
            self.targets.ndim == 2 and len(self.targets) == count > 0 and self.targets.shape[1] > 1,
            f"targets has shape {self.targets.shape}: give a row for each of the {count} examples "
            "and a column for each of two or more classes.",
        )
        require(
            (self.targets >= 0).all() and np.allclose(self.targets.sum(axis=1), 1, 0, 1e-9),
            "each row of targets must be probabilities that sum to 1.",
        )
        require(np.isfinite(self.features.data).all(), "features holds NaN or infinity.")
        require(
            1 <= rank <= width, f"rank {rank} does not fit {width} features: give 1 to {width}."
        )
        classes = self.targets.shape[1]
        super().__init__((width, classes), min(rank, classes), ridge=ridge)
        self.rank = int(rank)

    @cached_property
    def _log_targets(self) -> Array:
        return np.log(np.where(self.targets > 0, self.targets, 1).T)

    @cached_property
    def _by_feature(self) -> Any:
        return self.features.T

    def _embed(self, block: Array) -> Array:
        tally()
        return np.asarray(self.features @ block)

    def _gather(self, block: Array) -> Array:
        tally()
        return np.asarray(self._by_feature @ block)

    def _fit(self, logits: Array) -> tuple[float, Array]:
        """f, and its gradient in the logits, which are of shape (classes, examples)."""
        logs, targets = log_softmax(logits), self.targets.T
        model, gap = np.exp(logs), np.minimum(logs - self._log_targets, 700)
        # Σ q − p − p·log(q/p): no term is negative, so a small divergence keeps its digits.
        terms = np.where(targets > 0, targets * (np.expm1(gap) - gap), model)
        return float(terms.sum()) / len(self.targets), (model - targets) / len(self.targets)

    def _logits(self, matrix: Factors) -> Array:
        logits: Array = matrix.right @ self._embed(matrix.left).T
        return logits

    def _through_features(self, slopes: Array) -> Implicit:
        """featuresᵀ·slopesᵀ."""
        return Implicit(
            self.shape,
            self.dtype,
            lambda block: self._gather(slopes.T @ block),
            lambda block: slopes @ self._embed(block),
            lambda: self._gather(slopes.T),
        )

    def loss(self, matrix: Factors) -> float:
        return self._fit(self._logits(matrix))[0]

    def loss_gradient(self, matrix: Factors) -> tuple[float, Implicit]:
        loss, slopes = self._fit(self._logits(matrix))
        return loss, self._through_features(slopes)

    def loss_hessian(self, matrix: Factors) -> Callable[[Factors], Implicit]:
        model = np.exp(log_softmax(self._logits(matrix)))

        def product(direction: Factors) -> Implicit:
            change = model * self._logits(direction) / len(self.targets)
            return self._through_features(change - model * change.sum(axis=0))

        return product

    def value_and_gradient(self, x: Array) -> tuple[float, Array]:
        left, right = self.factors(x)
        hidden = self._embed(left)
        loss, slopes = self._fit(right @ hidden.T)
        gradient = np.vstack([self._gather(slopes.T @ right), slopes @ hidden])
        return self._penalised(x, loss, gradient)

    @cached_property
    def smoothness(self) -> float:
        """The curvature at 0 along ∇f(0), or along 16 mixtures of its columns if it has more."""
        classes = self.shape[1]
        mixtures = np.random.default_rng(0).standard_normal((classes, min(classes, 16)))
        slope = self._gather((self.targets - 1 / classes) @ orthonormal(mixtures))
        if (size := norm(slope)) == 0:
            return 1.0
        change = self._embed(slope / size)
        return inner(change, change) / self.targets.size

    def spectral_start(self, rng: Rng) -> Array:
        """The usual start. ∇f has rank below the number of classes, so further columns are noise.

        That noise is in the left factor only, which leaves the product as it is.
        """
        known = min(self.rank, self.shape[1] - 1)
        left, values, right = top_svd(self.back_projection(), known, rng, tol=1e-3)
        x = np.zeros(self.point_shape)
        x[:, :known] = np.vstack([left, right]) * np.sqrt(values)
        spare = rng.standard_normal((len(left), self.rank - known))
        x[: len(left), known:] = 0.1 * (values[-1] / len(left)) ** 0.5 * spare
        return x

    def rescaled(self, factor: float) -> tuple[Self, Callable[[Factors], Factors]]:
        scaled = copy.copy(self)
        for derived in ("smoothness", "_by_feature"):
            scaled.__dict__.pop(derived, None)  # a cached property
        scaled.features, scaled.ridge = factor * self.features, factor * self.ridge
        root = factor**0.5
        return scaled, lambda estimate: Factors(estimate.left * root, estimate.right * root)


def word_shares(counts: Any) -> Any:
    """fastText's features: each word's share of a text, and last that of one end-of-text mark."""
    marked = sparse.hstack([counts, np.ones((counts.shape[0], 1))], format="csr")
    return sparse.csr_array(sparse.diags_array(1 / np.ravel(marked.sum(axis=1))) @ marked)


class TextSoftmax(Softmax):
    """The fastText model: one label a text, whose features are its `word_shares`.

    Attributes:
        counts: How often each word occurs in each text, as a CSR array.
        labels: Each text's class, from 0.
    """

    def __init__(
        self, counts: Any, labels: Any, classes: int, rank: int, *, ridge: float = 0.0
    ) -> None:
        counts, labels = without_gaps(counts, "counts"), without_gaps(labels, "labels")
        self.counts = sparse.csr_array(counts, dtype=np.int64, copy=True)
        self.labels = frozen(labels, np.int64)
        require((self.counts.data >= 0).all(), "counts holds a negative number.")
        require(
            ((self.labels >= 0) & (self.labels < classes)).all(),
            f"labels must lie in 0 to {classes - 1}.",
        )
        targets = self.labels[:, None] == np.arange(classes)
        super().__init__(word_shares(self.counts), targets, rank, ridge=ridge)

    def rescaled(self, factor: float) -> tuple[Self, Callable[[Factors], Factors]]:
        raise NotImplementedError("counts of words have no unit")
