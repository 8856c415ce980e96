"""Running jobs on a Dask cluster, from the side of the command."""

import itertools
import logging
import pickle
import queue
import threading
import uuid
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from lrbench.errors import InputError, describe, require
from lrbench.harness.planning.fingerprint.identity import content_digest
from lrbench.harness.planning.jobs import Case, Job, Probe
from lrbench.harness.planning.sources import Source
from lrbench.harness.workers import dask_worker as remote
from lrbench.harness.workers.executors import in_threads
from lrbench.results.store.outcome import Outcome
from lrbench.support.atomic import files_under

_Item = TypeVar("_Item")
_RETRIES = 3  # of a job whose Dask worker died under it
_SAME_CODE = "Install the same code on every worker."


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
        self._cancel, self._parcels = threading.Event(), dict[str, Any]()
        self._say = say
        if not self._client.nthreads():
            say("The cluster has no workers yet; waiting for one.")
            self._client.wait_for_workers(1)
        threads: Counter[str] = Counter()
        for worker in self._workers().values():
            threads[worker["host"]] += worker["nthreads"]
        self.jobs = threads.total()
        self._terms = remote.SharedSettings(
            uuid.uuid4().hex, remote.revisions(), memory_limit, threads
        )
        limits = self._on_each_worker(remote.memory_limit, self._terms).values()
        self.memory_limit: float = max(limits)

    def _workers(self) -> dict[str, Any]:
        return dict(self._client.scheduler_info(n_workers=-1)["workers"])

    def _refuse(self, complaints: Mapping[str, str]) -> None:
        """Stop if any worker, by its address, has a complaint."""
        if complaints := {address: text for address, text in complaints.items() if text}:
            names = {address: worker["name"] for address, worker in self._workers().items()}
            lines = [f"worker {names.get(a, a)} ({a}) {complaints[a]}" for a in sorted(complaints)]
            raise InputError(f"{'; '.join(lines[:5])}. {_SAME_CODE}")

    def _on_each_worker(self, function: Callable[..., Any], *arguments: Any) -> dict[str, Any]:
        """Address → `function(worker, *arguments)` there."""

        def call(blob: bytes, dask_worker: Any) -> tuple[str, Any]:
            # Sent by value, so that it runs where lrbench is absent.
            try:
                function, arguments = pickle.loads(blob)
            except (ImportError, AttributeError) as error:
                return f"cannot load this version of lrbench ({error})", None
            return "", function(dask_worker, *arguments)

        answers = self._client.run(call, pickle.dumps((function, arguments)))
        self._refuse({address: trouble for address, (trouble, _) in answers.items()})
        return {address: answer for address, (_, answer) in answers.items()}

    def machines(self) -> set[str]:
        return set(self._on_each_worker(remote.machine_id).values())

    def versions(self, names: Collection[str]) -> dict[str, set[str]]:
        found = defaultdict(set)
        for versions in self._on_each_worker(remote.versions, names).values():
            for name, version in versions.items():
                found[name].add(version)
        return dict(found)

    def require(self, sources: Iterable[Source]) -> None:
        self._refuse(self._on_each_worker(remote.complaint, self._terms, list(sources)))

    def _shipped(self, paths: Mapping[str, Path]) -> list[Any]:
        for content, path in paths.items():
            if content not in self._parcels:
                changed = f"{path} changed after the plan was made: give the command again."
                require(content_digest(path) == content, changed)
                files = {p.relative_to(path).as_posix(): p.read_bytes() for p in files_under(path)}
                # A task, not scattered data, so that it outlives the worker that holds it.
                self._parcels[content] = self._client.submit(
                    remote.ShippedFiles, content, files, pure=False
                )
        return [self._parcels[content] for content in paths]

    def _feed(
        self,
        items: Iterable[_Item],
        paths_of: Callable[[_Item], Mapping[str, Path]],
        finished: Callable[[_Item, Any], None],
    ) -> None:
        from distributed import KilledWorker

        waiting, ended = iter(items), queue.SimpleQueue[Any]()
        running: dict[Any, tuple[_Item, int]] = {}

        def submit(item: _Item, tries: int) -> None:
            # Wrapped in a function, or Dask would take the job apart looking for futures.
            arguments = self._terms, lambda: item, *self._shipped(paths_of(item))
            future = self._client.submit(remote.carry_out, *arguments, pure=False)
            running[future] = item, tries
            future.add_done_callback(ended.put)

        def loop() -> None:
            threads = self.jobs
            while not self._cancel.is_set():
                for item in itertools.islice(waiting, max(4 * self.jobs - len(running), 0)):
                    submit(item, 0)
                if not running:
                    return
                try:
                    future = ended.get(timeout=1)
                except queue.Empty:
                    before, threads = threads, sum(self._client.nthreads().values())
                    if before and not threads:
                        self._say("The cluster has lost its last worker; waiting for another.")
                    self.jobs = threads or self.jobs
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
            lambda item: item[0].paths,
            lambda item, probe: found.update({item[0].key: probe}),
        )
        return [found[case.key] for case in cases]

    def run(self, jobs: Iterable[Job], finished: Callable[[Job, Outcome], None]) -> None:
        self._feed(jobs, lambda job: job.case.paths | job.method.paths, finished)

    def close(self) -> None:
        if self._client.status == "running":
            self._client.run(remote.release, self._terms, on_error="ignore")
        if self._owned:
            self._client.close()
