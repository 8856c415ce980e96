"""Regression by least absolute error, for many rows at once."""

import numpy as np

from lrbench.support.arrays import Array


def reweighted(values: Array, used: Array, own: Array, other: Array) -> Array:
    """One step of reweighted least squares from `own`, on Σ|values − own·otherᵀ| over `used`."""
    floor = 1e-4 * np.abs(values).mean() or 1.0
    weights = used / np.maximum(np.abs(values - own @ other.T), floor)
    grams = np.tensordot(weights, other[:, :, None] * other[:, None], 1)
    grams += (1e-12 * grams.max() or 1.0) * np.eye(other.shape[1])
    return np.asarray(np.linalg.solve(grams, ((weights * values) @ other)[..., None])[..., 0])
