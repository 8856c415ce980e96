"""Print how far v1's scores move under another BLAS kernel, and with another core busy.

    python benchmarks/scripts/carrying.py FAST_KERNEL SLOW_KERNEL FAMILY=METHOD,METHOD...

The kernels are values of OPENBLAS_CORETYPE, such as SkylakeX and Haswell. It uses seed 1.
"""

import math
import os
import subprocess
import sys
import tempfile

import pandas as pd

import lrbench

BUSY = "import numpy as np\na = np.ones((1500, 1500))\nwhile True: a @ a + a"


def scores(kernel, plans, *, busy=False):
    """Each method's score in each family."""
    environment = os.environ | {"OPENBLAS_CORETYPE": kernel, "OPENBLAS_NUM_THREADS": "1"}
    load = subprocess.Popen([sys.executable, "-c", BUSY if busy else ""], env=environment)
    try:
        with tempfile.TemporaryDirectory() as out:
            for family, methods in plans.items():
                command = [sys.executable, "-m", "lrbench", "run", "v1", "--family", family]
                command += [word for method in methods for word in ("-a", method)]
                command += ["--seed", "1", "--trials", "1", "--no-report", "--out", out]
                subprocess.run(command, env=environment, check=True, capture_output=True)
            table, runs = lrbench.leaderboard(out, "anytime"), lrbench.load(out)
    finally:
        load.kill()
    print(f"{kernel}{', busy' * busy}: the pace was {math.exp(runs.pace.map(math.log).mean()):.2f}")
    return table.set_index(["family", "method"]).anytime


if __name__ == "__main__":
    fast, slow, *asked = sys.argv[1:]
    plans = {each.partition("=")[0]: each.partition("=")[2].split(",") for each in asked}
    base = scores(fast, plans)
    moves = {slow: scores(slow, plans) - base, "busy": scores(fast, plans, busy=True) - base}
    print(pd.DataFrame({"score": base, **moves}).round(1))
