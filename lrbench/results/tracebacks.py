"""The stored tracebacks of failed runs, as text."""

from collections import defaultdict

from lrbench.results.formats import one_line
from lrbench.results.runs import Runs


def tracebacks(runs: Runs) -> str:
    """Each distinct traceback once, under the runs that ended with it."""
    failures = defaultdict(list)
    for run in runs.frame[runs.frame.traceback != ""].itertuples():
        failures[run.algorithm_label, run.traceback].append(run)
    blocks = []
    for (method, traceback), (run, *others) in failures.items():
        more = f" (and {len(others)} more)" if others else ""
        lines = [f"{method} on {run.problem_label}, trial {run.trial}{more}: {run.message}"]
        blocks.append("\n".join(map(one_line, [*lines, *traceback.splitlines()])))
    return "\n\n".join(blocks or ["None of these runs has a stored traceback."]) + "\n"
