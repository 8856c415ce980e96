"""A program or a mixing chain as the lists of entries that SDP solvers take."""

import os
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

import lrbench
from lrbench.support.arrays import Array
from lrbench.tasks.mixing import FastestMixing
from lrbench.tasks.sdp import Sdp

ABSOLUTE = lrbench.Promise("its start and its tests assume data of a size near 1", scale_free=False)


class StandardForm(NamedTuple):
    """Minimise ⟨C, X⟩ subject to ⟨Aᵢ, X⟩ = valuesᵢ; or maximise valuesᵀy with C − Σyᵢ·Aᵢ ⪰ 0.

    Attributes:
        blocks: Their sizes; −k is a diagonal block of size k.
        matrices: C and then each Aᵢ, as a row of entries at the positions.
        block, row, col: Of each position, from 0, with row ≤ col within the block.
    """

    blocks: Array
    values: Array
    matrices: sparse.csr_array
    block: Array
    row: Array
    col: Array

    def at(self, places: Array, length: int, weights: Array | float = 1.0) -> sparse.csr_array:
        """`matrices` in a solver's own layout, with each position weighted and put in its place."""
        given = self.matrices
        numbers = given.data * np.broadcast_to(weights, len(places))[given.indices]
        parts = numbers, places[given.indices], given.indptr.copy()
        return sparse.csr_array(parts, shape=(len(self.values) + 1, length))


def _chain_program(task: FastestMixing) -> Sdp:
    """The program whose y is (w, t), with tI ∓ (P − 11ᵀ/n) ⪰ 0, w ≥ 0 and loads ≤ 1."""
    n, m, (i, j) = task.n, len(task.edges), task.edges.T
    size, edges, centre = 3 * n + m, np.arange(m), np.eye(n) - 1 / n
    cost = sparse.block_diag([-centre, centre, sparse.diags_array(np.repeat([0.0, 1.0], [m, n]))])
    terms = [(edges, 2 * n + edges, 2 * n + edges, -1.0)]
    terms += [(edges, 2 * n + m + end, 2 * n + m + end, 1.0) for end in (i, j)]
    for first, sign in (0, -1.0), (n, 1.0):
        terms += [(edges, first + end, first + end, sign) for end in (i, j)]
        terms.append((edges, first + i, first + j, -2 * sign))
    terms.append((np.full(2 * n, m), np.arange(2 * n), np.arange(2 * n), -1.0))
    owners, rows, cols, numbers = np.hstack([np.broadcast_arrays(*term) for term in terms])
    places = owners.astype(np.int64), (rows * size + cols).astype(np.int64)
    constraints = sparse.coo_array((numbers, places), shape=(m + 1, size * size))
    return Sdp(cost, constraints, -np.eye(1, m + 1, m)[0], blocks=[n, n, -m - n])


def standard_form(task: Sdp | FastestMixing) -> StandardForm:
    """The task's data as they are, but for constraints with no entry, which solvers refuse."""
    program = task if isinstance(task, Sdp) else _chain_program(task)
    blocks, pattern = np.array(program.blocks), program.pattern
    constraints = sparse.csr_array(program.constraints, copy=True)
    constraints.eliminate_zeros()
    kept = np.flatnonzero(np.diff(constraints.indptr))
    if not len(kept):
        raise lrbench.Skip("no constraint has an entry")
    matrices = sparse.vstack([sparse.csr_array(program.cost[None]), constraints[kept]], "csr")
    block = np.repeat(np.arange(len(blocks)), np.abs(blocks))[pattern.rows]
    first = (np.cumsum(np.abs(blocks)) - np.abs(blocks))[block]
    values = program.values[kept]
    return StandardForm(blocks, values, matrices, block, pattern.rows - first, pattern.cols - first)


def no_answer(task: Sdp | FastestMixing) -> Any:
    """The estimate before the first iteration."""
    if isinstance(task, Sdp):
        return lrbench.Factors(*np.zeros((2, task.n, 1)))
    return np.zeros(len(task.edges))


def answer(task: Sdp | FastestMixing, parts: list[Array], y: Array) -> Any:
    """The task's estimate, from the blocks of X and from y."""
    return task.from_parts(parts) if isinstance(task, Sdp) else y[:-1]


def threads() -> int:
    """As many as the harness pins BLAS to; outside it, all the cores."""
    pinned = os.environ.get("OMP_NUM_THREADS", "")
    return int(pinned) if pinned.isdigit() else os.cpu_count() or 1
