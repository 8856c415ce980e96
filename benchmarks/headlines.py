"""`auto` on the instances of the headline figures, and memory where it is large enough to show."""

import math
from operator import itemgetter

from lrbench.tracking import Benchmarks

from .measured import means, tracked


class Auto(Benchmarks):
    methods = ("auto",)
    cases = (
        "completion:n=4000:n2=2000:rank=3:m=199057",
        "completion:n=1000:rank=10:m=99500",
        "completion:n=1000:rank=10:m=99500:kappa=100",
        "phase-cdp:n=128",
        "robust-pca:n=500:rank=10:outliers=0.1",
        "sensing-fast:n=1024:rank=5:m=30720",
    )
    over = None


class Memory:
    version = "2"
    timeout = 900
    params = (
        ["auto", "scaled-cg", "scaled-gd", "altmin", "riemannian-cg", "scipy-lbfgs"],
        ["completion:n=20000:rank=5:oversampling=10"],
    )
    param_names = ("method", "case")

    def setup_cache(self) -> dict[str, float]:
        methods, (case,) = self.params
        return means(case, methods, itemgetter("peak_memory"), trials=2, tol=0.1)

    @tracked("Peak memory on the way to an error of 0.1", "bytes")
    def track_peak_memory(self, peaks: dict[str, float], method: str, case: str) -> float:
        return peaks.get(f"{method} on {case}", math.nan)
