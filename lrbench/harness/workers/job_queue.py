"""Dealing jobs to the supervisors of one machine."""

from collections import defaultdict
from collections.abc import Iterable

from lrbench.harness.planning.jobs import Job

_SHORT = 1.0  # seconds of budget; to start a worker and warm it up can take as long
_WINDOW = 96  # short jobs that may be taken out of order


class JobQueue:
    """Hands out jobs in order, except that a short one goes where its algorithm has a worker."""

    def __init__(self, jobs: Iterable[Job]) -> None:
        self._jobs, self._waiting = iter(jobs), list[Job]()
        self._takers: dict[str, set[object]] = defaultdict(set)  # by algorithm

    def _has_room(self) -> bool:
        if not self._waiting:
            return True
        return len(self._waiting) < _WINDOW and self._waiting[-1].limits.timeout < _SHORT

    def take(self, taker: object) -> Job | None:
        while self._has_room() and (job := next(self._jobs, None)):
            self._waiting.append(job)
        if not self._waiting:
            return None

        def reluctance(index: int) -> int:
            takers = self._takers[self._waiting[index].method.source.name]
            return 0 if taker in takers else 1 + len(takers)

        job = self._waiting.pop(min(range(len(self._waiting)), key=reluctance))
        self._takers[job.method.source.name].add(taker)
        return job
