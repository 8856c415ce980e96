"""A results directory as one small file that says nothing of the computer's names and paths.

The file is a store, compressed with xz, so it is migrated like any other.
"""

import json
import re
from collections.abc import Callable, Collection, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from lrbench.errors import InputError, require
from lrbench.results.runs.loading import runs_in
from lrbench.results.runs.selection import Runs
from lrbench.results.runs.targets import arrival_rows, targets_down_to
from lrbench.results.store.database import LINKS, Store
from lrbench.results.store.opening import PACKED, file_of
from lrbench.results.store.outcome import QUANTITIES
from lrbench.support.arrays import Array
from lrbench.support.atomic import check_writable, replacing

LIMIT = 2_000_000  # bytes
# Tried in turn, until the file is small enough: the rows that a trace keeps, and whether it also
# keeps those that decide the anytime score.
_THINNINGS = ((25, True), (24, False), (12, False), (6, False), (0, False))
_SAMPLE = 1000  # runs, whose size shows which of those are not worth trying
# An absolute path, up to its last name. Folders may hold spaces, but none just before a slash.
_FOLDERS = re.compile(
    r"""(?<![\w./\\])(?:~?/|[A-Za-z]:\\)(?:[^\s/\\'"](?:[^/\\'":,\n]*[^\s/\\'":])?[/\\])+"""
)
_EXACT = ("iterations", "applications", "score", "target_error")


def _shortened(values: Any) -> Array:
    """Rounded to 21 binary digits, which is six decimal ones: the zeros after those compress."""
    fraction, exponent = np.frexp(np.asarray(values, float))
    return np.asarray(np.ldexp(np.round(fraction * 2**21) / 2**21, exponent))


def _without_folders(text: str) -> str:
    return _FOLDERS.sub("", text)


def _rewritten(value: Any, change: Callable[[str], str]) -> Any:
    """A JSON value with each of its strings changed."""
    if isinstance(value, dict):
        return {key: _rewritten(inner, change) for key, inner in value.items()}
    if isinstance(value, list):
        return [_rewritten(inner, change) for inner in value]
    return change(value) if isinstance(value, str) else value


def _deciding_rows(trace: Array, target: float) -> set[int]:
    """Those on either side of each of the anytime score's targets, with noise or without."""
    errors, targets = trace[:, 2], targets_down_to(target)
    after = np.concatenate([arrival_rows(errors, targets, to_stay=each) for each in (False, True)])
    return set(np.clip([*after, *after - 1], 0, len(trace) - 1).tolist())


def _thinned(trace: Array, run: dict[str, Any], rows: int, scored: bool) -> Array:
    """Its ends, the iterate that the run is timed at, and the first past each power of ten."""
    timed = np.flatnonzero(trace[:, 0] >= (run["iterations"] or 0))[:1]
    keep = {0, len(trace) - 1, *timed.tolist()}
    if rows:
        with np.errstate(all="ignore"):
            power = np.ceil(np.log10(np.fmin.accumulate(trace[:, 2])))
        passing = (1 + np.flatnonzero(power[1:] < power[:-1])).tolist()
        keep |= set(passing[:: -(-len(passing) // rows) or 1])
        keep |= set(np.geomspace(1, len(trace), max(rows - len(keep), 0)).astype(int) - 1)
    if scored and run["target_error"] is not None:
        keep |= _deciding_rows(trace, run["target_error"])
    thin = trace[sorted(keep)]
    thin[:, 1:4] = _shortened(thin[:, 1:4])
    return thin


def _current(runs: Runs) -> set[int]:
    """The ids of the runs of each case's and each algorithm's latest source."""
    return {
        run.run_id
        for run in runs
        if runs.newest_revisions[run.algorithm] == run.algorithm_revision
        and (run.phase_search or runs.newest_cases[run.problem_label] == run.case_key)
    }


@cache
def _public_object(text: str) -> str:
    content = json.loads(text)
    content |= {key: "" for key in ("host", "command") if key in content}
    return json.dumps(_rewritten(content, _without_folders))


def _public_row(run: dict[str, Any], hosts: re.Pattern[str]) -> dict[str, Any]:
    def clean(text: str) -> str:
        return hosts.sub("host", _without_folders(text))

    rounded = [name for name in QUANTITIES if name not in _EXACT and run[name] is not None]
    row = run | dict(zip(rounded, _shortened([run[k] for k in rounded]).tolist(), strict=True))
    row |= {link: _public_object(run[link]) for link in LINKS}
    row |= {name: clean(run[name]) for name in ("message", "caveat")}
    row |= {"extras": json.dumps(_rewritten(json.loads(run["extras"]), clean)), "traceback": ""}
    row |= {"key": f"published {run['id']}", "objective": None}
    return row | {"finished": round(run["finished"])}


def _packed(source: Store, runs: Sequence[dict[str, Any]], rows: int, scored: bool) -> bytes:
    with Store(None, write=True) as target:
        with target.transaction():
            for search in sorted({run["search"] for run in runs} - {""}):
                target.add_search(search, source.search(search))
            for run in runs:
                trace = source.trace(run["id"])
                thin = _thinned(trace, run, rows, scored) if len(trace) else trace
                target.insert(run, thin.tobytes(), compression=0)  # xz does better, over all runs
        return target.packed()


def publish(
    directory: Path, file: Path, limit: float = LIMIT, only: Collection[int] | None = None
) -> int:
    """Write the reported runs of `directory` to `file`, in under `limit` bytes; give their number.

    Pictures, tracebacks, tuning runs and runs of outdated source are left out, and so are those
    whose ids are not in `only`, if that is given.
    """
    require(file.name.endswith(PACKED), f"cannot write {file.name}: end it in {PACKED}.")
    check_writable(file, [file_of(directory)])
    with Store(directory) as source:
        every = runs_in(source)
        ids = _current(every) if only is None else set(only)
        require(ids, f"{directory} holds only runs of outdated source: run them again.")
        names = "|".join(re.escape(host) for host in every.frame.host.unique() if host) or "(?!)"
        hosts = re.compile(rf"\b(?:{names})\b")
        runs = [_public_row(run, hosts) for run in source.rows() if run["id"] in ids]
        stride = len(runs) // _SAMPLE
        for rows, scored in _THINNINGS:
            # All the runs compress a little better than a sample does.
            sample = _packed(source, runs[::stride], rows, scored) if rows and stride > 1 else b""
            if 0.9 * stride * len(sample) > limit:
                continue
            if len(packed := _packed(source, runs, rows, scored)) < limit:
                with replacing(file) as temporary:
                    temporary.write_bytes(packed)
                return len(runs)
    raise InputError(
        f"{len(runs)} runs take {len(packed) / 1e6:.1f} MB even without their traces, and the "
        f"limit is {limit / 1e6:g} MB. Publish fewer."
    )
