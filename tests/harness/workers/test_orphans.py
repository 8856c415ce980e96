"""A method that hangs ends on time, and none of its processes is left, however the command ends."""

import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

from toys import TINY

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")

# Each gives one iterate, writes the id of a process of its own to the file `pid`, and hangs.
METHODS = {
    "hang.m": """% lrbench: solves=Completion
function hang(task, report, options)
  report(ones(task.shape));
  dlmwrite('pid', getpid(), 'precision', 12);
  while true, end
end
""",
    "hang.R": """# lrbench: solves=Completion
hang <- function(task, report, options) {
  report(matrix(1, task$shape[1], task$shape[2]))
  cat(Sys.getpid(), "\\n", file = "pid")
  repeat {}
}
""",
    "hang.py": """import os
import numpy as np
import lrbench

@lrbench.algorithm(solves=lrbench.tasks.Completion)
def hang(task, rng, *, crash=False, compiled=False):
    yield np.ones(task.shape)
    os.system("(setsid sleep 300 >/dev/null 2>&1 & echo $! > pid)")
    if compiled:
        sum(range(10**15))
    while not crash:
        pass
    os.abort()
""",
}
NEEDS = {"hang.m": "octave-cli", "hang.R": "Rscript", "hang.py": "setsid"}
SOLVE = "solve completion-file:rank=1 --data t.csv --out o.csv"
RUN = f"run -p {TINY} --trials 1 --no-report"


def wait_until(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.1)
    pytest.fail("it never happened")


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("method", "command", "start", "sent"),
    [
        *((method, SOLVE, "fork", None) for method in METHODS),
        ("hang.m", SOLVE, "fork", signal.SIGKILL),
        ("hang.py", SOLVE, "fork", signal.SIGTERM),
        ("hang.py", SOLVE, "fork", signal.SIGKILL),
        ("hang.py:compiled=true", SOLVE, "fork", None),
        ("hang.R", RUN, "spawn", signal.SIGKILL),
        ("hang.py", RUN, "spawn", signal.SIGKILL),
        ("hang.py", RUN, "fork", signal.SIGKILL),
        ("hang.py", RUN, "fork", None),
        ("hang.py:crash=true", RUN, "fork", None),
    ],
    ids=lambda value: str(value).split()[0],
)
def test_no_process_is_left(tmp_path, method, command, start, sent):
    name, pid = method.partition(":")[0], tmp_path / "pid"
    if not shutil.which(NEEDS[name]):
        pytest.skip(f"needs {NEEDS[name]}")
    (tmp_path / name).write_text(METHODS[name])
    (tmp_path / "t.csv").write_text("1.5,2,3,4\n3,4,,8\n4.5,6,9,12\n")
    words = [*command.split(), "-a", method, "--timeout", "200" if sent else "0.5"]
    with subprocess.Popen(
        [sys.executable, "-m", "lrbench", *words],
        cwd=tmp_path,
        env=os.environ | {"LRBENCH_START_METHOD": start},
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            wait_until(lambda: pid.exists() and pid.read_text().endswith("\n"))
            if sent:
                process.send_signal(sent)
            assert process.wait(120) == (2 if "compiled" in method else 0) or sent
            wait_until(lambda: has_ended(int(pid.read_text())))
        finally:
            process.kill()
        if "compiled" in method:
            assert not (tmp_path / "o.csv").exists()
        elif command == SOLVE and not sent:
            assert "Did not converge: it gave no iterate within 2 s" in process.stdout.read()
            assert np.isfinite(np.loadtxt(tmp_path / "o.csv", delimiter=",")).all()
