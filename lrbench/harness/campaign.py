"""A whole command, from blocks to stored runs."""

import atexit
import functools
import itertools
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from lrbench.errors import InputError, require
from lrbench.harness import plan, protocol, search, tuning
from lrbench.harness.plan import Pair
from lrbench.harness.planning.drafts import Draft, by_family, drafts_of, require_few_enough
from lrbench.harness.planning.suite import Block, blocks_of, is_installed
from lrbench.harness.session import Listener, Session
from lrbench.harness.workers import processes
from lrbench.harness.workers.executors import Executor, LocalExecutor
from lrbench.results.runs.selection import family_named
from lrbench.results.store.database import Store

_DEBUG_TIMEOUT = 86_400.0  # the clock runs on at a breakpoint


class Stage(NamedTuple):
    """What is to be run for one family of problems."""

    family: str
    pairs: list[Pair]
    searches: list[search.Search]

    @property
    def run_count(self) -> int:
        """The most runs that it makes, less those for tuning."""
        return sum(p.trials for p in self.pairs) + sum(each.budget for each in self.searches)


def _no_fit(blocks: Sequence[Block]) -> InputError:
    example = str(getattr(blocks[0].problems[0], "name", blocks[0].problems[0])).split(":")[0]
    return InputError(
        "none of these algorithms solves any of these problems. Leave out -a to run all that fit"
        + ("." if example == "*" else f", or see `lrbench show {example}`.")
    )


