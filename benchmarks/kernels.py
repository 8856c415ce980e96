"""The compiled kernels, reached through the tasks that use them."""

from importlib import metadata
from typing import Any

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

    def time_gradient(self, kernel: str) -> None:
        self.task.value_and_gradient(self.x)

    def time_line_search(self, kernel: str) -> None:
        self.task.quartic(self.x, self.direction)
