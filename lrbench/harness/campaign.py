"""A whole command, from blocks to stored runs."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from lrbench.errors import require
from lrbench.harness import plan, search, tuning
from lrbench.harness.plan import Pair
from lrbench.harness.planning.suite import Block, blocks_of
from lrbench.harness.session import Listener, Session
from lrbench.harness.workers import processes
from lrbench.harness.workers.executors import Executor, LocalExecutor
from lrbench.results.store import Store


@dataclass(frozen=True)
class Campaign:
    """Blocks, and where to run and store them.

    Attributes:
        command: What would repeat it; stored with each run.
        scheduler: A Dask address or client, or None for this machine.
        memory: Gigabytes that one run may hold.
    """

    blocks: Sequence[Block]
    out: Path
    listener: Listener
    command: str
    scheduler: Any = None
    memory: float | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any], listener: Listener, command: str) -> "Campaign":
        """From the arguments of `run` or `phase`, in Python or on the command line."""
        rest = dict(given)
        suite, out = rest.pop("suite", None), Path(rest.pop("out"))
        scheduler, memory = rest.pop("scheduler", None), rest.pop("memory", None)
        return cls(blocks_of(suite, rest), out, listener, command, scheduler, memory)

    @property
    def jobs(self) -> int:
        return self.blocks[0].jobs or 1

    @contextmanager
    def _executor(self) -> Iterator[Executor]:
        require(self.memory is None or self.memory > 0, "memory must be gigabytes above 0.")
        require(self.jobs <= 1024, f"jobs is {self.jobs}: give at most 1024, or use a cluster.")
        limit = self.memory * 1e9 if self.memory else None
        executor: Executor
        if self.scheduler is None:
            processes.prepare(1)
            executor = LocalExecutor(self.jobs, limit)
        else:
            from lrbench.harness.workers.cluster import ClusterExecutor

            executor = ClusterExecutor(self.scheduler, limit, self.listener.say)
        with closing(executor):
            yield executor

    @contextmanager
    def _session(self, executor: Executor) -> Iterator[Session]:
        with Store(self.out, write=True) as store:
            yield Session(store, executor, self.listener, self.command, self.memory)

    def _announcers(self) -> tuple[plan.Say, plan.Say]:
        """The listener's `say` and `warn`, each giving a line once."""
        return functools.cache(self.listener.say), functools.cache(self.listener.warn)

    def plan(self) -> list[Pair]:
        """What `run` would do. Nothing is stored."""
        with self._executor() as executor:
            return plan.make_plan(self.blocks, executor, *self._announcers())

    def run(self) -> list[int]:
        """Run every compatible pair; gives the ids of the plan's runs, old and new."""
        with self._executor() as executor:
            pairs = plan.make_plan(self.blocks, executor, *self._announcers())
            with self._session(executor) as session:
                pairs = tuning.tuned(pairs, session)
                self.listener.begin("running", sum(pair.trials for pair in pairs))
                return list(session.ensure(plan.jobs_of(pairs)).values())

    def plan_phase(self) -> list[Pair]:
        """The most that `phase` would do: each pair's `trials` is its search's budget."""
        with self._executor() as executor:
            searches = search.plan_searches(self.blocks, executor, *self._announcers())
            return [replace(each.pair, trials=each.budget) for each in searches]

    def phase(self) -> list[int]:
        """Search for each algorithm's threshold; gives the ids of the searches' runs."""
        with self._executor() as executor:
            searches = search.plan_searches(self.blocks, executor, *self._announcers())
            with self._session(executor) as session:
                pairs = tuning.tuned([each.pair for each in searches], session)
                for each, pair in zip(searches, pairs, strict=True):
                    each.pair = pair
                return search.carry_out(searches, session)
