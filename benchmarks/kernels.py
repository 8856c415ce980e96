"""The compiled kernels, reached through the tasks that use them."""

import math
import multiprocessing
import timeit
from collections import defaultdict
from importlib import metadata
from typing import Any

from lrbench.tracking import reference_seconds

from .measured import tracked

TASKS: dict[str, tuple[str, dict[str, Any]]] = {
    "entries, rank 3": ("completion", {"n": 4000, "n2": 2000, "rank": 3, "m": 199057}),
    "entries, rank 10": ("completion", {"n": 1000, "rank": 10, "m": 99500}),
    "entries, rank 40": ("completion", {"n": 1000, "rank": 40, "m": 300000}),
    "noiselets": ("sensing-fast", {"n": 256, "rank": 5}),
    "Pauli": ("tomography", {"qubits": 8}),
    "coded diffraction": ("phase-cdp", {"n": 64}),
}


def _times(name: str, parameters: dict[str, Any]) -> dict[str, list[float]]:
    import numpy as np

    rng = np.random.default_rng(0)
    task = metadata.entry_points(group="lrbench.problems")[name].load()(rng, **parameters).task
    x, direction = rng.standard_normal((2, *task.point_shape)).astype(task.dtype)
    return {
        "gradient": reference_seconds(lambda: task.value_and_gradient(x), 5)["samples"],
        "line search": reference_seconds(lambda: task.quartic(x, direction), 5)["samples"],
    }


class Kernels:
    version = "2"
    timeout = 600
    params = (list(TASKS), ["gradient", "line search"])
    param_names = ("operator", "kernel")

    def setup_cache(self) -> dict[tuple[str, str], list[float]]:
        """Rounds spread a kernel's samples over time, and over places in memory.

        A process reuses its pages, and how they fall in the cache can cost a kernel a third of its
        speed. So each round has a new process.
        """
        samples, problems = defaultdict(list), metadata.entry_points(group="lrbench.problems").names
        tasks = {operator: task for operator, task in TASKS.items() if task[0] in problems}
        for task in tasks.values():
            _times(*task)  # so that no round has to load the kernels
        with multiprocessing.get_context("fork").Pool(1, maxtasksperchild=1) as pool:
            for _ in range(10):
                for operator, task in tasks.items():
                    for kernel, times in pool.apply(_times, task).items():
                        samples[operator, kernel] += times
        return dict(samples)

    @tracked("Kernels: one call, in reference seconds", "seconds")
    def track_seconds(self, samples: dict[tuple[str, str], list[float]], *which: str) -> Any:
        return {"samples": samples[which], "number": 1} if which in samples else math.nan


class Limit:
    """How far an iteration of `scaled-cg` is from the limit of the processor's arithmetic.

    An entry needs five multiply-adds for each unit of rank: three for the line search and two for
    the gradients. The limit is the rate of a dense single-precision matrix product.
    """

    version = "1"
    timeout = 300
    params = (["n=1000:rank=10:m=99500", "n=10000:n2=5000:rank=40:m=3000000"],)
    param_names = ("completion",)

    @tracked("An iteration of scaled-cg ÷ the same arithmetic in a dense product", "ratio")
    def track_slowdown(self, size: str) -> float:
        import numpy as np
        from threadpoolctl import threadpool_limits

        import lrbench

        if "scaled-cg" not in metadata.entry_points(group="lrbench.algorithms").names:
            return math.nan
        runs = lrbench.run(f"completion:{size}", "scaled-cg", trials=2)
        ours = (5 * runs["m"] * runs["rank"] / runs.seconds_per_iteration).max()
        square = np.ones((1000, 1000), np.float32)
        with threadpool_limits(1):
            limit = 1000**3 / min(timeit.repeat(lambda: square @ square, number=1, repeat=10))
        return float(limit / ours)
