"""Race `auto` against PtyLab on the blood smears, to equal quality.

    python benchmarks/scripts/ptylab_race.py [--seconds 35] [--crop SIDE] [--runs 3]

Quality is the mean correlation on held-out LEDs. Each row's target is the best that PtyLab reaches
within its time or eight passes, or that `auto` does if that is lower. Both get the same pupil and
LED positions. Times are of the processor, on one thread, without imports and compilation. Each
figure is the median over runs that hold out different LEDs. Set LRBENCH_DATA to the folder of
public data sets, or let the files be downloaded.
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

PASSES, ENGINES = 8, ("mqNewton", "qNewton")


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


def race(instance, seconds):
    """For each engine: its best quality, that of `auto`, both times, and their ratio."""
    ours = path_of(instance, None, seconds)
    for engine in ENGINES:
        theirs = path_of(instance, engine, seconds)
        best = [np.nanmax([quality for _, quality in each]) for each in (theirs, ours)]
        slow, fast = (next(t for t, q in each if q >= min(best)) for each in (theirs, ours))
        yield *best, slow, fast, slow / fast


def rows(name, crop, seconds, runs):
    path = DataFolder(ORIGINS).fetch(f"ptychography/{name}.mat")
    small = ptychography_file(np.random.default_rng(0), path=path, crop=16)
    path_of(small, None, np.inf)
    path_of(small, "qNewton", 0)
    rngs = map(np.random.default_rng, range(1, runs + 1))
    races = [list(race(ptychography_file(rng, path=path, crop=crop), seconds)) for rng in rngs]
    for engine, figures in zip(ENGINES, np.median(races, axis=0), strict=True):
        yield "| {} | {} | {:.3f} | {:.3f} | {:.2f} | {:.2f} | {:.1f} |".format(
            name, engine, *figures
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=35.0, help="for each run")
    parser.add_argument("--crop", type=int, help="the side of a central square to keep")
    parser.add_argument("--runs", type=int, default=3)
    given = parser.parse_args()
    print("| data | PtyLab's engine | its best | auto's best | its seconds | auto's | ratio |")
    print("| --- " * 7 + "|")
    with threadpool_limits(1):
        for name in ("bloodsmear_green", "blood_aberration"):
            for row in rows(name, given.crop, given.seconds, given.runs):
                print(row, flush=True)
