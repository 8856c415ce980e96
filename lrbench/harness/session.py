"""A store and an executor together: run what is missing, and save each run as it ends."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any

from lrbench.harness.planning.environment import environment
from lrbench.harness.planning.jobs import Job
from lrbench.harness.workers.executors import Executor
from lrbench.results.outcome import Outcome
from lrbench.results.store import Record, Store


class Listener:
    """Hears how a plan is going. This one is silent."""

    def say(self, text: str) -> None:
        """A line of information."""

    def warn(self, text: str) -> None:
        """Something that the user should know is wrong."""

    def begin(self, stage: str, total: int) -> None:
        """A stage of at most `total` runs begins."""

    def advance(self, label: str, *, stored: bool) -> None:
        """A run has ended, or was found in the store."""


def _plain(values: Any) -> dict[str, Any]:
    simple = bool | int | float | str | None
    return {k: v if isinstance(v, simple) else str(v) for k, v in values.items()}


def _record(job: Job, context: dict[str, Any]) -> Record:
    case, probe, method = job.case, job.probe, job.method
    return Record(
        key=job.key,
        case={
            "problem": case.source.name,
            "problem_label": case.label,
            "case_key": case.key,
            "problem_family": probe.family,
            "problem_revision": case.revision,
            "data_digest": ",".join(case.files.values()),
            "has_error": probe.has_error,
            "score_name": probe.score_name,
            "maximize": probe.maximize,
            "parameters": _plain(case.values),
        },
        method={
            "algorithm": method.source.name,
            "algorithm_label": method.label,
            "algorithm_revision": method.revision,
            "options": _plain(method.options),
            "uses_rank": method.uses_rank,
            "tuned": method.chosen is not None,
            "chosen": method.chosen or "",
        },
        setting={**asdict(job.limits), "seed": job.seed, **context},
        trial=job.trial,
        tuning=job.tuning,
        search=job.search,
    )


class Session:
    def __init__(
        self,
        store: Store,
        executor: Executor,
        listener: Listener,
        command: str,
        memory: float | None,
    ) -> None:
        self.store, self.executor, self.listener = store, executor, listener
        self._command, self._memory, self._machines = command, memory, executor.machines()

    def stored(self, job: Job) -> int | None:
        """The id of the job's run, if it has been made. A skipped run is always tried again."""
        return self.store.find(job.key, self._machines, self._memory)

    def ensure(self, jobs: Iterable[Job]) -> dict[str, int]:
        """Have each job's run in the store; gives job key → run id."""
        ids: dict[str, int] = {}

        def finished(job: Job, outcome: Outcome) -> None:
            outcome.extras = outcome.extras or dict(job.probe.facts)
            context = {"jobs": self.executor.jobs, "memory": self._memory, "command": self._command}
            ids[job.key] = self.store.save(_record(job, context), outcome)
            self.listener.advance(f"{job.method.label} on {job.case.label}", stored=False)

        def missing() -> Iterator[Job]:
            for job in jobs:
                self.store.mark_current("algorithm", job.method.source.name, job.method.revision)
                if not job.search:
                    self.store.mark_current("case", job.case.label, job.case.key)
                if (found := self.stored(job)) is not None:
                    ids[job.key] = found
                    self.listener.advance("", stored=True)
                elif job.probe.status:  # its problem makes no instance
                    finished(
                        job, Outcome(job.probe.status, job.probe.message, environment=environment())
                    )
                else:
                    yield job

        self.executor.run(missing(), finished)
        return ids
