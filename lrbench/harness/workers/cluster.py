"""Running jobs on a Dask cluster. Each Dask thread supervises workers, as a local job does."""

import atexit
import dataclasses
import itertools
import logging
import queue
import shutil
import tempfile
import threading
import uuid
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from lrbench.errors import InputError, Skip, describe
from lrbench.harness.measuring import memory
from lrbench.harness.planning.environment import environment, machine
from lrbench.harness.planning.identity import files_under
from lrbench.harness.planning.jobs import Case, Job, Probe
from lrbench.harness.planning.revision import core_revision
from lrbench.harness.planning.sources import Source
from lrbench.harness.workers.executors import in_threads
from lrbench.harness.workers.supervisor import Supervisor
from lrbench.results.outcome import Outcome

_Item = TypeVar("_Item")
_RETRIES = 3  # of a job whose Dask worker died under it

# On a Dask worker: each plan's supervisors, by thread, and its cancel flag.
_plans: dict[str, tuple[dict[int, Supervisor], threading.Event]] = {}
_lock = threading.Lock()
_folder: list[Path] = []


@dataclasses.dataclass(frozen=True)
class _ShippedFiles:
    """A data file or folder, for workers that share no disk: relative path → content."""

    files: dict[str, bytes]


def _supervisor(plan: str, memory_limit: float | None) -> Supervisor:
    from distributed import get_worker

    limit = memory_limit or memory.default_limit(get_worker().state.nthreads)
    with _lock:
        supervisors, cancel = _plans.setdefault(plan, ({}, threading.Event()))
        return supervisors.setdefault(threading.get_ident(), Supervisor(limit, cancel))


def _release(plan: str) -> None:
    supervisors, cancel = _plans.pop(plan, ({}, threading.Event()))
    cancel.set()
    for supervisor in supervisors.values():
        supervisor.close()


def _with_local_files(case: Case, parcels: Sequence[_ShippedFiles]) -> Case:
    values = dict(case.values)
    with _lock:
        for (name, content), parcel in zip(case.files.items(), parcels, strict=True):
            if not _folder:
                _folder.append(Path(tempfile.mkdtemp(prefix="lrbench-data-")))
                atexit.register(shutil.rmtree, _folder[0], ignore_errors=True)
            values[name] = _folder[0] / content / values[name].name
            for relative, data in parcel.files.items():
                if not (file := values[name] / relative).exists():
                    file.parent.mkdir(parents=True, exist_ok=True)
                    file.write_bytes(data)
    return dataclasses.replace(case, values=values)


def _complaint(sources: Sequence[Source], core: str) -> str:
    """What keeps this machine from running these plug-ins as planned; or nothing."""
    if core != core_revision():
        return "has another version of lrbench"
    try:
        for source in sources:
            if source.package:
                source.find()
    except Skip as error:
        return str(error)
    return ""


def _remote(
    plan: str, core: str, limit: float | None, work: Callable[[], Any], *parcels: _ShippedFiles
) -> Probe | Outcome:
    from distributed import get_worker

    item, supervisor, result = work(), _supervisor(plan, limit), Outcome("skipped")
    if isinstance(item, Job):
        if complaint := _complaint([], core):
            result.message, result.environment = complaint, environment()
        else:
            case = _with_local_files(item.case, parcels)
            result = supervisor.run(dataclasses.replace(item, case=case))
        if result.status == "skipped":
            result.message = f"worker {get_worker().name}: {result.message}"
        return result
    case, seed = item
    return supervisor.probe(_with_local_files(case, parcels), seed)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("--scheduler needs Dask: install the extra lrbench[cluster].") from error
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        return Client(address, timeout=5, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address}. Check the address, such as "
            "tcp://HOST:8786, and that `dask scheduler` is running there."
        ) from error


