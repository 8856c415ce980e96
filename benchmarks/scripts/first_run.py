"""How long `lrbench run` takes to print its first ranking, with nothing compiled yet.

With `--whole` it waits for every ranking and the report, which takes some minutes.
"""

import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress

import psutil


def cpu_seconds(pid: int) -> float:
    total, process = 0.0, psutil.Process(pid)
    for each in (process, *process.children(recursive=True)):
        with suppress(psutil.Error):
            total += sum(each.cpu_times()[:4])
    return total


def main() -> None:
    print("| printed | seconds | CPU seconds |\n| --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "lrbench", "run", "--out", f"{folder}/results"]
        cold, began = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/kernels"}, time.monotonic()
        with subprocess.Popen(command, env=cold, stdout=subprocess.PIPE, text=True) as run:
            for line in run.stdout or ():
                if re.search(r"with a score| scores | tie for | new runs|^Report", line):
                    seconds, cpu = time.monotonic() - began, cpu_seconds(run.pid)
                    print(
                        f"| {line.split(':')[0].strip()} | {seconds:.0f} | {cpu:.0f} |", flush=True
                    )
                    if "--whole" not in sys.argv:
                        run.send_signal(signal.SIGTERM)
                        break


if __name__ == "__main__":
    main()
