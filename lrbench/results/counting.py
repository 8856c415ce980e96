"""What tables count of each stored run."""

from typing import Any

import numpy as np
import pandas as pd

from lrbench.results.runs import Runs

LATE = 1.1  # an iterate that came after this multiple of the time budget does not count
_TIMES = ["seconds_per_iteration", "cpu_seconds"]


def as_counted(runs: Runs) -> pd.DataFrame:
    """The runs with impossible figures blank, and each ending at its last iterate given in time.

    The column `late` says which runs had a later one.
    """
    frame = runs.frame.assign(beside_published=runs.frame.published.any())
    frame[_TIMES] = frame[_TIMES].where(frame[_TIMES] > 0)
    frame["peak_memory"] = frame.peak_memory.where(frame.peak_memory >= 0)
    # A method that counted its start's operator applications, and then none, did not count.
    uncounted = (frame.applications_per_iteration <= 0) | (frame.applications <= 0)
    frame.loc[uncounted, ["applications", "applications_per_iteration"]] = np.nan
    frame["late"] = (frame.status == "budget") & (frame.seconds > LATE * frame.timeout)
    cut = frame[frame.late | ((frame.status == "killed") & frame.iterations.notna())]
    ends: dict[int, Any] = {}
    for run in cut.itertuples():
        if not len(trace := runs.trace(run.run_id)):
            continue
        timely = trace[trace[:, 1] <= LATE * run.timeout]
        if len(timely) == len(trace):  # its last iterate may be past its trace's last row
            frame.loc[run.Index, "late"] = False
            score = trace[-1, 3] if np.isnan(run.score) else run.score
            ends[run.Index] = run.iterations, run.error, score
        else:
            ends[run.Index] = timely[-1, [0, 2, 3]] if len(timely) else np.full(3, np.nan)
    if ends:
        frame.loc[list(ends), ["iterations", "error", "score"]] = np.array(list(ends.values()))
    return frame