class ClusterExecutor:
    """Feeds jobs to a Dask cluster a few at a time. Only this process writes the store."""

    def __init__(self, scheduler: Any, memory_limit: float | None, say: Callable[[str], None]):
        self._owned = isinstance(scheduler, str)
        self._client = _connect(scheduler) if self._owned else scheduler
        self._plan, self._limit, self._cancel = uuid.uuid4().hex, memory_limit, threading.Event()
        self._parcels: dict[str, Any] = {}
        if not self._client.nthreads():
            say("The cluster has no workers yet; waiting for one.")
            self._client.wait_for_workers(1)
        self.jobs: int = sum(self._client.nthreads().values())

    def _on_each_worker(self, function: Callable[..., str], *arguments: Any) -> dict[str, Any]:
        def call(blob: bytes) -> str:  # sent by value, so that it runs where lrbench is absent
            import pickle

            try:
                function, arguments = pickle.loads(blob)
            except (ImportError, AttributeError) as error:
                return f"cannot load this version of lrbench ({error})"
            return str(function(*arguments))

        import pickle

        return dict(self._client.run(call, pickle.dumps((function, arguments))))

    def machines(self) -> set[str]:
        return set(self._on_each_worker(_machine).values())

    def require(self, sources: Iterable[Source]) -> None:
        answers = self._on_each_worker(_complaint, list(sources), core_revision())
        workers = self._client.scheduler_info(n_workers=-1)["workers"]
        complaints = [
            f"worker {workers.get(address, {}).get('name', address)} ({address}) {complaint}"
            for address, complaint in sorted(answers.items())
            if complaint
        ]
        if complaints:
            raise InputError(f"{'; '.join(complaints[:5])}. Install the same code on every worker.")

    def _shipped(self, case: Case) -> list[Any]:
        for name, content in case.files.items():
            if content not in self._parcels:
                path = case.values[name]
                files = {p.relative_to(path).as_posix(): p.read_bytes() for p in files_under(path)}
                # A task, not scattered data, so that it outlives the worker that holds it.
                self._parcels[content] = self._client.submit(_ShippedFiles, files, pure=False)
        return [self._parcels[content] for content in case.files.values()]

    def _feed(
        self,
        items: Iterable[_Item],
        case_of: Callable[[_Item], Case],
        finished: Callable[[_Item, Any], None],
    ) -> None:
        from distributed import KilledWorker

        waiting, ended = iter(items), queue.SimpleQueue[Any]()
        running: dict[Any, tuple[_Item, int]] = {}

        def submit(item: _Item, tries: int) -> None:
            # Wrapped in a function, or Dask would take the job apart looking for futures.
            arguments = self._plan, core_revision(), self._limit, lambda: item
            parcels = self._shipped(case_of(item))
            future = self._client.submit(_remote, *arguments, *parcels, pure=False)
            running[future] = item, tries
            future.add_done_callback(ended.put)

        def loop() -> None:
            while not self._cancel.is_set():
                for item in itertools.islice(waiting, max(4 * self.jobs - len(running), 0)):
                    submit(item, 0)
                if not running:
                    return
                try:
                    future = ended.get(timeout=1)
                except queue.Empty:
                    self.jobs = sum(self._client.nthreads().values()) or self.jobs
                    continue
                item, tries = running.pop(future)
                try:
                    result = future.result()
                except KilledWorker:
                    if tries == _RETRIES:
                        raise
                    submit(item, tries + 1)
                else:
                    finished(item, result)

        try:
            in_threads([loop], self._cancel)
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"the cluster failed ({describe(error)}). Finished runs are saved: "
                "run the same command again to go on."
            ) from error
        finally:
            if running and self._client.status == "running":
                self._client.cancel(list(running))

    def probe(self, cases: Sequence[Case], seed: int) -> list[Probe]:
        found: dict[str, Probe] = {}
        self._feed(
            [(case, seed) for case in cases],
            lambda item: item[0],
            lambda item, probe: found.update({item[0].key: probe}),
        )
        return [found[case.key] for case in cases]

    def run(self, jobs: Iterable[Job], finished: Callable[[Job, Outcome], None]) -> None:
        self._feed(jobs, lambda job: job.case, finished)

    def close(self) -> None:
        if self._client.status == "running":
            self._client.run(_release, self._plan, on_error="ignore")
        if self._owned:
            self._client.close()


def _machine() -> str:
    return machine()["machine"]
