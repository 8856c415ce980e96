"""Runs as they would have ended with another tolerance, read from their traces."""

import numpy as np

from lrbench.errors import require
from lrbench.results.runs.selection import SAME_ENTRY, Runs
from lrbench.results.store.outcome import CHANGED_TASK

_TRACED = ["iterations", "seconds", "error", "score", "applications"]


def at_tolerance(runs: Runs, tol: float) -> Runs:
    """Each run stopped at its first iterate within the absolute error `tol`.

    A run to a tolerance can tell of looser ones only. A run to a floor went on until it settled,
    so it can tell of any.
    """
    require(0 <= tol < np.inf, f"tol is {tol:g}: give a number, 0 or more.")
    runs.require_traces()
    frame = runs.frame
    usable = (frame.tol <= tol) | frame.to_floor | ~frame.has_error
    require(
        usable.any(),
        f"these runs stopped at tol {frame.tol.min():g}, so they cannot tell of {tol:g}. "
        "Give a looser one, or run them again with it.",
    )
    # Runs made to several targets stand for one another: keep the tightest tolerance's.
    frame = frame[usable].sort_values(
        ["to_floor", "tol", "finished"], ascending=[True, True, False], kind="stable"
    )
    frame = frame.drop_duplicates([*SAME_ENTRY, "trial"]).sort_index().reset_index(drop=True)
    reached, missed, coarse = {}, {}, []
    for run in frame[frame.has_error & ((frame.tol < tol) | frame.to_floor)].itertuples():
        trace = run.store.trace(run.run_id)
        met = trace[(trace[:, 2] <= tol) & (trace[:, 1] <= run.timeout)]
        if len(met) and not run.message.startswith(CHANGED_TASK):
            reached[run.Index] = met[0]
            if met[0, 0] > 1.03 * trace[trace[:, 0] < met[0, 0], 0].max(initial=0) + 1:
                coarse.append(run.Index)
        elif run.to_floor and run.status == "solved":
            missed[run.Index] = trace[-1] if len(trace) else np.full(len(_TRACED), np.nan)
    for changes, verdict in ((reached, ("solved", "")), (missed, ("stalled", "settled above tol"))):
        if changes:
            frame.loc[list(changes), _TRACED] = np.array(list(changes.values()))
            frame.loc[list(changes), ["status", "message"]] = verdict
    frame.loc[coarse, "coarse"] = True
    frame.loc[list(reached), "cpu_seconds"] = np.nan
    frame = frame.assign(tol=tol, target_error=tol, near=tol, from_floor=frame.to_floor)
    return Runs(frame.assign(to_floor=False))
