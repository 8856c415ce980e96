"""The exact line search on a factor, along which a quadratic loss is a quartic."""

import math

import numpy as np

from lrbench.support.arrays import Array


def minimise_quartic(coefficients: Array) -> float:
    """The t that minimises c₁t + c₂t² + c₃t³ + c₄t⁴, for c₄ ≥ 0; 0 if none lowers it."""
    c1, c2, c3, c4 = coefficients.tolist()
    if not math.isfinite(c1 + c2 + c3 + c4):
        return math.nan
    if c2 > 0 and 3 * c3 * c3 <= 8 * c2 * c4:  # convex, so Newton's method finds the one minimum
        t = 0.0
        for _ in range(20):
            slope = c1 + t * (2 * c2 + t * (3 * c3 + 4 * c4 * t))
            change = slope / ((2 * c2 + t * (6 * c3 + 12 * c4 * t)) or math.inf)
            t -= change
            if abs(change) <= 1e-9 * abs(t):
                return float(t)
    candidates = [0.0, *np.roots([4 * c4, 3 * c3, 2 * c2, c1]).real.tolist()]
    return float(min(candidates, key=lambda t: t * (c1 + t * (c2 + t * (c3 + t * c4)))))
