"""The options with which a user settles how a file is read."""

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, TypeAlias

from lrbench_problems.formats.sheet.cells import Decimal

Layout: TypeAlias = Literal["table", "list"]

Duplicates: TypeAlias = Literal["refuse", "first", "last", "mean"]


@dataclass(frozen=True)
class Reading:
    """What the user may settle about a file; None leaves it to be told from the content.

    `completion-file` describes each.
    """

    layout: Layout | None = None
    header: bool | None = None
    labels: int | None = None
    columns: str | None = None
    duplicates: Duplicates = "refuse"
    missing: float | str | None = None
    decimal: Decimal | None = None
    encoding: str | None = None
    sheet: str | None = None
    variable: str | None = None
    mask: str | None = None
    categorical: str | None = None
    use: str | None = None

    @property
    def markers(self) -> list[float | str]:
        """The numbers and the words that `missing` gives."""
        found: list[float | str] = []
        for marker in [] if self.missing is None else re.split(r"(?<!\de)\+", str(self.missing)):
            found.append(marker.strip())
            with suppress(ValueError):
                found[-1] = float(marker)
        return found
