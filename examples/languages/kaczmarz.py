"""The few lines that put kaczmarz.c, once built, on a leaderboard."""

from pathlib import Path

import lrbench
from lrbench.foreign import iterates

PROGRAM = Path(__file__).with_name("kaczmarz")


@lrbench.algorithm(solves=lrbench.tasks.PhaseRetrieval, depends=[PROGRAM])
def kaczmarz_in_c(task, rng):
    """The Kaczmarz method, from zero."""
    if task.dtype != float:
        raise lrbench.Skip("it is written for real signals")
    yield from iterates([PROGRAM], task, rng)
