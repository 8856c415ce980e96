"""What a measure declares, and the tables that it makes."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from lrbench.results.runs.groups import Group, GroupedRuns
from lrbench.results.table import Table


class PaperColumn(NamedTuple):
    """How a table becomes one column of the table for a paper.

    Attributes:
        key: The value that is shown, and `caption`, what it is.
        digits: Its significant digits; None for a count.
        with_solved: Whether the trials solved follow it, where some were not.
    """

    key: str
    caption: str
    digits: int | None = 3
    with_solved: bool = True


@dataclass(frozen=True, kw_only=True, eq=False)
class Ranking(Table):
    """A measure's table, with the best method first.

    Attributes:
        groups: The runs behind it.
        compact: The same with one row for each method, if it has several.
    """

    groups: Sequence[Group]
    paper: PaperColumn | None = None
    compact: Table | None = None

    @classmethod
    def of(cls, measure: str, groups: Sequence[Group], label: str = "", **fields: Any) -> "Ranking":
        """A table whose label, title, conditions and context default to its first group's."""
        first, label = groups[0], label or groups[0].label
        usual = {"title": f"{label}: {measure}", "conditions": first.conditions}
        fields = usual | {"context": first.context | {"problem_label": label}} | fields
        return cls(measure, groups=groups, **fields)

    @property
    def family(self) -> str:
        return self.groups[0].first.problem_family

    @property
    def methods(self) -> list[str]:
        return [row["method"] for row in (self.compact or self).rows]


@dataclass(frozen=True)
class Measure:
    """A way to rank methods.

    Attributes:
        needs: What runs must be like to give a table, for a refusal.
        is_timed: Whether it rests on times, which do not carry from one machine to another.
        is_usual: Whether a table is shown to a reader who asks for no measure. With None, its
            tables are not even made.
        page: The parts of the report that show its tables: a family's tabs, or a case's page.
        is_sound: Whether a table rests on enough runs for the report to show it unasked.
    """

    tables: Callable[[GroupedRuns], Iterable[Ranking]]
    needs: str = "runs from `lrbench run`"
    is_timed: bool = False
    is_usual: Callable[[GroupedRuns, Ranking], bool] | None = lambda runs, table: True
    page: Sequence[Literal["leaderboard", "samples", "cost", "accuracy", "cases", "case"]] = ()
    is_sound: Callable[[Ranking], bool] = lambda table: True
