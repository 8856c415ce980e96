"""`auto` on the instances of the headline figures."""

from importlib import metadata

from .solvers import Measured, figures

PROBLEMS = [
    "completion:n=4000:n2=2000:rank=3:m=199057",
    "completion:n=1000:rank=10:m=99500",
    "completion:n=1000:rank=10:m=99500:kappa=100",
    "phase-cdp:n=128",
    "robust-pca:n=500:rank=10:outliers=0.1",
    "sensing-fast:n=1024:rank=5:m=30720",
]


class Auto:
    version = "1"
    timeout = 900
    params = (PROBLEMS,)
    param_names = ("problem",)

    def setup_cache(self) -> Measured:
        if "auto" not in metadata.entry_points(group="lrbench.algorithms").names:
            return {}
        return {problem: figures(problem, ["auto"])["auto"] for problem in PROBLEMS}

    def setup(self, measured: Measured, problem: str) -> None:
        if problem not in measured:
            raise NotImplementedError

    def track_seconds_to_tolerance(self, measured: Measured, problem: str) -> float:
        return float(measured[problem]["seconds"])

    def track_iterations_to_tolerance(self, measured: Measured, problem: str) -> float:
        return float(measured[problem]["iterations"])

    def track_peak_memory(self, measured: Measured, problem: str) -> float:
        return max(float(measured[problem]["peak_memory"]), 8e6)

    vars(track_seconds_to_tolerance).update(unit="seconds")
    vars(track_iterations_to_tolerance).update(unit="iterations")
    vars(track_peak_memory).update(unit="bytes")
