"""The CSDP program."""

import os
import signal
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import lrbench
from lrbench.support.arrays import Rng
from lrbench.support.clock import paused
from lrbench.tasks.mixing import FastestMixing
from lrbench.tasks.sdp import Sdp
from lrbench_algorithms.peers.sdpa_files import is_numbers, read_solution, write_program
from lrbench_algorithms.peers.standard_form import (
    ABSOLUTE,
    StandardForm,
    answer,
    no_answer,
    standard_form,
)


def _start(form: StandardForm, parameters: str, stack: ExitStack) -> subprocess.Popen[str]:
    """CSDP, held still once it has read its input and announced its starting point.

    The problem is in a file with no name, and the folder that CSDP reads its parameters from is
    gone before the clock starts. So a run that is killed leaves nothing, and if the process
    outlives its reader it ends at the next line that it prints.
    """
    with tempfile.TemporaryFile("w+") as problem, tempfile.TemporaryDirectory() as folder:
        write_program(form, problem)
        problem.seek(0)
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
            if line.startswith(f"Iter: {iterations:2d} ") or is_numbers(line):
                break
        with paused():
            lines = [line, *output]
            stack.close()
            return answer(task, *read_solution(form, lines, "csdp"))
