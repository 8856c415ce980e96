"""Test that asv catches a planted slowdown of 30%, and raises nothing without one.

    python benchmarks/scripts/planted.py [TRIES]

Each try measures the kernels and robust PCA three times: with the other core busy, in a copy of the
source in which one kernel and one method wait for 30% of their time, and as they are.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
FACTOR, BENCHMARKS = "1.2", "kernels.Kernels|solvers.RobustPca"
BUSY = "import numpy as np\na = np.ones((500, 500))\nwhile True: a @ a, np.ones(10**7).sum()"
SLOWER = """

import dataclasses, functools, time

def _slower(function, *arguments):
    began = time.perf_counter()
    result = function(*arguments)
    end = began + 1.3 * (time.perf_counter() - began)
    while time.perf_counter() < end:
        pass
    return result
"""
PLANTS = {
    "lrbench/tasks/completion.py": """
Completion.quartic = functools.partialmethod(
    lambda task, own, *points: _slower(own, task, *points), Completion.quartic
)
""",
    "algorithms/lrbench_algorithms/rpca/altproj.py": """
@functools.wraps(rpca_altproj.function)
def _planted(*arguments, own=rpca_altproj.function, **options):
    iterates = own(*arguments, **options)
    while (estimate := _slower(next, iterates, None)) is not None:
        yield estimate

rpca_altproj = dataclasses.replace(rpca_altproj, function=_planted)
""",
}


def asv(folder, *arguments, **variables):
    command = [sys.executable, "-m", "asv", *arguments, "--config", folder / "asv.conf.json"]
    variables = os.environ | {"HOME": str(folder)} | variables
    done = subprocess.run(command, env=variables, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    return done.stdout


def main(tries, folder):
    slowed = folder / "slowed"
    for part in ("lrbench", "algorithms"):
        shutil.copytree(ROOT / part, slowed / part)
    for file, plant in PLANTS.items():
        (slowed / file).write_text((ROOT / file).read_text("utf-8") + SLOWER + plant, "utf-8")
    shutil.copytree(ROOT / "benchmarks", folder / "benchmarks")
    settings = json.loads((ROOT / "asv.conf.json").read_text("utf-8"))
    settings |= {"repo": str(ROOT), "branches": ["HEAD"]}
    (folder / "asv.conf.json").write_text(json.dumps(settings))
    asv(folder, "machine", "--yes")
    # asv files results under commits; any two will do.
    names = ["git", "rev-parse", "HEAD~1", "HEAD"]
    before, after = subprocess.check_output(names, cwd=ROOT, text=True).split()
    measure = "run", "--python=same", "--record-samples", "-b", BENCHMARKS, "--set-commit-hash"
    asv(folder, *measure, before)
    for attempt in range(1, tries + 1):
        for state in ("busy", "planted", "unchanged"):
            one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
            load = BUSY if state == "busy" else ""
            path = f"{slowed}{os.pathsep}{slowed / 'algorithms'}" if state == "planted" else ""
            with subprocess.Popen([sys.executable, "-c", load], env=one_thread) as other:
                try:
                    asv(folder, *measure, after, ASV_PYTHONPATH=path)
                finally:
                    other.kill()
            table = asv(folder, "compare", "--factor", FACTOR, before, after)
            rows = [line.split("|")[1:6] for line in table.splitlines() if "track_" in line]
            print(f"Try {attempt}, {state}: of {len(rows)} figures, these got worse:", flush=True)
            for mark, _, _, ratio, name in rows:
                if mark.strip() in ("+", "!"):
                    print(f"  {ratio.strip()} {name.strip()}", flush=True)
        before, after = after, before  # the last measurement is the next try's base


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(int(sys.argv[1]) if sys.argv[1:] else 5, Path(temporary))
