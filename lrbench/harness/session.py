"""A store and an executor together: run what is missing, and save each run as it ends."""

import functools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from lrbench.errors import InputError
from lrbench.foreign import loaded_code
from lrbench.harness.planning.environment import environment
from lrbench.harness.planning.fingerprint.identity import FileWatch
from lrbench.harness.planning.fingerprint.revision import measuring_revision
from lrbench.harness.planning.jobs import Job
from lrbench.harness.workers.executors import Executor
from lrbench.results.store.database import RunIdentity, Store, StoredRun
from lrbench.results.store.outcome import CHANGED_INSTANCE, Outcome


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

    def ended(self, store: Store, ids: Sequence[int]) -> None:
        """One family of several has the runs for its ranking, or for its thresholds: these."""


def _plain(values: Any) -> dict[str, Any]:
    simple = bool | int | float | str | None
    return {k: v if isinstance(v, simple) else str(v) for k, v in values.items()}


def _identity(job: Job, context: dict[str, Any]) -> RunIdentity:
    case, probe, method = job.case, job.probe, job.method
    return RunIdentity(
        key=job.key,
        case={
            "problem": case.source.name,
            "problem_label": case.label,
            "problem_summary": case.source.summary,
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
            "algorithm_code": method.source.portable_revision,
            "algorithm_summary": method.source.summary,
            "options": _plain(method.options),
            "uses_rank": method.uses_rank,
            "tuned": method.chosen is not None,
            "chosen": method.chosen or "",
        },
        setting={
            **vars(job.limits),
            "seed": job.seed,
            "paired": case.paired,
            "suite": job.frozen.suite if job.frozen else "",
            "difficulty": job.frozen.difficulty if job.frozen else "",
            "measuring_revision": measuring_revision(),
            **context,
        },
        trial=job.trial,
        tuning=job.tuning,
        search=job.search,
    )


class Session:
    """Makes the runs of one command.

    Args:
        memory: The limit that the user gave, in gigabytes, if any.
        rerun: Whether a stored run is made again. It is replaced only as its successor is saved.
    """

    def __init__(
        self,
        store: Store,
        executor: Executor,
        listener: Listener,
        command: str,
        memory: float | None,
        *,
        rerun: bool = False,
    ) -> None:
        self.store, self.executor, self.listener = store, executor, listener
        self._command, self._memory, self._machines = command, memory, executor.machines()
        self._rerun, self._limit = rerun, float(f"{executor.memory_limit / 1e9:.3g}")
        self._warn_once = functools.cache(listener.warn)
        self._made: set[int] = set()
        self._reused: Counter[tuple[int, int]] = Counter()  # by setting and environment
        self._content, self._watch = functools.cache(store.content), FileWatch()
        self._mark_current = functools.cache(store.mark_current)
        self._code_at = functools.cache(loaded_code.digest_of)

    def _stands(self, job: Job, run: StoredRun) -> bool:
        """Whether a stored run says what this command's run would say."""
        if run.id in self._made:
            return True
        if self._rerun:
            return False
        if job.method.source.script:  # one that was killed or crashed could record no code
            loaded = self._content(run.environment).get("loaded")
            if loaded is None or any(self._code_at(path) != code for path, code in loaded):
                return False
        before = self._content(run.setting).get("memory") or math.inf
        if run.status == "crashed" and "memory" in run.message:
            return self._limit <= before
        # Under the user's own lower limit it might have been killed.
        return self._memory is None or self._limit >= before

    def _save(self, job: Job, outcome: Outcome, replacing: int | None) -> int:
        if path := self._watch.changed(job.files):
            raise InputError(
                f"{path} changed while {job.method.label} was running on {job.case.label}, so that "
                "run was not saved. The runs before it were: give the command again to go on."
            )
        if outcome.message.startswith(CHANGED_INSTANCE):
            raise InputError(f"{job.case.label}, trial {job.trial}: {outcome.message}")
        outcome.extras = outcome.extras or dict(job.probe.facts)
        context = {"jobs": self.executor.jobs, "memory": self._limit, "command": self._command}
        identity = _identity(job, context)
        self._made.add(run := self.store.save(identity, outcome, replacing=replacing))
        if run == replacing:
            self._warn_once(f"{job.method.label} keeps its stored runs. Skipped: {outcome.message}")
        return run

    def ensure(self, jobs: Iterable[Job]) -> dict[str, int]:
        """Have each job's run in the store; gives job key → run id."""
        ids: dict[str, int] = {}

        def finished(job: Job, outcome: Outcome) -> None:
            ids[job.key] = self._save(job, outcome, ids.get(job.key))
            self.listener.advance(f"{job.method.label} on {job.case.label}", stored=False)

        def missing() -> Iterator[Job]:
            for job in jobs:
                self._mark_current("algorithm", job.method.source.name, job.method.revision)
                if job.frozen:
                    self._mark_current("source", job.method.source.name, job.method.source.spec)
                if not job.search:
                    self._mark_current("case", job.case.label, job.case.key)
                if found := self.store.find(job.key, self._machines):
                    ids[job.key] = found.id
                if found and self._stands(job, found):
                    if found.id not in self._made:
                        self._reused[found.setting, found.environment] += 1
                    self.listener.advance("", stored=True)
                elif job.probe.status:  # its problem makes no instance
                    finished(
                        job, Outcome(job.probe.status, job.probe.message, environment=environment())
                    )
                else:
                    yield job

        self.executor.run(missing(), finished)
        return ids

    def announce_differences(self) -> None:
        """Warn of the stored runs that were used, though made with other jobs or versions."""
        versions = {made: self._content(made)["versions"] for _, made in self._reused}
        names = {name for each in versions.values() for name in each} - {"blas"}
        installed = self.executor.versions(names) if names else {}
        counts: Counter[str] = Counter()
        for (setting, made), count in self._reused.items():
            if (jobs := self._content(setting)["jobs"]) != self.executor.jobs:
                counts[f"{jobs} at once, and not {self.executor.jobs}"] += count
            for name, version in versions[made].items():
                if version not in installed.get(name, {version}):
                    now = " or ".join(sorted(installed[name]))
                    counts[f"with {name} {version}, and not {now}"] += count
        for difference, count in counts.items():
            runs = "1 stored run was" if count == 1 else f"{count} stored runs were"
            self.listener.warn(f"{runs} made {difference}. Use --rerun to measure afresh.")
