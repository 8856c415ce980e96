"""Reduced-rank regression, whose best fit has a closed form (Baldi and Hornik 1989)."""

import numpy as np
from scipy import linalg

from lrbench import Factors
from lrbench.support.arrays import gram
from lrbench.tasks import Sensing

_LONGEST_SIDE = 1000  # past which its decompositions cost more than iterations


def closed_form(task: Sensing) -> Factors | None:
    """The best fit, if the operator is X ↦ BX for a B of full column rank and there is no ridge."""
    if task.psd or task.ridge or task.constrained or max(task.shape) > _LONGEST_SIDE:
        return None
    if (normal := task.operator.left_gram()) is None:
        return None
    try:
        root = linalg.cholesky(normal, check_finite=False)
    except np.linalg.LinAlgError:
        return None
    if root.diagonal().min() < 1e-4 * root.diagonal().max():
        return None
    target = task.adjoint(task.values).dense()
    whitened = linalg.solve_triangular(root, target, trans="C", check_finite=False)
    last = task.shape[1] - 1
    right = linalg.eigh(gram(whitened), subset_by_index=(last + 1 - task.rank, last))[1]
    return Factors(linalg.solve_triangular(root, whitened @ right, check_finite=False), right)
