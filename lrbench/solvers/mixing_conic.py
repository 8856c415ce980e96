"""A `FastestMixing` task in the form that the interior-point method takes."""

import numpy as np
from scipy import sparse

from lrbench.kernels.jit import kernel
from lrbench.solvers.interior import Conic, Point
from lrbench.support.arrays import Array
from lrbench.tasks.mixing import FastestMixing


@kernel
def _add_products(edges: Array, x: Array, z: Array, sign: float, work: Array, out: Array) -> None:
    """Add (cᵀXd)(cᵀZd) for each pair of edges c ≤ d, and sign·cᵀXZc in the last column."""
    m, left, right = len(edges), work[0], work[1]
    for e in range(m):
        i, j, total = edges[e, 0], edges[e, 1], 0.0
        for k in range(len(x)):
            one, other = x[i, k] - x[j, k], z[i, k] - z[j, k]
            left[k, e], right[k, e] = one, other
            total += one * other
        out[e, m] += sign * total
    for e in range(m):
        i, j = edges[e, 0], edges[e, 1]
        a, b, c, d, row = left[i, e:], left[j, e:], right[i, e:], right[j, e:], out[e, e:]
        for f in range(m - e):
            row[f] += (a[f] - b[f]) * (c[f] - d[f])


@kernel
def _add_loads(starts: Array, incident: Array, numbers: Array, out: Array) -> None:
    for node in range(len(numbers)):
        for p in range(starts[node], starts[node + 1]):
            for q in range(starts[node], starts[node + 1]):
                out[incident[p], incident[q]] += numbers[node]


def work(task: FastestMixing) -> float:
    """Roughly the arithmetic in one interior-point iteration; infinite if it would not fit."""
    m = len(task.edges)
    return np.inf if m > 12_000 or task.n > 4000 else m**3 / 3 + 400 * m**2 + 100 * task.n**3


class MixingConic(Conic):
    """Minimise t over y = (w, t), subject to tI ∓ (P − 11ᵀ/n) ⪰ 0, w ≥ 0 and loads ≤ 1."""

    def __init__(self, task: FastestMixing) -> None:
        self.task, n, m = task, task.n, len(task.edges)
        self.stacks = [(2, n), (m + n, 1)]
        centre = (np.eye(n) - 1 / n).ravel()
        self.b = -np.eye(1, m + 1, m)[0]
        self.c = np.concatenate([-centre, centre, np.zeros(m), np.ones(n)])
        places = task.edges.ravel(), np.repeat(np.arange(m), 2)
        self._touches = sparse.csr_array((np.ones(2 * m), places), shape=(n, m))
        self._schur, self._work = np.empty((m + 1, m + 1)), np.empty((2, n, m))

    def _parts(self, flat: Array) -> tuple[Array, Array, Array, Array]:
        """The blocks for the top and the bottom of the spectrum, the edges and the nodes."""
        (top, bottom), linear = self.split(flat)
        return top, bottom, linear.ravel()[: -self.task.n], linear.ravel()[-self.task.n :]

    def forward(self, x: Array) -> Array:
        top, bottom, edges, nodes = self._parts(x)
        slopes = self.task.stretches(bottom - top) - edges + self.task.at_ends(nodes)
        return np.append(slopes, -top.trace() - bottom.trace())

    def adjoint(self, y: Array) -> Array:
        weights = y[:-1]
        laplacian, level = self.task.laplacian(weights), y[-1] * np.eye(self.task.n)
        blocks = -laplacian - level, laplacian - level
        return np.concatenate([*map(np.ravel, blocks), -weights, laplacian.diagonal()])

    def schur(self, x: Array, inverse: Array) -> Array:
        """Each edge's matrix is ccᵀ for its incidence vector c, so an entry is (cᵀXd)(cᵀZd)."""
        task, m = self.task, len(self.task.edges)
        primal, dual = self._parts(x), self._parts(inverse)
        out = self._schur
        out.fill(0.0)
        for sign, left, right in zip((1.0, -1.0), primal[:2], dual[:2], strict=True):
            _add_products(task.edges, left, right, sign, self._work, out)
            out[m, m] += np.vdot(left, right)
        _add_loads(self._touches.indptr, self._touches.indices, primal[3] * dual[3], out)
        out[np.arange(m), np.arange(m)] += primal[2] * dual[2]
        return out

    def start(self) -> Point:
        """A lazier Metropolis–Hastings chain, which is strictly feasible, and x in step with it."""
        y = np.append(0.7 * self.task.metropolis(), 1.1)
        s = self.c - self.adjoint(y)
        return Point(self.blockwise(np.linalg.inv, s) / (5 * self.task.n), y, s)

    def estimate(self, point: Point) -> Array:
        return point.y[:-1]

    def bound(self, point: Point) -> float:
        """A value that no chain's SLEM is below, however far the point is from feasible.

        For any Y of nuclear norm 1, SLEM ≥ ⟨Y, P − 11ᵀ/n⟩, which is at least
        ⟨Y, I − 11ᵀ/n⟩ − Σzᵢ wherever z ≥ 0 and zᵢ + zⱼ covers Y's stretch of each edge (i, j).
        """
        task = self.task
        top, bottom, _, nodes = self._parts(point.x)
        witness, prices = top - bottom, np.maximum(nodes, 0)
        short = np.maximum(task.stretches(witness) - task.at_ends(prices), 0)
        extra = np.zeros(task.n)
        np.maximum.at(extra, task.edges, short[:, None] / 2)
        value = witness.trace() - witness.sum() / task.n - prices.sum() - extra.sum()
        return float(value / np.abs(np.linalg.eigvalsh(witness)).sum()) if value > 0 else 0.0
