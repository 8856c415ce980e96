"""From an exception to a run's status, its message and the frames that led there."""

import traceback
from pathlib import Path
from typing import NamedTuple

from lrbench.errors import Skip, describe
from lrbench.plugins.registry import is_library
from lrbench.results.store.outcome import CHANGED_TASK

_HARNESS = Path(__file__).parents[1]
_LRBENCH = _HARNESS.parent


class Failure(NamedTuple):
    status: str
    message: str
    traceback: str = ""


def _place(frames: list[traceback.FrameSummary]) -> str:
    """The file and line of the deepest frame in the plug-in's own code."""
    files = [Path(frame.filename) for frame in frames]
    own = [
        frame
        for frame, file in zip(frames, files, strict=True)
        if not file.is_relative_to(_LRBENCH) and (file == files[0] or not is_library(file))
    ]
    return f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""


def failure_of(error: BaseException, who: str = "") -> Failure:
    """What an exception means for a run. `who` begins the message, if not the algorithm."""
    if isinstance(error, Skip):
        return Failure("skipped", describe(error))
    if isinstance(error, ModuleNotFoundError):
        return Failure("skipped", f"needs {error.name or describe(error)}: install it")
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not Path(frame.filename).is_relative_to(_HARNESS)]
    shown = "".join([*traceback.format_list(own[-50:]), *traceback.format_exception_only(error)])
    status, message = "failed", describe(error) + _place(own)
    if who:
        message = f"{who} raised {message}"
    elif isinstance(error, ChildProcessError):
        status, message = "crashed", str(error)
    elif isinstance(error, MemoryError):
        status, message = "crashed", f"ran out of memory: {message}"
    elif isinstance(error, ValueError) and "read-only" in str(error):
        message = f"{CHANGED_TASK}: {message}"
    return Failure(status, message, shown[-20_000:])
