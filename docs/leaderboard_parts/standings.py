"""What the measures' tables say of one family, in the form that the page needs."""

import math
import tomllib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from statistics import fmean

from lrbench.plugins import registry
from lrbench.results.measures.anytime import score_of
from lrbench.results.measures.board import Board
from lrbench.results.measures.difficulty import DIFFICULTIES
from lrbench.results.measures.measure import Ranking
from lrbench.results.measures.verdict import CHAINED, contenders, placed
from lrbench.results.runs.groups import Group
from lrbench.results.table import Row

NOTES = tomllib.loads(Path(__file__).with_name("notes.toml").read_text("utf-8"))
_INSTALLED = registry.installed("algorithm")


def is_peer(row: Row) -> bool:
    """Whether a row is another library's code, behind one of our adapters."""
    points = _INSTALLED.get(row["algorithm"], ())
    return any(point.module.startswith("lrbench_algorithms.peers.") for point in points)


@dataclass(frozen=True, eq=False)
class Standings:
    """A family's anytime table, with the tables of the other measures at hand."""

    board: Board
    table: Ranking

    @property
    def name(self) -> str:
        return self.table.family

    @property
    def notes(self) -> dict:
        return NOTES["family"].get(self.name, {"title": self.name})

    @property
    def slug(self) -> str:
        return self.name.replace(" ", "-")

    @cached_property
    def rows(self) -> dict[str, Row]:
        """By method, in the ranking's order but with `auto` first."""
        rows = sorted(self.table.rows, key=lambda row: row["algorithm"] not in CHAINED)
        return {row["method"]: row for row in rows}

    @property
    def generalists(self) -> list[Row]:
        """The ranked methods that take every case; all the ranked ones, if none does."""
        rivals = contenders(self.table.rows)
        return [row for row in rivals if not row["specialist"]] or rivals

    @property
    def leader(self) -> Row:
        return self.generalists[0]

    @property
    def followers(self) -> list[Row]:
        """The ranked methods after the leader."""
        return contenders(self.table.rows)[1:]

    def lead_over(self, row: Row) -> float:
        """The leader's score less this method's, on the cases that this method takes."""
        own = [g for g in self.cases_of(row["method"]) if self.leader["method"] in g.attempts]
        return self.score_on(self.leader["method"], own) - self.score_on(row["method"], own)

    def cases_of(self, method: str) -> list[Group]:
        return [group for group in self.table.groups if method in group.attempts]

    @property
    def best_peer(self) -> Row | None:
        return next(filter(is_peer, placed(self.table.rows)), None)

    @property
    def difficulties(self) -> dict[str, list[Group]]:
        groups = self.table.groups
        found = {kind: [g for g in groups if g.first.difficulty == kind] for kind in DIFFICULTIES}
        return {kind: own for kind, own in found.items() if own}

    def score_on(self, method: str, groups: list[Group]) -> float:
        runs = (group.attempts[method] for group in groups)
        means = [fmean(score_of(run, run.trace()) for run in own) for own in runs]
        return fmean(means) if means else math.nan

    def first_table(self, measure: str, difficulty: str = "") -> Ranking | None:
        """A measure's table; for one that has a table a case, that of this difficulty."""
        tables = (table for table in self.board.tables(measure) if table.family == self.name)
        return next((t for t in tables if t.groups[0].first.difficulty == difficulty), None)


def standings_of(board: Board) -> list[Standings]:
    """In the order of the notes."""
    order = [*NOTES["family"], *board.families]
    families = sorted(board.families, key=order.index)
    return [Standings(board, board.of_family(name, "anytime")[0]) for name in families]
