"""The graph of the pairs that were compared."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from lrbench.errors import require
from lrbench.solvers import floors
from lrbench.support.arrays import Array, Rng
from lrbench.tasks.sync import Synchronisation
from lrbench_problems import planting

_MOST_NUMBERS = 10**8


def random_comparisons(
    rng: Rng, n: int, m: int | None, oversampling: float | None, width: int = 1
) -> tuple[Array, Array]:
    """Distinct pairs i > j, uniformly at random; all of them unless a count is given."""
    require(2 <= n <= 10**7, f"n={n} is the number of unknowns: give 2 to 10⁷.")
    total = n * (n - 1) // 2
    count = planting.sample_count(n - 1, m, oversampling, default=n, most=total)
    require(
        max(count, n) * width <= _MOST_NUMBERS,
        f"{count:,} pairs of {n:,} unknowns are past the limit of 10⁸ numbers: give a smaller m.",
    )
    chosen = (
        np.arange(total) if count == total else np.sort(rng.choice(total, count, replace=False))
    )
    firsts = np.arange(n) * (np.arange(n) - 1) // 2
    rows = np.searchsorted(firsts, chosen, side="right") - 1
    return rows, chosen - firsts[rows]


def pieces(task: Synchronisation) -> Array:
    """The connected piece of each unknown, counted from 0."""
    links = np.ones(len(task.rows), bool), (task.rows, task.cols)
    graph = sparse.csr_array(links, shape=(task.n, task.n))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1])


def unconnected(task: Synchronisation) -> list[str]:
    """A warning, if the pairs fall into pieces."""
    groups = pieces(task).max() + 1
    apart = f"the pairs form {groups} unconnected groups, whose offsets cannot be known."
    return [apart] if groups > 1 else []


def fitted_offsets(task: Synchronisation, pulls: Array, weights: Array) -> Array:
    """The x for which weights·(x[rows] − x[cols]) is nearest `pulls`, by weighted least squares."""
    n, rows, cols = task.n, task.rows, task.cols

    def gather(on_pairs: Array) -> Array:
        return np.bincount(rows, on_pairs, n) - np.bincount(cols, on_pairs, n)

    degrees = np.bincount(rows, weights, n) + np.bincount(cols, weights, n)
    return floors.solve_normal(
        lambda x: gather(weights * (x[rows] - x[cols])),
        gather(pulls),
        4 * len(rows),
        1 / np.where(degrees > 0, degrees, 1),
    )
