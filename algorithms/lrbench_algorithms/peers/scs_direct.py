"""SCS, called directly."""

from typing import Any

import numpy as np
from scipy import sparse

import lrbench
from lrbench.support.arrays import Array, Rng
from lrbench.support.clock import paused
from lrbench.tasks.mixing import FastestMixing
from lrbench.tasks.sdp import Sdp
from lrbench_algorithms.peers.standard_form import ABSOLUTE, answer, no_answer, standard_form

_MOST_NUMBERS = 10**8  # in the blocks of X


def _unpacked(triangle: Array, size: int) -> Array:
    """A block from SCS's lower triangle, which goes by columns with √2 off the diagonal."""
    if size < 0:
        return triangle
    matrix, (cols, rows) = np.empty((size, size)), np.triu_indices(size)
    matrix[rows, cols] = matrix[cols, rows] = triangle / np.where(rows == cols, 1, 2**0.5)
    return matrix


@lrbench.algorithm(
    solves=(Sdp, FastestMixing),
    tune={"scale": [0.01, 0.1, 1.0, 10.0]},
    reference="O'Donoghue, Chu, Parikh and Boyd 2016",
    requires="scs",
    extra="peers",
    promise=ABSOLUTE,
    uses_rank=False,
)
def scs(task: Sdp | FastestMixing, rng: Rng, iterations: int, *, scale: float = 0.1) -> Any:
    """SCS's operator splitting on a homogeneous embedding, with no modelling layer.

    It is given the linear matrix inequality in y, and X is read from its multipliers. It keeps its
    defaults (`scale` is its first step scale), but for a tolerance that never stops it early. The
    clock covers its set-up and its solve. An iteration costs an eigendecomposition of each block.
    """
    import scs as library

    if iterations == 0:
        return no_answer(task)
    with paused():
        form = standard_form(task)
        blocks = form.blocks
        lengths = np.where(blocks > 0, blocks * (blocks + 1) // 2, -blocks)
        if lengths.sum() > _MOST_NUMBERS:
            raise lrbench.Skip("its blocks are too large to decompose")
        order = np.argsort(blocks > 0, kind="stable")  # SCS takes the linear cone first
        starts = (np.cumsum(lengths[order]) - lengths[order])[np.argsort(order)]
        size, i, j = blocks[form.block], form.row, form.col
        places = starts[form.block] + np.where(size > 0, i * size - i * (i + 1) // 2 + j, i)
        matrices = form.at(places, lengths.sum(), np.where(i == j, 1, 2**0.5))
        inequality = sparse.csc_matrix(matrices[1:].T).sorted_indices()
        data = {"A": inequality, "b": matrices[:1].toarray()[0], "c": -form.values}
        cone = {"l": int(lengths[blocks < 0].sum()), "s": blocks[blocks > 0].tolist()}
    tolerances = {"eps_abs": 1e-12, "eps_rel": 1e-12}
    found = library.SCS(
        data, cone, max_iters=iterations, scale=scale, verbose=False, **tolerances
    ).solve()
    with paused():
        if not np.isfinite(found["x"].sum() + found["y"].sum()):  # it stopped before it had a point
            return no_answer(task)
        triangles = (
            found["y"][start:][:length] for start, length in zip(starts, lengths, strict=True)
        )
        return answer(task, list(map(_unpacked, triangles, blocks.tolist())), found["x"])
