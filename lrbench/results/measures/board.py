"""All the tables of a set of runs, each made when it is first asked for."""

import gc
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module

import pandas as pd

from lrbench.errors import require, suggestion
from lrbench.plugins.registry import FIRST_FAMILY
from lrbench.results.measures import MEASURES
from lrbench.results.measures.measure import Measure, Ranking
from lrbench.results.runs.groups import GroupedRuns
from lrbench.results.runs.loading import Results, open_runs
from lrbench.results.runs.published import among_entries, among_published, published_runs
from lrbench.results.runs.selection import Runs, family_named
from lrbench.results.runs.tolerance import at_tolerance


def measure_named(name: str) -> Measure:
    require(name in MEASURES, f"there is no measure '{name}'. {suggestion(name, MEASURES)}")
    measure: Measure = import_module(f"{__package__}.{name}").MEASURE
    return measure


@contextmanager
def _without_collection() -> Iterator[None]:
    """The garbage collector would walk every run many times over, and find nothing to free."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Board(GroupedRuns):
    """The tables of some runs.

    Attributes:
        unpublished: The cases that were left out, since they were not published.
    """

    def __init__(self, runs: Runs, unpublished: Sequence[str] = ()) -> None:
        super().__init__(runs)
        self.unpublished, self._made = unpublished, dict[str, list[Ranking]]()

    def _can_give(self, name: str) -> bool:
        return self.has_comparable_times or not measure_named(name).is_timed

    def tables(self, name: str) -> list[Ranking]:
        """One measure's tables."""
        if name not in self._made:
            require(
                self._can_give(name),
                "times do not carry from the published machine to yours. With --published, give "
                f"one of the measures {', '.join(filter(self._can_give, MEASURES))}.",
            )
            with _without_collection():
                self._made[name] = [t for t in measure_named(name).tables(self) if t.rows]
        return self._made[name]

    @property
    def families(self) -> list[str]:
        """Completion, and then the others by their number of runs."""
        runs = Counter(self.runs.frame.problem_family.tolist())
        return sorted(runs, key=lambda family: (family != FIRST_FAMILY, -runs[family]))

    @property
    def is_frozen(self) -> bool:
        """Whether all its cases are those of a frozen suite."""
        return bool(self.groups) and all(group.first.suite for group in self.groups)

    def of_family(self, family: str, name: str) -> list[Ranking]:
        """One measure's tables for a family: that with the most runs of current cases first."""
        own = (table for table in self.tables(name) if table.family == family)
        return sorted(own, key=lambda t: -sum(len(g.runs) for g in t.groups if g.current))

    def only(self, name: str | None) -> list[Ranking]:
        """One measure's tables, refused if there are none; by default those that suit the runs."""
        if not name and self.is_frozen:
            name = "anytime"
        name = name or (next(filter(self._can_give, MEASURES)) if self.groups else "threshold")
        tables = self.tables(name)
        require(tables, f"these runs give no {name} table: it needs {measure_named(name).needs}.")
        return tables

    def usual(self, names: Sequence[str] = MEASURES) -> list[Ranking]:
        """The tables that a reader expects who has asked for no measure."""
        return [
            table
            for name in filter(self._can_give, names)
            if (is_usual := measure_named(name).is_usual)
            for table in self.tables(name)
            if is_usual(self, table)
        ]


def board_of(
    results: Results,
    problems: Sequence[str] = (),
    algorithms: Sequence[str] = (),
    tol: float | None = None,
    near: float | None = None,
    *,
    published: bool = False,
    family: str | None = None,
) -> Board:
    runs, unpublished = open_runs(results), list[str]()
    if family is not None:
        families = runs.frame.problem_family
        runs = runs.where(families == family_named(family, families.unique()))
    if published and (runs.frame.suite != "").any():
        require(tol is None, "a frozen suite's targets are fixed: drop --tol.")
        runs, unpublished = among_entries(runs)
    elif published:
        sides = (s if tol is None else at_tolerance(s, tol) for s in (runs, published_runs()))
        runs, unpublished = among_published(*sides)
    runs = runs.matching(problems, algorithms)
    runs = runs if tol is None or published else at_tolerance(runs, tol)
    return Board(runs if near is None else runs.near_best_within(near), unpublished)


def leaderboard(
    results: Results,
    measure: str | None = None,
    *,
    problems: Sequence[str] = (),
    algorithms: Sequence[str] = (),
    tol: float | None = None,
    near: float | None = None,
    published: bool = False,
) -> pd.DataFrame:
    """One measure's tables, as `lrbench leaderboard --format csv` gives them.

    Args:
        results: A results directory, rows of tables from `run`, `phase` or `load` (which may be
            concatenated), or a list of those.
        measure: Any that `lrbench leaderboard --help` lists; by default `time`, and
            `anytime` for runs of `v1`.
        problems: Keep only these, as `NAME` or `NAME:key=v1,v2`; a name may hold `*`.
        algorithms: Likewise.
        tol: An absolute tolerance, looser than the runs had. Runs to a floor take any.
        near: With no truth, the share of the best score that counts as near it; 0.01 by default.
        published: Whether to rank these runs among the published ones, by `counts` unless told
            or unless they are runs of `v1`.

    Returns:
        A row for each method in each table. Its `warning` says why not to trust a comparison.

    Examples:
        >>> runs = lrbench.run("completion:n=40", "gd", trials=2, out="results")
        >>> leaderboard("results").solved.tolist()
        [2]
    """
    tables = board_of(results, problems, algorithms, tol, near, published=published).only(measure)
    return pd.DataFrame([record for table in tables for record in table.records()])
