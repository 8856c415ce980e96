"""A table that any format can show, and how its numbers are written."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

Row: TypeAlias = dict[str, Any]
WARNING = "Warning: "  # begins a note that even a summary, a CSV file and JSON must carry


@dataclass(frozen=True)
class Column:
    """One shown column.

    Attributes:
        key: The row's value that it shows and sorts by.
        write: That value as text, or, with `whole_row`, the row as text.
        optional: From 1 up: the higher, the sooner a narrow terminal drops it.
        text: Whether it holds words, set flush left.
    """

    key: str
    header: str
    write: Callable[[Any], str] = str
    optional: int = 0
    text: bool = False
    whole_row: bool = False

    def show(self, row: Row) -> str:
        return self.write(row if self.whole_row else row[self.key])


@dataclass(frozen=True)
class Table:
    """Rows of plain values, and how to show them.

    Attributes:
        context: What all rows share; CSV and JSON repeat it in each.
        notes: What a reader must know about these rows.
        legend: How to read this kind of table; shown once for each kind.
    """

    measure: str
    title: str
    conditions: str
    columns: Sequence[Column]
    rows: list[Row]
    context: Row = field(default_factory=dict)
    notes: Sequence[str] = ()
    legend: str = ""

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


def number(value: float, digits: int = 3) -> str:
    """A number to `digits` figures; nothing for NaN."""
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


def rate_range(row: Row) -> str:
    low, high = row["rate_low"], row["rate_high"]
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


METHOD = Column("method", "algorithm", name_of, text=True, whole_row=True)
SOLVED = Column("solved", "solved", solved_of, whole_row=True)
