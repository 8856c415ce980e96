"""Print how much faster `auto` is than its rivals on low-rank problems, and how it scales.

    python benchmarks/scripts/low_rank_rivals.py [completion] [networks] [robust-pca] [scaling]

Each time is the CPU time to an error of 1e-6 on one thread, without the errors' own cost. A ratio
is the median over trials, each with the best of five runs, in which the two take turns.
"""

import sys
import time
from statistics import median
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import lrbench
from lrbench_algorithms.auto.dispatch import auto
from lrbench_algorithms.peers.accaltproj import accaltproj
from lrbench_algorithms.peers.scipy_lbfgs import scipy_lbfgs

TOL, MOST_ITERATIONS, TRIALS = 1e-6, 400, 3
RACES: dict[str, tuple[Any, list[dict[str, Any]], list[str]]] = {
    "completion": (
        scipy_lbfgs,
        [{}, {"kernels": True}],
        ["completion:n=4000:n2=2000:rank=3:m=199057", "completion:n=1000:rank=10:m=99500"],
    ),
    "networks": (
        scipy_lbfgs,
        [{}],
        ["linear-network:n=100:rank=5", "quadratic-network:n=40:rank=5", "softmax:n=200"],
    ),
    "robust-pca": (accaltproj, [{}, {"decay": 0.65}], ["robust-pca:n=500:rank=10:outliers=0.1"]),
}


class Ended(Exception):
    """The run has reached the target, or its limit."""


def run(method: Any, instance: Any, **options: Any) -> tuple[float, int]:
    """The seconds and iterations to the target; infinite seconds if it is not reached."""
    spent, count, error = 0.0, -1, np.inf

    def report(estimate: Any) -> None:
        nonlocal spent, count, error, since
        spent, count = spent + time.process_time() - since, count + 1
        estimate = estimate.convert() if isinstance(estimate, lrbench.Deferred) else estimate
        error = instance.error(instance.task.accept(estimate))
        if error <= TOL or count >= MOST_ITERATIONS:
            raise Ended
        since = time.process_time()

    rng, since = np.random.default_rng(1), time.process_time()
    try:
        if method is auto:
            for estimate in auto.function(instance.task, rng):
                report(estimate)
        else:
            method.function(instance.task, rng, report, **options)
    except Ended:
        pass
    return spent if error <= TOL else np.inf, count


def in_turns(rival: Any, instance: Any, **options: Any) -> list[tuple[float, int]]:
    """The best run of `auto` and that of the rival. A drift in speed hits both alike."""
    pairs = [(run(auto, instance), run(rival, instance, **options)) for _ in range(5)]
    return [min(runs) for runs in zip(*pairs, strict=True)]


def race(rival: Any, variants: list[dict[str, Any]], problems: list[str]) -> None:
    for problem in problems:
        instances = [lrbench.make_instance(problem, trial) for trial in range(TRIALS)]
        for options in variants:
            found = [in_turns(rival, instance, **options) for instance in instances]
            ours, theirs = zip(*found, strict=True)
            name = rival.function.__name__.replace("_", "-")
            name += "".join(f":{key}={value}".lower() for key, value in options.items())
            ratio = median(a[0] / b[0] for a, b in zip(theirs, ours, strict=True))
            cells = (
                f"{1e3 * median(t for t, _ in runs):.3g} ms, {median(k for _, k in runs)}"
                for runs in (ours, theirs)
            )
            print(f"| `{problem}` | `{name}` | {' | '.join(cells)} | {ratio:.2f} |", flush=True)


def scaling() -> None:
    print("\n| n | seconds | iterations | times the first |\n| --- | --- | --- | --- |")
    first = None
    for n in 10_000, 100_000:
        instance = lrbench.make_instance(f"completion:n={n}:rank=5:oversampling=8")
        seconds, count = min(run(auto, instance) for _ in range(2))
        first = first or seconds
        print(f"| {n:,} | {seconds:.3g} | {count} | {seconds / first:.1f} |", flush=True)


if __name__ == "__main__":
    chosen = sys.argv[1:] or [*RACES, "scaling"]
    with threadpool_limits(1):
        print("| problem | rival | `auto`: time, iterations | the rival | times faster |")
        print("| --- | --- | --- | --- | --- |")
        for name in chosen:
            scaling() if name == "scaling" else race(*RACES[name])
