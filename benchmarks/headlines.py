"""`auto` on the instances of the headline figures, and memory where it is large enough to show."""

from .measured import Measured, figure, figures, tracked


class Auto:
    version = "2"
    timeout = 900
    params = (
        [
            "completion:n=4000:n2=2000:rank=3:m=199057",
            "completion:n=1000:rank=10:m=99500",
            "completion:n=1000:rank=10:m=99500:kappa=100",
            "phase-cdp:n=128",
            "robust-pca:n=500:rank=10:outliers=0.1",
            "sensing-fast:n=1024:rank=5:m=30720",
        ],
    )
    param_names = ("instance",)

    def setup_cache(self) -> Measured:
        return {k: v for problem in self.params[0] for k, v in figures(problem, ["auto"]).items()}

    @tracked("auto on the headline instances: time to 1e-6", "seconds")
    def track_seconds(self, measured: Measured, problem: str) -> float:
        return figure(measured, "auto", problem, "seconds")

    @tracked("auto on the headline instances: iterations to 1e-6", "iterations")
    def track_iterations(self, measured: Measured, problem: str) -> float:
        return figure(measured, "auto", problem, "iterations")


class Memory:
    version = "1"
    timeout = 900
    params = (
        ["auto", "scaled-cg", "scaled-gd", "altmin", "riemannian-cg", "scipy-lbfgs"],
        [f"completion:n={n}:rank=5:oversampling=10" for n in (10_000, 20_000)],
    )
    param_names = ("method", "instance")

    def setup_cache(self) -> Measured:
        methods, problems = self.params
        return {k: v for each in problems for k, v in figures(each, methods, 0.1, 1).items()}

    @tracked("Peak memory on the way to an error of 0.1", "bytes")
    def track_peak_memory(self, measured: Measured, method: str, problem: str) -> float:
        return figure(measured, method, problem, "peak_memory")
