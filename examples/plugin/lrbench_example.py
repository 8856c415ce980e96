"""One algorithm and one problem. The entry points in pyproject.toml give them their names."""

from collections.abc import Iterator

import numpy as np

import lrbench
from lrbench.tasks import Completion


@lrbench.algorithm(
    solves=Completion,
    tune={"step": [1.0, 1.5, 1.9]},
    reference="Mazumder, Hastie and Tibshirani 2010",
)
def hard_impute(
    task: Completion, rng: np.random.Generator, *, step: float = 1.5
) -> Iterator[lrbench.Factors]:
    """Fill the gaps with the current estimate, and truncate a dense SVD."""
    estimate = np.zeros(task.shape, task.dtype)
    while True:
        estimate[task.rows, task.cols] += step * (task.values - estimate[task.rows, task.cols])
        u, s, vh = np.linalg.svd(estimate, full_matrices=False)
        factors = lrbench.Factors(u[:, : task.rank] * s[: task.rank], vh[: task.rank].conj().T)
        yield factors
        estimate = factors.dense()


@lrbench.problem(makes=Completion, family="completion", quick=[{"n": 40}, {"n": 80}])
def distances(rng: np.random.Generator, *, n: int = 60, m: int | None = None) -> lrbench.Instance:
    """Complete the squared distances between two sets of n points in the plane, from m of them."""
    count = 2 * n * n // 3 if m is None else m
    if not 1 <= count <= n * n:
        raise lrbench.InputError(f"m={m} does not fit {n} × {n} pairs: give 1 to {n * n}.")
    a, b = rng.uniform(-1, 1, (2, n, 2))
    # |a − b|² = |a|² + |b|² − 2a·b, so the matrix has rank 4.
    left = np.column_stack([(a**2).sum(axis=1), np.ones(n), -2 * a])
    right = np.column_stack([np.ones(n), (b**2).sum(axis=1), b])
    rows, cols = np.divmod(rng.choice(n * n, count, replace=False), n)
    values = ((a[rows] - b[cols]) ** 2).sum(axis=1)
    task = Completion(shape=(n, n), rank=4, rows=rows, cols=cols, values=values)
    error = lrbench.relative_error(lrbench.Factors(left, right))
    return lrbench.Instance(task, error=error, facts={"m": count})
