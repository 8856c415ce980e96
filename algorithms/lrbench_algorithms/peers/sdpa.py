"""SDPA, through sdpa-python."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import lrbench
from lrbench.support.arrays import Rng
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


@contextmanager
def _silenced() -> Iterator[None]:
    """SDPA prints its remarks to the standard output whatever its options say."""
    sys.stdout.flush()
    with Path(os.devnull).open("w") as nowhere, os.fdopen(os.dup(1), "w") as kept:
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            if os.name == "posix":
                ctypes.CDLL(None).fflush(None)
            os.dup2(kept.fileno(), 1)


@lrbench.algorithm(
    solves=(Sdp, FastestMixing),
    tune={"start": [1e1, 1e2, 1e3, 1e4, 1e5]},
    reference="Yamashita, Fujisawa and Kojima 2003",
    requires="sdpap",
    extra="peers",
    promise=ABSOLUTE,
    uses_rank=False,
)
def sdpa(
    task: Sdp | FastestMixing,
    rng: Rng,
    iterations: int,
    *,
    start: float | None = None,
) -> Any:
    """SDPA's predictor-corrector interior-point method.

    It starts at X = S = `start`·I (its `lambdaStar`), and gives up on an optimum much larger than
    that. So its default of 100 is raised to the largest number in the data, where that is more.
    The other defaults stay, but for tolerances and bounds on the objective that do not
    stop it early. The clock covers the call to the solver, and not the conversion of the data or
    the checks that `sdpap.solve` adds afterwards.

    An iteration costs O(m³ + n³).
    """
    import sdpap
    from sdpap.matdata import MatData
    from sdpap.sdpacall import sdpa as solver

    if iterations == 0:
        return no_answer(task)
    with ExitStack() as stack:
        with paused():
            form = standard_form(task)
            blocks, sizes = form.blocks, form.blocks[form.block]
            # SeDuMi's layout: the diagonal blocks, then each other block in full.
            lengths, order = (
                np.where(blocks > 0, blocks**2, -blocks),
                np.argsort(blocks > 0, stable=True),
            )
            firsts = (np.cumsum(lengths[order]) - lengths[order])[np.argsort(order)]
            halves = np.where(form.row == form.col, 0.5, 1.0)
            upper, lower = (
                form.at(firsts[form.block] + i * np.maximum(sizes, 0) + j, lengths.sum(), halves)
                for i, j in ((form.row, form.col), (form.col, form.row))
            )
            matrices = upper + lower
            columns = matrices[1:].T, form.values[:, None], matrices[:1].T
            data = [MatData(sparse.csc_matrix(part).sorted_indices()) for part in columns]
            cone = sdpap.SymCone(
                l=int(-blocks[blocks < 0].sum()), s=tuple(blocks[blocks > 0].tolist())
            )
            options = sdpap.param(
                {
                    "maxIteration": iterations,
                    "epsilonStar": 1e-10,
                    "epsilonDash": 1e-10,
                    "lambdaStar": float(
                        start or max(100, abs(matrices).max(), *np.abs(form.values))
                    ),
                    "lowerBound": -1e100,
                    "upperBound": 1e100,
                    "numThreads": threads(),
                    "print": "no",
                }
            )
            stack.enter_context(_silenced())
        x, y, *_ = solver.sedumiwrap(*data, cone.todict(), options)
        with paused():
            stack.close()
            x = np.array(x)
            parts = [
                x[first : first + length].reshape((size, size) if size > 0 else -size)
                for first, length, size in zip(firsts, lengths, blocks, strict=True)
            ]
            return answer(task, parts, np.array(y))
