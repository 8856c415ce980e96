"""The DSDP program."""

import os
import signal
import subprocess
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

import lrbench
from lrbench.support.arrays import Array, Rng
from lrbench.support.clock import paused
from lrbench.tasks.mixing import FastestMixing
from lrbench.tasks.sdp import Sdp
from lrbench_algorithms.peers.sdpa_files import read_solution, write_program
from lrbench_algorithms.peers.standard_form import (
    ABSOLUTE,
    StandardForm,
    answer,
    no_answer,
    standard_form,
)


def _linear_last(form: StandardForm) -> tuple[StandardForm, Callable[[list[Array]], list[Array]]]:
    """The form with its diagonal blocks as one, at the end, which alone DSDP writes out rightly.

    With it comes the map from the blocks of its X to those of the original's.
    """
    is_square, lengths = form.blocks > 0, np.maximum(-form.blocks, 0)
    places = np.where(is_square, np.cumsum(is_square) - 1, is_square.sum())
    starts = (np.cumsum(lengths) - lengths) * ~is_square
    blocks = np.append(form.blocks[is_square], [-lengths.sum()] * int(lengths.any())).astype(int)
    row, col = form.row + starts[form.block], form.col + starts[form.block]

    def restore(parts: list[Array]) -> list[Array]:
        return [
            parts[k][first:][: n or None]
            for k, first, n in zip(places, starts, lengths, strict=True)
        ]

    return form._replace(blocks=blocks, block=places[form.block], row=row, col=col), restore


@lrbench.algorithm(
    solves=(Sdp, FastestMixing),
    tune={"reuse": [None, 0, 2, 4]},
    reference="Benson and Ye 2008",
    requires=("program:dsdp5", "program:stdbuf"),
    promise=ABSOLUTE,
    uses_rank=False,
)
def dsdp(task: Sdp | FastestMixing, rng: Rng, iterations: int, *, reuse: int | None = None) -> Any:
    """DSDP's dual-scaling interior-point method, run as the program `dsdp5`.

    It keeps its defaults (`reuse` is how often it reuses a Schur matrix), but for a tolerance that
    does not stop it early. The clock runs from the heading of its table of iterations to its line
    on why it ended, so reading, setting up, forming X and writing are free.

    It keeps the dual slack sparse, and uses constraints of low rank, so an iteration on a
    combinatorial program costs little more than the O(m³) of the Schur matrix. Debian's package
    is dsdp.
    """
    if os.name != "posix":
        raise lrbench.Skip("dsdp5 is held still by signals, which Windows lacks")
    if iterations == 0:
        return no_answer(task)
    flags = f"-maxit {iterations} -gaptol 1e-10 -print 1".split()
    flags += [] if reuse is None else ["-reuse", str(reuse)]
    with ExitStack() as stack:
        with paused():
            form, restore = _linear_last(standard_form(task))
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            with (folder / "program.dat-s").open("w") as file:
                write_program(form, file)
            # Without stdbuf, its lines would reach a pipe only at its end.
            command = ["stdbuf", "-oL", "dsdp5", "program.dat-s", "-save", "solution", *flags]
            process = subprocess.Popen(command, stdout=subprocess.PIPE, cwd=folder, text=True)
            stack.enter_context(process)
            stack.callback(process.kill)
            output = process.stdout or ()
            any(line.startswith("Reapply Schur") for line in output)
            process.send_signal(signal.SIGSTOP)
        process.send_signal(signal.SIGCONT)
        any(line.startswith(("DSDP", "P Objective")) for line in output)
        with paused():
            said = list(output)
            process.wait()
            saved = (
                (folder / "solution").read_text().splitlines()
                if (folder / "solution").exists()
                else said
            )
            stack.close()
            parts, y = read_solution(form, saved, "dsdp5")
            return answer(task, restore(parts), y)
