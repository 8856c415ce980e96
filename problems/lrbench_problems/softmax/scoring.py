"""Classifiers on labelled texts: their task, and their accuracy."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lrbench import Factors
from lrbench.errors import require
from lrbench.linalg.partial import top_svd
from lrbench.support.arrays import Array
from lrbench.tasks.softmax import TextSoftmax

RIDGE = 0.03


def text_task(counts: Any, labels: Array, classes: int, rank: int, ridge: float) -> TextSoftmax:
    """The task whose penalty is `ridge` times the least one that would make X = 0 the optimum."""
    require(
        0 <= ridge < 1,
        f"ridge={ridge:g} is a share of the penalty that leaves no model: give 0 to below 1.",
    )
    plain = TextSoftmax(counts, labels, classes, rank)
    slope = plain.loss_gradient(plain.factors(np.zeros(plain.point_shape)))[1]
    critical = float(top_svd(slope, 1, np.random.default_rng(0))[1][0])
    return TextSoftmax(counts, labels, classes, rank, ridge=ridge * critical)


def logits(features: Any, estimate: Factors) -> Array:
    """Each example's score for each class."""
    return np.asarray((features @ estimate.left) @ estimate.right.T)


def accuracy(features: Any, labels: Array) -> Callable[[Factors], float]:
    """The function estimate ↦ the share of these examples that it classifies rightly."""

    def share(estimate: Factors) -> float:
        scores = logits(features, estimate)
        if not np.isfinite(scores).all():
            return np.nan
        return float(np.mean(scores.argmax(axis=1) == labels))

    return share
