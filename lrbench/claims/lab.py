"""Where a claim's experiments run: the ordinary harness, and a results directory of their own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from lrbench.harness.campaign import Campaign
from lrbench.harness.planning.sources import from_function
from lrbench.harness.planning.specs import Choice
from lrbench.harness.planning.suite import blocks_of
from lrbench.harness.session import Listener
from lrbench.plugins.decorators import Problem
from lrbench.results.runs.loading import public_table, runs_in
from lrbench.results.store.database import Store
from lrbench.support.atomic import GeneratedFiles

_Size = TypeVar("_Size")
_TUNING_RUNS = 12


def variant(problem: Problem, **sweeps: Sequence[Any]) -> Choice:
    """A problem that no entry point names, with values for its parameters."""
    return Choice(*from_function("problem", problem), {k: list(v) for k, v in sweeps.items()})


@dataclass(frozen=True)
class Lab:
    """One claim's place of work. `full` says whether to use the paper's sizes."""

    full: bool
    out: Path
    jobs: int
    listener: Listener
    command: str

    def size(self, reduced: _Size, full: _Size) -> _Size:
        return full if self.full else reduced

    def _table(self, verb: Callable[[Campaign], list[int]], given: dict[str, Any]) -> pd.DataFrame:
        blocks = blocks_of(None, {"jobs": self.jobs, **given})
        blocks = [replace(block, tuning_runs=_TUNING_RUNS) for block in blocks]
        ids = verb(Campaign(blocks, self.out, self.listener, self.command))
        with Store(self.out) as store:
            return public_table(runs_in(store, ids))

    def run(
        self, problem: str | Choice, algorithms: Sequence[str], **settings: Any
    ) -> pd.DataFrame:
        return self._table(
            Campaign.run, {"problems": problem, "algorithms": algorithms, **settings}
        )

    def phase(self, problem: str, algorithms: Sequence[str], **settings: Any) -> pd.DataFrame:
        given = {"problems": problem, "algorithms": algorithms, **settings}
        return self._table(Campaign.phase, given)

    def tuned(self, problem: str | Choice, papers: Sequence[str], **settings: Any) -> pd.DataFrame:
        """The runs of the same methods without the paper's settings, tuned on one budget."""
        names = list(dict.fromkeys(spec.partition(":")[0] for spec in papers))
        return self.run(problem, names, tune=True, **settings)

    def plot(self, runs: pd.DataFrame, x: str, y: str) -> None:
        """Draw one column against another, where none of the report's figures is the paper's."""
        from lrbench.report.figures.files import save_against

        save_against(runs, x, y, GeneratedFiles(self.out, "claim"))
