"""The weights with which several predictions are averaged."""

import numpy as np
from scipy.optimize import nnls

from lrbench.support.arrays import Array

_PRIOR_CELLS = 60  # the weight of all the columns' errors in the choice for one column


def _least_on_simplex(gram: Array) -> Array:
    """The w ≥ 0 with sum 1 that minimises wᵀ·gram·w."""
    sizes, vectors = np.linalg.eigh(gram / (gram.diagonal().min() + 1e-14 * gram.max() or 1))
    root = vectors.T * np.sqrt(np.maximum(sizes, 0) + 1e-4)[:, None]
    # Least squares with one more equation, Σw = 1, gives a multiple of the answer.
    system = np.vstack([root, np.ones(len(gram))])
    weights = nnls(system, np.eye(len(system))[-1], maxiter=100 * len(gram))[0]
    return np.asarray(weights / weights.sum())


def stacking_weights(errors: Array, cols: Array, columns: int) -> Array:
    """Weights of shape (members, columns), from held-out `errors` of shape (members, cells).

    Each column's are those of least squared error on its own cells, with some more that are like
    those of the whole table. A member that does little for the whole table is left out.
    """
    members = len(errors)
    if not len(cols):
        return np.full((members, columns), 1 / members)
    order = np.argsort(cols, kind="stable")
    parts = np.split(errors[:, order], np.searchsorted(cols[order], np.arange(1, columns)), axis=1)
    grams = np.array([part @ part.T for part in parts])
    counts = np.bincount(cols, minlength=columns)
    # Columns count alike in the prior, so that one with a heavy tail does not choose for all.
    sizes = np.median(np.einsum("ijj->ij", grams), axis=1) / np.maximum(counts, 1)
    sizes += 0.1 * np.median(sizes[counts > 0]) + 1e-30
    prior = _PRIOR_CELLS * (grams / sizes[:, None, None]).sum(axis=0) / len(cols)
    grams = grams / sizes[:, None, None] + prior
    weights = np.column_stack([_least_on_simplex(gram) for gram in grams])
    used = (weights.mean(axis=1) > 0.02) | (weights.max(axis=1) > 0.5)
    weights[~used] = 0
    weights[np.ix_(used, weights.sum(axis=0) == 0)] = 1
    return np.asarray(weights / weights.sum(axis=0))
