"""Where jobs run: the interface, and this machine's side of it."""

import tempfile
import threading
from collections.abc import Callable, Collection, Iterable, Sequence
from concurrent import futures
from pathlib import Path
from typing import Protocol, TypeVar

from lrbench.harness.measuring import memory
from lrbench.harness.planning.environment import Versions, machine
from lrbench.harness.planning.jobs import Case, Job, Probe
from lrbench.harness.planning.sources import Source
from lrbench.harness.workers.job_queue import JobQueue
from lrbench.harness.workers.supervisor import Cancelled, Supervisor
from lrbench.results.store.outcome import Outcome

_Item = TypeVar("_Item")


class Executor(Protocol):
    """Runs jobs. `jobs` is how many at once, and `memory_limit` the bytes that each may hold."""

    jobs: int
    memory_limit: float

    def machines(self) -> set[str]:
        """The machines whose stored runs count as done."""

    def versions(self, names: Collection[str]) -> dict[str, set[str]]:
        """The versions in which the workers have these libraries and programs."""

    def require(self, sources: Iterable[Source]) -> None:
        """Refuse to go on if a worker cannot run these plug-ins."""

    def probe(self, cases: Sequence[Case], seed: int) -> list[Probe]: ...

    def run(self, jobs: Iterable[Job], finished: Callable[[Job, Outcome], None]) -> None:
        """Run all `jobs`, drawing them gradually; `finished` may be called from another thread."""

    def close(self) -> None: ...


def in_threads(work: Sequence[Callable[[], None]], cancel: threading.Event) -> None:
    """Run each function in a thread; on Ctrl-C or an error, set `cancel` and let them end.

    Ctrl-C reaches the main thread only, so it cannot cut into the saving of a finished run.
    """
    with futures.ThreadPoolExecutor(len(work)) as pool:
        try:
            waiting = {pool.submit(function) for function in work}
            while waiting:
                ended, waiting = futures.wait(waiting, 0.2, futures.FIRST_EXCEPTION)
                for future in ended:
                    future.result()
        except BaseException:
            cancel.set()
            raise


def add_versions(outcome: Outcome, job: Job, versions: Versions) -> None:
    """Record the versions of all that the job's plug-ins use."""
    used = versions.of(job.method.source.uses | job.case.source.uses)
    outcome.environment["versions"] = used | outcome.environment["versions"]


class OnThisMachine:
    """What executors share whose workers see the installation that the plan was made from."""

    def machines(self) -> set[str]:
        return {machine()["machine"]}

    def versions(self, names: Collection[str]) -> dict[str, set[str]]:
        return {name: {version} for name, version in Versions().of(names).items()}

    def require(self, sources: Iterable[Source]) -> None:
        """All that was planned is there."""


class LocalExecutor(OnThisMachine):
    """`jobs` supervisors on this machine."""

    def __init__(
        self, jobs: int, memory_limit: float | None, say: Callable[[str], None] = lambda text: None
    ) -> None:
        self.jobs, self._cancel = jobs, threading.Event()
        self.memory_limit, self._versions = memory_limit or memory.default_limit(jobs), Versions()
        self._instances = tempfile.TemporaryDirectory(prefix="lrbench-", ignore_cleanup_errors=True)
        terms = self.memory_limit, self._cancel, Path(self._instances.name), say
        self._supervisors = [Supervisor(*terms) for _ in range(jobs)]

    def _distribute(
        self, deal: Callable[[Supervisor], _Item | None], do: Callable[[Supervisor, _Item], None]
    ) -> None:
        lock = threading.Lock()

        def take(supervisor: Supervisor) -> _Item | None:
            with lock:
                return None if self._cancel.is_set() else deal(supervisor)

        def work(supervisor: Supervisor) -> Callable[[], None]:
            def loop() -> None:
                try:
                    while (item := take(supervisor)) is not None:
                        do(supervisor, item)
                except Cancelled:
                    return

            return loop

        in_threads([work(supervisor) for supervisor in self._supervisors], self._cancel)

    def probe(self, cases: Sequence[Case], seed: int) -> list[Probe]:
        found: dict[str, Probe] = {}
        waiting = iter(cases)

        def do(supervisor: Supervisor, case: Case) -> None:
            found[case.key] = supervisor.probe(case, seed)

        self._distribute(lambda _: next(waiting, None), do)
        return [found[case.key] for case in cases]

    def run(self, jobs: Iterable[Job], finished: Callable[[Job, Outcome], None]) -> None:
        saving: dict[Supervisor, futures.Future[None]] = {}

        # A run is saved while the next one's instance is made: the save mostly waits for the disk.
        with futures.ThreadPoolExecutor(1) as saver:

            def do(supervisor: Supervisor, job: Job) -> None:
                outcome, before = supervisor.run(job), saving.get(supervisor)
                add_versions(outcome, job, self._versions)
                saving[supervisor] = saver.submit(finished, job, outcome)
                if before:
                    before.result()

            waiting = iter(jobs)
            deal = JobQueue(waiting).take if self.jobs > 1 else lambda _: next(waiting, None)
            self._distribute(deal, do)
        for last in saving.values():
            last.result()

    def close(self) -> None:
        for supervisor in self._supervisors:
            supervisor.close()
        self._instances.cleanup()
