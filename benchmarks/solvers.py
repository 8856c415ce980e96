"""Every algorithm in the registry, measured by the harness on the first case here that it fits.

Each benchmark's `version` is pinned, so that editing this file does not discard the history.
Raise it when a case or a budget changes.
"""

import math
import tomllib
from importlib import metadata
from pathlib import Path

MAX_ITER = 600  # the binding budget, so that counts and failures do not depend on the machine
TIMEOUT = 20.0
_CHECKOUT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
# From the checkout, not from what is installed: asv passes parameters by their position.
ALGORITHMS = sorted(_CHECKOUT["project"]["entry-points"]["lrbench.algorithms"])

# Name → a case for times and counts, and a case near the threshold for the failure rate.
CASES = {
    "Completion": (
        "completion:n=150:rank=3:oversampling=6",
        "completion:n=40:rank=2:oversampling=2.5:pattern=covered",
    ),
    "PhaseRetrieval": ("phase-complex:n=80:oversampling=8", "phase-real:n=40:oversampling=3"),
    "Ptychography": ("ptychography:n=16:leds=5", "ptychography:n=16:leds=3:overlap=0.6"),
    # Away from the threshold the spectral start is exact, so a count above 0 means that it broke.
    "Synchronisation": ("joint-alignment:n=200:noise=0.3", "joint-alignment:n=60:noise=0.72"),
    "RobustPca": ("robust-pca:n=120:rank=3", "robust-pca:n=50:rank=3:outliers=0.25"),
    "Sdp": ("sdp:n=20:rank=2", "sdp:n=12:rank=1:oversampling=2.5"),
    "MaxCut": ("maxcut:n=50:p=0.2", "maxcut:n=20:p=0.3"),
    "Mixing": ("fastest-mixing:n=24:p=0.25", "fastest-mixing:n=12:p=0.4"),
    "Classification": ("softmax:n=60:words=4", "softmax:n=20:classes=6:rank=2:words=3"),
}
EVERYWHERE = {"auto"}  # it is another method in each family


def _installed(group: str) -> dict[str, metadata.EntryPoint]:
    return {point.name: point for point in metadata.entry_points(group=f"lrbench.{group}")}


def tracked_on(case: str) -> list[str]:
    """The installed algorithms that this case tracks."""
    problems = _installed("problems")
    tasks = {
        name: problems[problem].load().makes
        for name, (spec, _) in CASES.items()
        if (problem := spec.partition(":")[0]) in problems
    }
    names = []
    for name, point in _installed("algorithms").items():
        fits = [each for each, task in tasks.items() if issubclass(task, point.load().solves)]
        if case in (fits if name in EVERYWHERE else fits[:1]):
            names.append(name)
    return names


def figures(problem: str, algorithms: list[str], repeats: int = 3) -> dict[str, dict[str, float]]:
    """Each algorithm's figures on three instances, keeping the best time of `repeats` passes.

    A failure is charged twice the budget, so that it never looks fast.
    """
    import pandas as pd

    import lrbench

    settings = {"trials": 3, "timeout": TIMEOUT, "max_iter": MAX_ITER}
    runs = pd.concat([lrbench.run(problem, algorithms, **settings) for _ in range(repeats)])
    runs = runs[runs.status != "skipped"]
    solved = runs.status == "solved"
    runs = runs.assign(
        seconds=runs.seconds.where(solved, 2 * TIMEOUT),
        iterations=runs.iterations.where(solved, 2 * MAX_ITER),
    )
    columns = ["seconds", "iterations", "seconds_per_iteration", "peak_memory"]
    best = runs.groupby(["algorithm", "trial"])[columns].min()
    return dict(best.groupby("algorithm").mean().to_dict("index"))


def failure_rates(problem: str, algorithms: list[str]) -> dict[str, float]:
    import lrbench

    runs = lrbench.run(problem, algorithms, trials=8, timeout=TIMEOUT, max_iter=MAX_ITER // 2)
    runs = runs[runs.status != "skipped"]
    return dict((runs.status != "solved").groupby(runs.algorithm).mean())


Measured = dict[str, dict[str, float]]


def _measured(case: str) -> Measured:
    if not (algorithms := tracked_on(case)):
        return {}
    usual, hard = CASES[case]
    rates = failure_rates(hard, algorithms)
    found = figures(usual, algorithms)
    return {name: own | {"failure_rate": rates.get(name, math.nan)} for name, own in found.items()}


class _Tracked:
    version = "1"
    timeout = 900
    params = (ALGORITHMS,)
    param_names = ("algorithm",)

    def setup(self, measured: Measured, name: str) -> None:
        if name not in measured:  # it is tracked elsewhere, or this commit lacks it
            raise NotImplementedError

    def track_seconds_to_tolerance(self, measured: Measured, name: str) -> float:
        return float(measured[name]["seconds"])

    def track_iterations_to_tolerance(self, measured: Measured, name: str) -> float:
        return float(measured[name]["iterations"])

    def track_seconds_per_iteration(self, measured: Measured, name: str) -> float:
        return float(measured[name]["seconds_per_iteration"])

    def track_failure_rate(self, measured: Measured, name: str) -> float:
        return float(measured[name]["failure_rate"])

    def track_peak_memory(self, measured: Measured, name: str) -> float:
        # Below a few megabytes, the figure is the allocator's noise.
        return max(float(measured[name]["peak_memory"]), 8e6)

    vars(track_seconds_to_tolerance).update(unit="seconds")
    vars(track_iterations_to_tolerance).update(unit="iterations")
    vars(track_seconds_per_iteration).update(unit="seconds")
    vars(track_failure_rate).update(unit="share")
    vars(track_peak_memory).update(unit="bytes")


# asv tells one `setup_cache` from another by its line, so each class spells out its own.


class Completion(_Tracked):
    def setup_cache(self) -> Measured:
        return _measured("Completion")


class PhaseRetrieval(_Tracked):
    def setup_cache(self) -> Measured:
        return _measured("PhaseRetrieval")


class Ptychography(_Tracked):
    def setup_cache(self) -> Measured:
        return _measured("Ptychography")


class Synchronisation(_Tracked):
    def setup_cache(self) -> Measured:
        return _measured("Synchronisation")


class RobustPca(_Tracked):
    def setup_cache(self) -> Measured:
        return _measured("RobustPca")


class Sdp(_Tracked):
    def setup_cache(self) -> Measured:
        return _measured("Sdp")


class MaxCut(_Tracked):
    def setup_cache(self) -> Measured:
        return _measured("MaxCut")


class Mixing(_Tracked):
    def setup_cache(self) -> Measured:
        return _measured("Mixing")


class Classification(_Tracked):
    def setup_cache(self) -> Measured:
        return _measured("Classification")
