"""What one run leaves behind."""

import io
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lrbench.support.arrays import Array

LOST = ("diverged", "failed", "crashed")  # the last iterate of such a run does not count
BROKEN = (*LOST, "killed")
CHANGED_TASK = "wrote to the task's arrays: work on a copy"
CHANGED_INSTANCE = "this installation does not make the frozen instance"
OVER_MEMORY = "killed for memory"
TRACE_COLUMNS = ("iteration", "seconds", "error", "score", "applications")
FLOOR_MARGIN = 1.2  # with noise, a run is solved within this multiple of the floor
# The numbers of an outcome, in the order of the runs table.
QUANTITIES = (
    "seconds",
    "iterations",
    "seconds_per_iteration",
    "start_error",
    "error",
    "score",
    "start_seconds",
    "cpu_seconds",
    "applications",
    "applications_per_iteration",
    "peak_memory",
    "floor",
    "target_error",
)


@dataclass
class Outcome:
    """The result of a run. A quantity that could not be measured is NaN.

    Attributes:
        floor: The instance's floor, where it has one above 0.
        target_error: The error that counted as solved: the tolerance, or a multiple of the floor.
        traceback: The frames of the exception that ended the run, less the harness's own.
        caveat: Why its numbers may not be trusted; tables show it as a warning.
        objective: For tuning: the last iterate's loss on training data, lower being better.
        extras: The instance's facts and the last iterate's metrics.
        trace: Rows of `TRACE_COLUMNS`, as little-endian float64.
        pictures: An .npz file of the last iterate's pictures.
        reference_pictures: Likewise, of the truth or the raw data.
        environment: The machine and the versions that it ran with.
    """

    status: str
    message: str = ""
    seconds: float = math.nan
    iterations: float = math.nan
    seconds_per_iteration: float = math.nan
    start_error: float = math.nan
    error: float = math.nan
    score: float = math.nan
    start_seconds: float = math.nan
    cpu_seconds: float = math.nan
    applications: float = math.nan
    applications_per_iteration: float = math.nan
    peak_memory: float = math.nan
    floor: float = math.nan
    target_error: float = math.nan
    traceback: str = ""
    caveat: str = ""
    objective: float = math.nan
    extras: dict[str, Any] = field(default_factory=dict)
    trace: bytes = b""
    pictures: bytes = b""
    reference_pictures: bytes = b""
    environment: dict[str, Any] = field(default_factory=dict)


_LONGEST_SIDE = 512


def pack_pictures(pictures: Mapping[str, Array]) -> bytes:
    """An .npz file of the pictures in single precision, with their names as `names`."""
    small = []
    for picture in map(np.atleast_2d, pictures.values()):
        stride = -(-max(picture.shape[:2]) // _LONGEST_SIDE)
        kind = np.complex64 if np.iscomplexobj(picture) else np.float32
        small.append(picture[::stride, ::stride].astype(kind))
    file = io.BytesIO()
    np.savez_compressed(file, *small, names=np.array(list(pictures), dtype=str))
    return file.getvalue()


def unpack_pictures(packed: bytes) -> dict[str, Array]:
    with np.load(io.BytesIO(packed), allow_pickle=False) as file:
        return {str(name): file[f"arr_{i}"] for i, name in enumerate(file["names"])}
