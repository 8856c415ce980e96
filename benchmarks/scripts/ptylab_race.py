"""Race `auto` against PtyLab on the blood smears, to equal quality.

    python benchmarks/scripts/ptylab_race.py [--seconds 35] [--crop SIDE]

Quality is the mean correlation on held-out LEDs. Each row's target is the best that PtyLab reaches
within its time or eight passes, or that `auto` does if that is lower. Both get the same pupil and
LED positions. Times are of the processor, on one thread, without imports and compilation. Set
LRBENCH_DATA to the folder of public data sets, or let the files be downloaded.
"""

import argparse
import contextlib
import time

import numpy as np
from threadpoolctl import threadpool_limits

from lrbench.harness.measuring.driving import accepted
from lrbench_algorithms.auto.phase import auto
from lrbench_algorithms.peers.ptylab import ptylab
from lrbench_problems.ptychography.from_file import ptychography_file
from lrbench_problems.suites.downloads import DataFolder
from lrbench_problems.suites.origins import ORIGINS

PASSES = 8


class EnoughError(Exception):
    pass


def path_of(instance, engine, seconds):
    """(seconds, correlation) of each iterate, of a PtyLab engine or else of `auto`."""
    points, rng, resumed = [(0.0, 0.0)], np.random.default_rng(0), time.process_time()

    def report(estimate):
        nonlocal resumed
        spent = points[-1][0] + time.process_time() - resumed
        points.append((spent, instance.metrics(accepted(instance.task, estimate))["correlation"]))
        if spent > seconds or (engine and len(points) > PASSES + 1):
            raise EnoughError
        resumed = time.process_time()

    with contextlib.suppress(EnoughError):
        if engine:
            ptylab.function(instance.task, rng, report, engine=engine)
        else:
            for estimate in auto(instance.task, rng):
                report(estimate)
    return points


def rows(name, crop, seconds):
    path = DataFolder(ORIGINS).fetch(f"ptychography/{name}.mat")
    small, instance = (
        ptychography_file(np.random.default_rng(1), path=path, crop=side) for side in (16, crop)
    )
    path_of(small, None, np.inf)
    path_of(small, "qNewton", 0)
    ours = path_of(instance, None, seconds)
    for engine in ("mqNewton", "qNewton"):
        theirs = path_of(instance, engine, seconds)
        best = [np.nanmax([quality for _, quality in each]) for each in (theirs, ours)]
        slow, fast = (next(t for t, q in each if q >= min(best)) for each in (theirs, ours))
        yield (
            f"| {name} | {engine} | {best[0]:.3f} | {best[1]:.3f} | {slow:.2f} | {fast:.2f} "
            f"| {slow / fast:.1f} |"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=35.0, help="for each run")
    parser.add_argument("--crop", type=int, help="the side of a central square to keep")
    given = parser.parse_args()
    print("| data | PtyLab's engine | its best | auto's best | its seconds | auto's | ratio |")
    print("| --- " * 7 + "|")
    with threadpool_limits(1):
        for name in ("bloodsmear_green", "blood_aberration"):
            for row in rows(name, given.crop, given.seconds):
                print(row, flush=True)
