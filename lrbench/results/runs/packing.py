"""A results directory as one small file that says nothing of the computer's names and paths.

The file is a store, compressed with xz, so it is migrated like any other.
"""

import json
import lzma
import re
import tempfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from lrbench.errors import InputError, require
from lrbench.results.copying import LINKS, all_or_nothing, insert, object_id, rows_of
from lrbench.results.runs.loading import Runs
from lrbench.results.store.database import FILE_NAME, Store
from lrbench.results.store.outcome import FIGURES
from lrbench.results.stores import PACKED, file_of
from lrbench.support.arrays import Array
from lrbench.support.atomic import check_writable, replacing

LIMIT = 2_000_000  # bytes
_TRACE_ROWS = (24, 12, 6, 0)  # tried in turn, until the file is small enough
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


def _thinned(trace: Array, iterations: float, rows: int) -> Array:
    """Its ends, the iterate that the run is timed at, and the first past each power of ten."""
    keep = {0, len(trace) - 1, *np.flatnonzero(trace[:, 0] >= iterations)[:1].tolist()}
    if rows:
        with np.errstate(all="ignore"):
            power = np.ceil(np.log10(np.fmin.accumulate(trace[:, 2])))
        passing = (1 + np.flatnonzero(power[1:] < power[:-1])).tolist()
        keep |= set(passing[:: -(-len(passing) // rows) or 1])
        keep |= set(np.geomspace(1, len(trace), max(rows - len(keep), 0)).astype(int) - 1)
    thin = trace[sorted(keep)]
    thin[:, 1:4] = _shortened(thin[:, 1:4])
    return thin


def _current(runs: Runs) -> Runs:
    """The runs of each case's and each algorithm's latest source."""
    frame, cases = runs.frame, runs.store.current("case")
    newest = runs.newest_revisions
    return runs.where(
        [
            newest.get(run.algorithm, run.algorithm_revision) == run.algorithm_revision
            and bool(run.phase_search or cases.get(run.problem_label, run.case_key) == run.case_key)
            for run in frame.itertuples()
        ]
    )


def _fill(
    target: Store, source: Store, ids: set[int], clean: Callable[[str], str], rows: int
) -> None:
    objects, new_ids = {row["id"]: row for row in rows_of(source, "objects")}, {}
    runs = [run for run in rows_of(source, "runs") if run["id"] in ids]
    for old in sorted({run[link] for run in runs for link in LINKS}):
        content = json.loads(objects[old]["json"])
        content |= {key: "" for key in ("host", "command") if key in content}
        text = json.dumps(_rewritten(content, _without_folders))
        new_ids[old] = object_id(target, text, text)
    for search in sorted({run["search"] for run in runs} - {""}):
        object_id(target, search, json.dumps(source.search(search)))
    for run in runs:
        row = run | {link: new_ids[run[link]] for link in LINKS}
        row |= {
            name: float(_shortened(run[name]))
            for name in FIGURES
            if name not in _EXACT and run[name] is not None
        }
        row |= {name: clean(run[name]) for name in ("message", "caveat")}
        row |= {"extras": json.dumps(_rewritten(json.loads(run["extras"]), clean)), "traceback": ""}
        row |= {"key": f"published {run['id']}", "objective": None}
        insert(target, "runs", row | {"finished": round(run["finished"])})
        if len(trace := source.trace(run["id"])):
            thin = _thinned(trace, run["iterations"] or 0, rows)
            data = zlib.compress(thin.astype("<f8").tobytes(), 0)  # xz does better, over all runs
            insert(target, "traces", {"run": run["id"], "data": data, "width": thin.shape[1]})


def publish(directory: Path, file: Path, limit: int = LIMIT) -> int:
    """Write the reported runs of `directory` to `file`, in under `limit` bytes; give their number.

    Pictures, tracebacks, tuning runs and runs of outdated source are left out.
    """
    require(file.name.endswith(PACKED), f"cannot write {file.name}: end it in {PACKED}.")
    check_writable(file, [file_of(directory)])
    with Store(directory) as source:
        frame = _current(Runs.of(source)).frame
        require(len(frame), f"{directory} holds only runs of outdated source: run them again.")
        names = "|".join(re.escape(host) for host in frame.host.unique() if host) or "(?!)"
        hosts, ids = re.compile(rf"\b(?:{names})\b"), set(frame.run_id.tolist())
        for rows in _TRACE_ROWS:
            with tempfile.TemporaryDirectory() as folder:
                with Store(folder, write=True) as target, all_or_nothing(target):
                    _fill(
                        target,
                        source,
                        ids,
                        lambda text: hosts.sub("host", _without_folders(text)),
                        rows,
                    )
                packed = lzma.compress((Path(folder) / FILE_NAME).read_bytes())
            if len(packed) < limit:
                with replacing(file) as temporary:
                    temporary.write_bytes(packed)
                return len(ids)
    raise InputError(
        f"{len(ids)} runs take {len(packed) / 1e6:.1f} MB even without their traces, and the limit "
        f"is {limit / 1e6:g} MB. Publish fewer."
    )
