"""What happens on a Dask worker. Each of its threads supervises workers, as a local job does."""

import atexit
import multiprocessing
import shutil
import tempfile
import threading
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from lrbench.errors import Skip
from lrbench.harness.measuring import memory
from lrbench.harness.planning.environment import Versions, environment, machine
from lrbench.harness.planning.fingerprint.revision import core_revision, measuring_revision
from lrbench.harness.planning.jobs import Case, Job, Probe
from lrbench.harness.planning.sources import Source
from lrbench.harness.workers.executors import add_versions
from lrbench.harness.workers.supervisor import Supervisor
from lrbench.results.store.outcome import Outcome


@dataclass(frozen=True)
class SharedSettings:
    """What one command's jobs share.

    Attributes:
        revisions: Those of lrbench where the command was given.
        memory_limit: The bytes that the user allows a run, if any.
        threads: Host → how many Dask threads share it.
    """

    key: str
    revisions: tuple[str, str]
    memory_limit: float | None
    threads: Mapping[str, int]


@dataclass(frozen=True)
class ShippedFiles:
    """A file or folder, for workers that share no disk: relative path → content."""

    digest: str
    files: dict[str, bytes]


@dataclass
class _State:
    supervisors: dict[int, Supervisor] = field(default_factory=dict)  # by thread
    cancel: threading.Event = field(default_factory=threading.Event)
    versions: Versions = field(default_factory=Versions)


_states: dict[str, _State] = {}  # by the key of the terms
_lock = threading.Lock()


def revisions() -> tuple[str, str]:
    return core_revision(), measuring_revision()


def machine_id(_: Any) -> str:
    return machine()["machine"]


def versions(_: Any, names: Collection[str]) -> dict[str, str]:
    return Versions().of(names)


def memory_limit(worker: Any, terms: SharedSettings) -> float:
    """A run's share of the node, and of what Dask allows this worker, whichever is less."""
    if terms.memory_limit:
        return terms.memory_limit
    threads = worker.state.nthreads
    of_node = memory.default_limit(max(terms.threads.get(worker.ip, 0), threads))
    allowed = worker.memory_manager.memory_limit
    return float(min(of_node, 0.9 * allowed / threads) if allowed else of_node)


def complaint(_: Any, terms: SharedSettings, sources: Sequence[Source]) -> str:
    """What keeps this machine from running these plug-ins as planned; or nothing."""
    if terms.revisions != revisions():
        return "has another version of lrbench"
    try:
        for source in sources:
            if source.package:
                source.find()
            else:
                source.check_files()
    except Skip as error:
        return str(error)
    return ""


def release(terms: SharedSettings) -> None:
    state = _states.pop(terms.key, _State())
    state.cancel.set()
    for supervisor in state.supervisors.values():
        supervisor.close()


@cache
def _folder() -> Path:
    folder = Path(tempfile.mkdtemp(prefix="lrbench-data-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _unpacked(
    values: Mapping[str, Any], files: Mapping[str, str], parcels: Sequence[ShippedFiles]
) -> dict[str, Any]:
    """`values`, with each that names one of `files` pointing at this machine's copy."""
    local, by_digest = dict(values), {parcel.digest: parcel for parcel in parcels}
    with _lock:
        for name, content in files.items():
            local[name] = _folder() / content / values[name].name
            for relative, data in by_digest[content].files.items():
                if not (file := local[name] / relative).exists():
                    file.parent.mkdir(parents=True, exist_ok=True)
                    file.write_bytes(data)
    return local


def _local(case: Case, parcels: Sequence[ShippedFiles]) -> Case:
    return replace(case, values=_unpacked(case.values, case.files, parcels))


def carry_out(
    terms: SharedSettings, work: Callable[[], Any], *parcels: ShippedFiles
) -> Probe | Outcome:
    """Run a job, or probe a case with a seed."""
    from distributed import get_worker

    item, worker = work(), get_worker()
    # Dask makes its workers daemons, which may spawn nothing. Ours end when their parent does.
    multiprocessing.current_process().daemon = False
    with _lock:
        state, thread = _states.setdefault(terms.key, _State()), threading.get_ident()
        if thread not in state.supervisors:
            state.supervisors[thread] = Supervisor(memory_limit(worker, terms), state.cancel)
    if not isinstance(item, Job):
        case, seed = item
        return state.supervisors[thread].probe(_local(case, parcels), seed)
    if reason := complaint(worker, terms, []):
        outcome = Outcome("skipped", reason, environment=environment())
    else:
        options = _unpacked(item.method.options, item.method.files, parcels)
        method, case = replace(item.method, options=options), _local(item.case, parcels)
        outcome = state.supervisors[thread].run(replace(item, case=case, method=method))
        add_versions(outcome, item, state.versions)
    if outcome.status == "skipped":
        outcome.message = f"worker {worker.name}: {outcome.message}"
    return outcome
