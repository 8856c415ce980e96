"""How many runs a command makes at once when it is not told."""

import os
import sys


def default_jobs() -> int:
    """Two, unless this process may use only one core, as in a batch job on a larger machine."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    return min(cores, 2)
