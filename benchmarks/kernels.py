"""The compiled kernels, reached through the tasks that use them."""

import math
import timeit
from importlib import metadata
from typing import Any

from .measured import tracked

TASKS: dict[str, tuple[str, dict[str, Any]]] = {
    "entries, rank 3": ("completion", {"n": 4000, "n2": 2000, "rank": 3, "m": 199057}),
    "entries, rank 10": ("completion", {"n": 1000, "rank": 10, "m": 99500}),
    "entries, rank 40": ("completion", {"n": 1000, "rank": 40, "m": 300000}),
    "noiselets": ("sensing-fast", {"n": 256, "rank": 5}),
    "Pauli": ("tomography", {"qubits": 8}),
    "coded diffraction": ("phase-cdp", {"n": 64}),
}


class Kernels:
    version = "1"
    params = (list(TASKS),)
    param_names = ("kernel",)
    rounds = 4  # spread over time, since a busy machine's speed drifts
    repeat = 5

    def setup(self, kernel: str) -> None:
        import numpy as np

        name, parameters = TASKS[kernel]
        problems = metadata.entry_points(group="lrbench.problems")
        if name not in problems.names:
            raise NotImplementedError
        if getattr(self, "kernel", None) != kernel:  # asv calls this before every sample
            rng = np.random.default_rng(0)
            self.kernel, self.task = kernel, problems[name].load()(rng, **parameters).task
            points = rng.standard_normal((2, *self.task.point_shape)).astype(self.task.dtype)
            self.x, self.direction = points
            self.time_gradient(kernel)  # compile
            self.time_line_search(kernel)

    @tracked("Kernels: one gradient", "seconds")
    def time_gradient(self, kernel: str) -> None:
        self.task.value_and_gradient(self.x)

    @tracked("Kernels: one line search", "seconds")
    def time_line_search(self, kernel: str) -> None:
        self.task.quartic(self.x, self.direction)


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

        import lrbench

        if "scaled-cg" not in metadata.entry_points(group="lrbench.algorithms").names:
            return math.nan
        runs = lrbench.run(f"completion:{size}", "scaled-cg", trials=2)
        ours = (5 * runs["m"] * runs["rank"] / runs.seconds_per_iteration).max()
        square = np.ones((1000, 1000), np.float32)
        limit = 1000**3 / min(timeit.repeat(lambda: square @ square, number=1, repeat=10))
        return float(limit / ours)
