"""A table that any format can show, and how its numbers are written."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeAlias

Row: TypeAlias = dict[str, Any]
WARNING = "Warning: "  # begins a note that even a summary, a CSV file and JSON must carry
NOT_TOLD_THE_RANK = "† marks a method that is not told the rank."


@dataclass(frozen=True)
class Column:
    """One shown column.

    Attributes:
        key: The row's value that it shows and sorts by.
        write: That value as text, or, with `whole_row`, the row as text.
        optional: From 1 up: the higher, the sooner a narrow terminal drops it.
        text: Whether it holds words, set flush left.
        wraps: Whether a narrow terminal sets it in a second block, beside the names again.
    """

    key: str
    header: str
    write: Callable[[Any], str] = str
    optional: int = 0
    text: bool = False
    whole_row: bool = False
    wraps: bool = False

    def show(self, row: Row) -> str:
        return self.write(row if self.whole_row else row[self.key])


@dataclass(frozen=True, eq=False)
class Table:
    """Rows of plain values, and how to show them.

    Attributes:
        conditions: Each setting of the runs → its words. The key `order` says how rows are ranked.
        context: What all rows share; CSV and JSON repeat it in each.
        notes: What a reader must know about these rows.
        legend: How to read this kind of table; shown once for each kind.
        verdict: A sentence that names its leader, or the methods that tie.
    """

    measure: str
    title: str
    conditions: Mapping[str, str]
    columns: Sequence[Column]
    rows: list[Row]
    context: Row = field(default_factory=dict)
    notes: Sequence[str] = ()
    legend: str = ""
    verdict: str = ""

    @property
    def subtitle(self) -> str:
        """The conditions as a line of text."""
        settings = ", ".join(words for name, words in self.conditions.items() if name != "order")
        return "; ".join(filter(None, [self.conditions.get("order"), settings]))

    def first_rows(self, count: int) -> Self:
        """The top of the table, with only the notes that those rows need."""
        rows, more = self.rows[:count], f" (first {count} of {len(self.rows)})"
        remarks = [f"{row['method']}: {row['remark']}." for row in rows if row.get("remark")]
        notes = [*remarks, *rank_note(row["uses_rank"] for row in rows), *self.warnings]
        title = self.title + (more if len(self.rows) > count else "")
        return replace(self, title=title, rows=rows, notes=notes, legend="")

    def grid(self) -> tuple[list[Column], list[list[str]]]:
        """The columns that hold anything, and the rows as text."""
        texts = [(column, [column.show(row) for row in self.rows]) for column in self.columns]
        filled = [(column, cells) for column, cells in texts if any(cells)]
        return [c for c, _ in filled], [list(r) for r in zip(*(t for _, t in filled), strict=True)]

    @property
    def warnings(self) -> list[str]:
        return [note for note in self.notes if note.startswith(WARNING)]

    def records(self) -> list[Row]:
        warning = " ".join(note.removeprefix(WARNING) for note in self.warnings)
        return [{**self.context, **row, "warning": warning} for row in self.rows]


def rank_note(uses_rank: Iterable[bool]) -> list[str]:
    return [] if all(uses_rank) else [NOT_TOLD_THE_RANK]


def number(value: float, digits: int = 3) -> str:
    """A number to `digits` significant digits; nothing for NaN."""
    if not math.isfinite(value):
        return "" if math.isnan(value) else "∞" if value > 0 else "-∞"
    if 10**digits - 0.5 <= abs(value) < 1e7:
        return f"{value:.0f}"
    text = f"{value:#.{digits}g}"
    return text.replace(".e", "e").removesuffix(".")


def count(value: float) -> str:
    return f"{value:.1f}".removesuffix(".0") if math.isfinite(value) else number(value)


def scientific(value: float) -> str:
    return f"{value:.1e}" if math.isfinite(value) else number(value)


def _unit(value: float) -> tuple[float, str]:
    return (1, "s") if value >= 0.9995 else (1e3, "ms") if value >= 0.9995e-3 else (1e6, "µs")


def duration(value: float) -> str:
    if not math.isfinite(value):
        return number(value)
    scale, unit = _unit(value)
    return f"{number(scale * value)} {unit}"


def duration_range(low: float, high: float) -> str:
    if not math.isfinite(low):
        return ""
    scale, unit = _unit(high if math.isfinite(high) else low)
    return f"{number(scale * low)}–{number(scale * high)} {unit}"


def number_range(low: float, high: float) -> str:
    joint = " to " if low < 0 else "–"
    return "" if math.isnan(low) else f"{number(low)}{joint}{number(high)}"


def percent(share: float) -> str:
    return f"{100 * share:.0f}%"


def rate_range(low: float, high: float) -> str:
    return "" if math.isnan(low) else f"{100 * low:.0f}–{100 * high:.0f}%"


def times(value: float) -> str:
    return f"{number(value)}×" if math.isfinite(value) else ""


def megabytes(value: float) -> str:
    if math.isnan(value):
        return ""
    return f"{value / 1e6:.1f} MB" if value >= 5e4 else "<0.1 MB"


def rounded(value: float, digits: int) -> float:
    """A sort key blind to digits that no table shows. NaN comes last."""
    return math.inf if math.isnan(value) else float(f"{value:.{digits - 1}e}")


def solved_of(row: Row) -> str:
    return f"{row['solved']}/{row['trials']}" if row["trials"] else "skipped"


def name_of(row: Row) -> str:
    name = str(row["method"]) + ("" if row.get("uses_rank", True) else " †")
    return name if row.get("published", True) else f"{name} (yours)"


def starred_ratio(row: Row) -> str:
    return times(row["ratio"]) + ("*" if row["tied_with_best"] else "")


def interval_column(
    key: str,
    header: str = "95% interval",
    optional: int = 0,
    write: Callable[[float, float], str] = number_range,
) -> Column:
    """The column that shows a row's `KEY_low` and `KEY_high`."""

    def show(row: Row) -> str:
        return write(row[f"{key}_low"], row[f"{key}_high"])

    return Column(f"{key}_low", header, show, optional, whole_row=True)


METHOD = Column("method", "algorithm", name_of, text=True, whole_row=True)
SOLVED = Column("solved", "solved", solved_of, whole_row=True)
