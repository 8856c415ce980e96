"""Each method's time and iteration count at two sizes, and its failure rate near its threshold.

Each benchmark's `version` is pinned, so that editing this file does not discard the history.
Raise it when a budget changes. A changed instance is a new parameter, and so a new series.
"""

import math
from collections import defaultdict

from .measured import TRACKED, Measured, failure_rates, figure, figures, tracked


class _Family:
    """A subclass tracks the methods that tracked.json lists under its name."""

    version = "2"
    timeout = 900
    param_names = ("method", "instance")

    def __init_subclass__(cls) -> None:
        family = TRACKED["families"][cls.__name__]
        cls.methods = {f"{name} to {tol:g}": (name, tol) for name, tol in family["tol"].items()}
        cls.params = (list(cls.methods), family["sizes"])

        @tracked(f"{cls.__name__}: time to tolerance", "seconds")
        def track_seconds(self: _Family, measured: Measured, method: str, problem: str) -> float:
            return figure(measured, self.methods[method][0], problem, "seconds")

        @tracked(f"{cls.__name__}: iterations to tolerance", "iterations")
        def track_iterations(self: _Family, measured: Measured, method: str, problem: str) -> float:
            return figure(measured, self.methods[method][0], problem, "iterations")

        cls.track_seconds, cls.track_iterations = track_seconds, track_iterations

    def _measure(self) -> Measured:
        by_tol, measured = defaultdict(list), {}
        for name, tol in self.methods.values():
            by_tol[tol].append(name)
        for problem in self.params[1]:
            for tol, names in by_tol.items():
                measured |= figures(problem, names, tol, repeats=2)
        return measured


# asv tells one `setup_cache` from another by its line, so each class spells out its own.


class Completion(_Family):
    def setup_cache(self) -> Measured:
        return self._measure()


class PhaseRetrieval(_Family):
    def setup_cache(self) -> Measured:
        return self._measure()


class SparsePhaseRetrieval(_Family):
    def setup_cache(self) -> Measured:
        return self._measure()


class Ptychography(_Family):
    def setup_cache(self) -> Measured:
        return self._measure()


class Synchronisation(_Family):
    def setup_cache(self) -> Measured:
        return self._measure()


class Rotations(_Family):
    def setup_cache(self) -> Measured:
        return self._measure()


class RobustPca(_Family):
    def setup_cache(self) -> Measured:
        return self._measure()


class Sdp(_Family):
    def setup_cache(self) -> Measured:
        return self._measure()


class MaxCut(_Family):
    def setup_cache(self) -> Measured:
        return self._measure()


class Mixing(_Family):
    def setup_cache(self) -> Measured:
        return self._measure()


class Classification(_Family):
    def setup_cache(self) -> Measured:
        return self._measure()


class NearThreshold:
    version = "1"
    timeout = 900
    params = ([f"{name} on {case}" for case, names in TRACKED["hard"].items() for name in names],)
    param_names = ("method and instance",)

    def setup_cache(self) -> dict[str, float]:
        return {
            f"{name} on {case}": rate
            for case, names in TRACKED["hard"].items()
            for name, rate in failure_rates(case, names).items()
        }

    @tracked("Failure rate near each method's threshold", "share")
    def track_failure_rate(self, rates: dict[str, float], pair: str) -> float:
        return float(rates.get(pair, math.nan))
