"""What the harness itself costs, and how true its clock is."""

import subprocess
import sys
import time
from collections.abc import Iterator
from typing import Any

from .measured import tracked

TINY = "completion:n=6:rank=1:oversampling=2"


def _idle(pause: float) -> Any:
    """An algorithm that only sleeps between its iterates."""
    import numpy as np

    import lrbench
    from lrbench.tasks import Completion

    def idle(task: Completion, rng: object) -> Iterator[lrbench.Factors]:
        estimate = lrbench.Factors(np.ones((task.shape[0], 1)), np.ones((task.shape[1], 1)))
        while True:
            yield estimate
            if pause:
                time.sleep(pause)

    return lrbench.algorithm(solves=Completion)(idle)


def _seconds(*arguments: str) -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return time.perf_counter() - began


class Harness:
    version = "1"
    timeout = 300

    @tracked("The harness's overhead for a run", "seconds")
    def track_seconds_per_run(self) -> float:
        """All the wall time of 1,000 tiny isolated runs, storing them included, ÷ 1,000."""
        import lrbench

        lrbench.run(TINY, _idle(0), trials=1, max_iter=1)
        began = time.perf_counter()
        runs = lrbench.run(TINY, _idle(0), trials=1000, max_iter=1)
        return float(time.perf_counter() - began - runs.seconds.sum()) / 1000

    @tracked("What an empty iteration is charged", "seconds")
    def track_seconds_charged_per_iteration(self) -> float:
        """What an algorithm that does nothing is charged."""
        import lrbench

        runs = lrbench.run(TINY, _idle(0), trials=5, max_iter=1500)
        return float(runs.seconds_per_iteration.median())

    @tracked("A sleep of 10 ms as measured ÷ 10 ms", "ratio")
    def track_measured_over_slept(self) -> float:
        """An iteration of 10 ms, as measured ÷ 10 ms, where the error takes longer than that."""
        import lrbench

        runs = lrbench.run("completion:n=20000:rank=20:m=50000", _idle(0.01), trials=1, max_iter=40)
        return float(runs.seconds_per_iteration.median()) / 0.01

    @tracked("lrbench --help ÷ import numpy", "ratio")
    def track_help_over_numpy_import(self) -> float:
        pairs = [
            (_seconds("-m", "lrbench", "--help"), _seconds("-c", "import numpy")) for _ in range(7)
        ]
        return min(pair[0] for pair in pairs) / min(pair[1] for pair in pairs)
