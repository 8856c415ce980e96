"""When a run met each of the anytime score's targets, read from its trace."""

import numpy as np

from lrbench.support.arrays import Array

TARGET_COUNT, LOOSEST = 16, 0.5
_TIGHTEST = 1e-16  # stands in for a tolerance of 0


def targets_down_to(target: float) -> Array:
    """The errors that count, evenly spaced in the logarithm. None is tighter than `target`."""
    target = max(target, _TIGHTEST)
    return np.geomspace(max(LOOSEST, target), target, TARGET_COUNT)


def arrival_rows(errors: Array, targets: Array, *, to_stay: bool) -> Array:
    """The first row within each target, or the first from which all are; else `len(errors)`."""
    errors = np.nan_to_num(errors, nan=np.inf)
    bounds = np.maximum.accumulate(errors[::-1])[::-1] if to_stay else np.minimum.accumulate(errors)
    return np.searchsorted(-bounds, -targets)


def arrival_seconds(
    trace: Array, targets: Array, *, to_stay: bool, interpolate: bool = True
) -> Array:
    """The time at which each target was met; infinite if it never was.

    Where the trace skips iterations, the error is taken to fall geometrically between its rows,
    and the time to grow evenly. The target is met at the next whole iteration.
    """
    rows = arrival_rows(trace[:, 2], targets, to_stay=to_stay)
    met, seconds = rows < len(trace), np.full(len(targets), np.inf)
    before, after = trace[np.maximum(rows[met] - 1, 0)], trace[rows[met]]
    steps, share = after[:, 0] - before[:, 0], np.ones(len(after))
    if interpolate:
        # An error far below the last target would credit a sudden drop with too early a time.
        ends = np.maximum(after[:, 2], targets[-1])
        with np.errstate(all="ignore"):
            part = np.log(before[:, 2] / targets[met]) / np.log(before[:, 2] / ends)
            share = np.nan_to_num(np.clip(np.ceil(part * steps) / steps, 0, 1), nan=1.0)
    seconds[met] = before[:, 1] + share * (after[:, 1] - before[:, 1])
    return seconds


def share_met(trace: Array, target: float, *, to_stay: bool) -> float:
    """The share of the targets down to `target` that a run met; 0 if it gave no iterate."""
    if not len(trace):
        return 0.0
    rows = arrival_rows(trace[:, 2], targets_down_to(target), to_stay=to_stay)
    return float(np.mean(rows < len(trace)))