@dataclass(frozen=True)
class Campaign:
    """Blocks, and where to run and store them.

    Attributes:
        command: What would repeat it; stored with each run.
        scheduler: A Dask address or client, or None for this machine.
        memory: Gigabytes that one run may hold.
        rerun: Whether to make the stored runs again.
        debug: Whether to run in this process. `of` then gives it a results directory of its own.
        lazy: Whether a family's first instances are made only when its turn comes. That suits an
            installed suite, which holds no mistake of the user's to be refused at once.
        family: The only family of problems to run, if not all.
        warns_of_unused: Whether to warn of a named method that fits no problem. The names in an
            installed suite are not the user's, and most of them fit only some of its families.
    """

    blocks: Sequence[Block]
    out: Path
    listener: Listener
    command: str
    scheduler: Any = None
    memory: float | None = None
    rerun: bool = False
    debug: bool = False
    lazy: bool = False
    family: str | None = None
    warns_of_unused: bool = True

    @classmethod
    def of(cls, given: Mapping[str, Any], listener: Listener, command: str) -> "Campaign":
        """From the arguments of `run` or `phase`, in Python or on the command line."""
        rest = dict(given)
        suite, out = rest.pop("suite", None), rest.pop("out", None)
        scheduler, memory = rest.pop("scheduler", None), rest.pop("memory", None)
        family = rest.pop("family", None)
        rerun, debug = bool(rest.pop("rerun", None)), bool(rest.pop("debug", None))
        require(not debug or scheduler is None, "--debug runs in this process: drop --scheduler.")
        if debug and rest.get("timeout") is None:
            rest["timeout"] = _DEBUG_TIMEOUT
        lazy = is_installed(suite or "quick") and not (rest.get("problems") or rest.get("data"))
        blocks = blocks_of(suite, rest, family)
        if out is None or debug:  # kept while Python runs, so that the traces can be plotted
            out = tempfile.mkdtemp(prefix="lrbench-")
            atexit.register(shutil.rmtree, out, ignore_errors=True)
        how = scheduler, memory, rerun, debug, lazy, family
        return cls(
            blocks, Path(out), listener, command, *how, not lazy or bool(rest.get("algorithms"))
        )

    @property
    def jobs(self) -> int:
        return 1 if self.debug else self.blocks[0].jobs or 1

    @contextmanager
    def _executor(self) -> Iterator[Executor]:
        limit = self.memory * 1e9 if self.memory else None
        executor: Executor
        if self.debug:
            from lrbench.harness.workers.debugging import DebugExecutor

            executor = DebugExecutor()
        elif self.scheduler is None:
            executor = LocalExecutor(self.jobs, limit, self.listener.say)
        else:
            from lrbench.harness.workers.cluster import ClusterExecutor

            executor = ClusterExecutor(self.scheduler, limit, self.listener.say)
        with closing(executor):
            yield executor

    def _drafts(self) -> list[Draft]:
        require(self.memory is None or self.memory > 0, "memory must be gigabytes above 0.")
        require(self.jobs <= 1024, f"jobs is {self.jobs}: give at most 1024, or use a cluster.")
        require(
            all(block.search for block in self.blocks if block.over),
            "over names the axis of a search: use `phase`, or give the block search = true.",
        )
        if self.scheduler is None and not self.debug:
            processes.prepare(1)
        drafts = drafts_of(self.blocks, functools.cache(self.listener.warn))
        if self.family is not None:
            known = by_family(drafts)
            drafts = known[family_named(self.family, known)]
        return [draft for draft in drafts if not self.lazy or draft.may_fit]

    def _stages(self, drafts: Sequence[Draft], executor: Executor) -> Iterator[Stage]:
        """The stages that have something to run, each planned when it is asked for."""
        say, warn = functools.cache(self.listener.say), functools.cache(self.listener.warn)
        methods = {c.method.source for draft in drafts for c in draft.candidates}
        executor.require(methods | {draft.problem.source for draft in drafts})
        used, count = set[str](), 0
        for family, members in by_family(drafts).items():
            for note in filter(None, (draft.block.note for draft in members)):
                say(note)
            pairs = plan.pairs_of([d for d in members if not d.block.search], executor, say, warn)
            searched = [draft for draft in members if draft.block.search]
            stage = Stage(family, pairs, search.searches_of(searched, executor, say, warn))
            require_few_enough(count := count + stage.run_count)
            used |= {p.candidate.method.label for p in (*pairs, *(s.pair for s in stage.searches))}
            if stage.run_count:
                yield stage
        if not used:
            raise _no_fit(self.blocks)
        named = (d for d in drafts if d.block.algorithms and "*" not in d.block.algorithms)
        for label in sorted({c.method.label for d in named for c in d.candidates} - used):
            if self.warns_of_unused:
                warn(f"{label} solves none of these problems, so it has no rows.")

    def searching(self) -> "Campaign":
        """The searches among its blocks; or, if it has none, every block as a search."""
        blocks = [block for block in self.blocks if block.search]
        require(
            blocks or not any("*" in block.problems for block in self.blocks),
            "phase needs a problem to search on, as in `lrbench phase -p completion:n=200`, "
            "or a suite that holds searches.",
        )
        lazy = self.lazy and bool(blocks)
        return replace(
            self, blocks=blocks or [replace(b, search=True) for b in self.blocks], lazy=lazy
        )

    def plan(self) -> list[Stage]:
        """What `run` would do. Nothing is stored."""
        drafts = self._drafts()
        with self._executor() as executor:
            return list(self._stages(drafts, executor))

    @contextmanager
    def session(self) -> Iterator[Session]:
        """For jobs that the caller picks from the `plan`."""
        with self._executor() as executor, Store(self.out, write=True) as store:
            yield Session(store, executor, self.listener, self.command, self.memory)

    def run(self) -> list[int]:
        """Run every compatible pair, and every search; gives the ids of the runs, old and new."""
        drafts = self._drafts()
        several = len({draft.family for draft in drafts}) > 1
        with self._executor() as executor:
            stages = self._stages(drafts, executor)
            planned: Iterable[Stage] = (
                itertools.chain([next(stages)], stages) if self.lazy else list(stages)
            )
            with Store(self.out, write=True) as store:
                session = Session(
                    store, executor, self.listener, self.command, self.memory, rerun=self.rerun
                )
                ids: list[int] = []
                for stage in planned:
                    for own, ranked in _carry_out(stage, session):
                        ids += own
                        if several and ranked:
                            self.listener.ended(store, own)
                session.announce_differences()
                return ids

    def phase(self) -> list[int]:
        """Search for each algorithm's threshold; gives the ids of the searches' runs."""
        return self.searching().run()


def _carry_out(stage: Stage, session: Session) -> Iterator[tuple[list[int], bool]]:
    """The ids of each part of a stage as it ends, and whether that part has a ranking to show.

    Only runs with equal budgets are ranked together, so the largest such part goes first.
    """
    pairs = tuning.tuned(stage.pairs, session)
    searched = tuning.tuned([each.pair for each in stage.searches], session)
    for each, pair in zip(stage.searches, searched, strict=True):
        each.pair = pair
    session.listener.begin(stage.family, stage.run_count)
    if any(pair.frozen for pair in (*pairs, *searched)):
        yield protocol.carry_out(pairs, stage.searches, session), True
        return
    by_budget = defaultdict(list)
    for pair in pairs:
        by_budget[pair.limits.timeout, pair.limits.max_iter].append(pair)
    for place, part in enumerate(sorted(by_budget.values(), key=len, reverse=True)):
        yield list(session.ensure(plan.jobs_of(part)).values()), place == 0
    if stage.searches:
        yield search.carry_out(stage.searches, session), True
