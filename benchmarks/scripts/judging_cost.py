"""How much slower an iteration is under the harness than in a bare loop.

    python benchmarks/scripts/judging_cost.py

Judging is off the clock, but it leaves the processor's caches cold for the method. The two timings
take turns, and each figure is the median of their ratios.
"""

import itertools
import statistics
import time

import numpy as np
from threadpoolctl import threadpool_limits

import lrbench
from lrbench.harness.measuring.driving import Driver
from lrbench.harness.measuring.logbook import Logbook
from lrbench.harness.measuring.measure import judge_run
from lrbench.harness.measuring.stopwatch import Stopwatch
from lrbench.harness.planning.jobs import Limits
from lrbench.plugins import registry

STEPS, REPEATS = 20, 31


def bare(method, task) -> float:
    iterates = method(task, np.random.default_rng(0))
    list(itertools.islice(iterates, 2))
    began = time.perf_counter()
    steps = sum(1 for _ in itertools.islice(iterates, STEPS))
    return (time.perf_counter() - began) / steps


def judged(method, instance) -> float:
    limits, logbook = Limits(tol=0, max_iter=STEPS + 1), Logbook()
    driver = Driver(method, {}, instance.task, 0, Stopwatch(logbook, limits.timeout))
    return judge_run(driver, instance, limits, logbook)[0].seconds_per_iteration


def main() -> None:
    print("| n | method | a bare iteration | under the harness |\n| --: | :-- | --: | --: |")
    for n, name in itertools.product((100, 1000, 4000), ("gd", "scaled-cg", "altmin", "niht")):
        instance = lrbench.make_instance(f"completion:n={n}")
        method = registry.load("algorithm", registry.find("algorithm", name))
        pairs = [(bare(method, instance.task), judged(method, instance)) for _ in range(REPEATS)]
        ratio = statistics.median(under / alone for alone, under in pairs)
        seconds = statistics.median(alone for alone, _ in pairs)
        print(f"| {n} | `{name}` | {1e6 * seconds:.0f} µs | {ratio - 1:+.0%} |")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
