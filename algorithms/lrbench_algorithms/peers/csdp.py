"""The CSDP program."""

import os
import signal
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np

import lrbench
from lrbench.support.arrays import Array, Rng
from lrbench.support.clock import paused
from lrbench.tasks.mixing import FastestMixing
from lrbench.tasks.sdp import Sdp
from lrbench_algorithms.peers.standard_form import (
    ABSOLUTE,
    StandardForm,
    answer,
    no_answer,
    standard_form,
)


def _write(form: StandardForm, file: IO[str]) -> None:
    """In the SDPA sparse format, which maximises."""
    print(len(form.values), len(form.blocks), sep="\n", file=file)
    print(*form.blocks.tolist(), file=file)
    print(*form.values.tolist(), file=file)
    entries = form.matrices.tocoo()
    places = [(part[entries.col] + 1).tolist() for part in (form.block, form.row, form.col)]
    numbers = np.where(entries.row == 0, -entries.data, entries.data).tolist()
    file.writelines(map("{} {} {} {} {!r}\n".format, entries.row.tolist(), *places, numbers))
    file.seek(0)


def _start(form: StandardForm, parameters: str, stack: ExitStack) -> subprocess.Popen[str]:
    """CSDP, held still once it has read its input and announced its starting point.

    The problem is in a file with no name, and the folder that CSDP reads its parameters from is
    gone before the clock starts. So a run that is killed leaves nothing, and if the process
    outlives its reader it ends at the next line that it prints.
    """
    with tempfile.TemporaryFile("w+") as problem, tempfile.TemporaryDirectory() as folder:
        _write(form, problem)
        Path(folder, "param.csdp").write_text(parameters)
        process = subprocess.Popen(
            ["csdp", "/dev/stdin", "/dev/stdout"],
            stdin=problem,
            stdout=subprocess.PIPE,
            cwd=folder,
            text=True,
        )
        stack.enter_context(process)
        stack.callback(process.kill)
        assert process.stdout is not None
        said = []
        for line in process.stdout:
            if line.startswith("Iter:"):
                process.send_signal(signal.SIGSTOP)  # or it would iterate before the clock starts
                return process
            said.append(line.strip())
    raise RuntimeError(f"csdp did not start: {' '.join(said[-3:])}")


def _is_numbers(line: str) -> bool:
    return line.lstrip("-").startswith((*"0123456789", "nan", "inf"))


def _solution(form: StandardForm, lines: list[str]) -> tuple[list[Array], Array]:
    """X and y, from a line with −y and then a line for each entry of Z (1) and of X (2)."""
    numbers = [line for line in lines if _is_numbers(line)]
    if not numbers:
        raise RuntimeError(f"csdp gave no solution: {' '.join(''.join(lines[-2:]).split())}")
    parts = [np.zeros((size, size) if size > 0 else -size) for size in form.blocks]
    for line in numbers[1:]:
        if line.startswith("2 "):
            _, block, row, col, value = line.split()
            part, i, j = parts[int(block) - 1], int(row) - 1, int(col) - 1
            if part.ndim == 1:
                part[i] = float(value)
            else:
                part[i, j] = part[j, i] = float(value)
    return parts, -np.array(numbers[0].split(), float)


@lrbench.algorithm(
    solves=(Sdp, FastestMixing),
    tune={"perturb": [True, False], "fast": [False, True]},
    reference="Borchers 1999",
    requires="program:csdp",
    promise=ABSOLUTE,
    uses_rank=False,
)
def csdp(
    task: Sdp | FastestMixing,
    rng: Rng,
    iterations: int,
    *,
    perturb: bool = True,
    fast: bool = False,
) -> Any:
    """CSDP's predictor-corrector interior-point method, run as the program `csdp`.

    It keeps its defaults (`perturb` and `fast` are its `perturbobj` and `fastmode`), but for
    tolerances that do not stop it early. The clock runs from the line that it prints for its
    starting point to that for its last iteration, so reading, setting up and writing are free.

    An iteration costs O(m³ + n³). Debian's package is coinor-csdp; its speed is that of the
    system's BLAS, so install OpenBLAS with it.
    """
    if os.name != "posix":
        raise lrbench.Skip("csdp is driven through /dev/stdin, which Windows lacks")
    if iterations == 0:
        return no_answer(task)
    parameters = (
        f"axtol=1e-10\natytol=1e-10\nobjtol=1e-10\nmaxiter={iterations}\n"
        f"perturbobj={perturb:d}\nfastmode={fast:d}\n"
    )
    with ExitStack() as stack:
        with paused():
            form = standard_form(task)
            process = _start(form, parameters, stack)
        process.send_signal(signal.SIGCONT)
        output, line = process.stdout or (), ""
        for line in output:
            if line.startswith(f"Iter: {iterations:2d} ") or _is_numbers(line):
                break
        with paused():
            lines = [line, *output]
            stack.close()
            return answer(task, *_solution(form, lines))
