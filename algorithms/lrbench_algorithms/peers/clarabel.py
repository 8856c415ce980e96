"""The Clarabel solver."""

from typing import Any

import numpy as np
from scipy import sparse

import lrbench
from lrbench.support.arrays import Array, Rng
from lrbench.support.clock import paused
from lrbench.tasks.mixing import FastestMixing
from lrbench.tasks.sdp import Sdp
from lrbench_algorithms.peers.standard_form import (
    ABSOLUTE,
    answer,
    no_answer,
    standard_form,
    threads,
)


def _unpacked(triangle: Array, size: int) -> Array:
    """A block from Clarabel's upper triangle, which goes by columns with √2 off the diagonal."""
    if size < 0:
        return triangle
    matrix, (cols, rows) = np.empty((size, size)), np.tril_indices(size)
    matrix[rows, cols] = matrix[cols, rows] = triangle / np.where(rows == cols, 1, 2**0.5)
    return matrix


@lrbench.algorithm(
    solves=(Sdp, FastestMixing),
    tune={"chordal": [True, False]},
    reference="Goulart and Chen 2024",
    requires="clarabel",
    extra="peers",
    promise=ABSOLUTE,
    uses_rank=False,
)
def clarabel(task: Sdp | FastestMixing, rng: Rng, iterations: int, *, chordal: bool = True) -> Any:
    """Clarabel's interior-point method on a homogeneous embedding.

    It is given the linear matrix inequality in y, so that it can split a sparse block into its
    cliques (`chordal`), and X is read from its multipliers. It keeps its defaults, but for
    tolerances that do not stop it early. The clock covers its set-up and its solve.

    An iteration costs O(n⁶) for a clique of n rows, in O(n⁴) memory. Do not use it on dense blocks
    of more than about 100 rows.
    """
    import clarabel as library

    if iterations == 0:
        return no_answer(task)
    with paused():
        form = standard_form(task)
        blocks = form.blocks.tolist()
        ends = np.cumsum([size * (size + 1) // 2 if size > 0 else -size for size in blocks])
        above = np.where(form.blocks[form.block] > 0, form.col * (form.col + 1) // 2, 0)
        places = np.append(0, ends)[form.block] + above + form.row
        matrices = form.at(places, ends[-1], np.where(form.row == form.col, 1, 2**0.5))
        cones = [
            library.PSDTriangleConeT(size) if size > 0 else library.NonnegativeConeT(-size)
            for size in blocks
        ]
        settings = library.DefaultSettings()
        settings.verbose, settings.max_iter, settings.max_threads = False, iterations, threads()
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-10
        settings.chordal_decomposition_enable = chordal
        no_square = sparse.csc_matrix((len(form.values), len(form.values)))
        inequality = sparse.csc_matrix(matrices[1:].T).sorted_indices(), matrices[:1].toarray()[0]
    found = library.DefaultSolver(no_square, -form.values, *inequality, cones, settings).solve()
    with paused():
        parts = list(map(_unpacked, np.split(np.array(found.z), ends[:-1]), blocks))
        return answer(task, parts, np.array(found.x))
