"""Whether a sheet is a table or a list of row, column and value, and which columns to use."""

from itertools import combinations

import numpy as np

from lrbench.errors import InputError, require
from lrbench.support.text import some
from lrbench_problems.formats.sheet import clues
from lrbench_problems.formats.sheet.clues import ENOUGH
from lrbench_problems.formats.sheet.columns import Body, Column
from lrbench_problems.formats.sheet.options import Reading
from lrbench_problems.formats.sheet.sheets import DOUBLE_COLON

_WIDEST_LIST, _WIDEST_EXPORT, _MOST_LEVELS = 8, 60, 5

AMBIGUOUS = (
    "{} may be a table with gaps, or a list of row, column and value: give layout=table or "
    "layout=list."
)


def _repeats(column: Column) -> bool:
    return column.count < column.body.height


def _different_pairs(first: Column, second: Column) -> float:
    """The share of the rows that these two columns tell apart."""
    keys = np.sort(first.codes.astype(np.int64) * second.count + second.codes)
    return float(1 + np.count_nonzero(keys[1:] != keys[:-1])) / len(keys)


def _follows(column: Column, other: Column) -> bool:
    """Whether `other` repeats, and always has the same cell of `column` beside it."""
    beside = np.empty(other.count, int)
    beside[other.codes] = column.codes
    return other.count < other.body.height - 1 and bool((beside[other.codes] == column.codes).all())


def _nested(outer: list[Column], inner: Column) -> bool:
    """Whether the rows are grouped by the `outer` columns, and `inner` rises in each group."""
    within = np.logical_and.reduce([np.diff(column.codes) == 0 for column in outer])
    grouped = np.count_nonzero(np.diff(outer[0].codes)) == outer[0].count - 1
    return bool(grouped and not inner.is_text and (np.diff(inner.values)[within] > 0).all())


def index_levels(body: Body) -> int:
    """The number of leading columns that are laid out as the levels of a row index; or 0."""
    for k in range(1, min(len(body) - 1, _MOST_LEVELS) if body.height > 5 else 0):
        outer, inner = body[:k], body[k]
        if not (outer[-1].is_discrete and inner.is_discrete and 2 * outer[0].count <= body.height):
            break
        if outer[0].count > 1 and 2 * inner.count <= body.height and _nested(outer, inner):
            return k + 1
    return 0


class _ListCandidates:
    """The columns of a sheet that could be those of a list."""

    def __init__(self, body: Body) -> None:
        self.body = body
        self.kept: list[Column] = list(body)
        if len(body) > 3:
            self._reduce()
        roles = clues.roles([column.name for column in self.kept])
        self.named = [self.kept[role[0]] if len(role) == 1 else None for role in roles]

    def _reduce(self) -> None:
        """Leave out a leading id, and the columns that are constant or only repeat another."""
        first = self.body[0]
        leads = first.is_key or self.body.outline.index or clues.counting(first.values)
        kept = self.kept[1:] if leads and not _repeats(first) else self.kept
        kept = [c for c in kept if (c.count > 1 if c.is_key else not c.is_blank().all())]
        keys = [c for c in kept if c.is_key]
        for column in reversed(kept[:]):
            others = [key for key in keys if key is not column and key in kept]
            if column not in keys:  # a number that stands beside its name
                coded = column is not kept[-1] and column.is_discrete
                others = [k for k in others if coded and abs(k.position - column.position) == 1]
            if any((key.is_text or column.is_text) and _follows(column, key) for key in others):
                kept.remove(column)
        self.kept = kept

    def columns(self) -> list[Column] | None:
        """Those for row, column and value, if the sheet is a list."""
        numeric = [column for column in self.kept if not column.is_text]
        measures = [column for column in numeric if not column.is_key]
        late = [column for column in measures if self.kept.index(column) > 1]
        keyed = len(measures) == 1 and len(self.kept) == 3
        value = self.named[2] or next(iter(late or (measures if keyed else [])), None)
        if value is None or len(self.kept) < 3:
            return None
        others = [column for column in self.kept if column is not value]
        axes = [c for c in others if c.position < value.position or c in (*others[:2], *self.named)]
        axes.sort(key=lambda column: not column.is_key)
        pairs = combinations(axes[:5], 2)
        pair = next((p for p in pairs if len(axes) == 2 or _different_pairs(*p) > 0.95), axes[:2])
        first, second = sorted(pair, key=lambda column: column.position)
        swapped = first is self.named[1] or second is self.named[0]
        return [second, first, value] if swapped else [first, second, value]

    def has_axes(self) -> bool:
        """Whether two columns that are not both labels give no pair twice, against all chance."""
        height = self.body.height
        discrete = [c for c in self.kept if len(self.body) <= _WIDEST_LIST and c.is_discrete]
        return any(
            height <= first.count * second.count < height**2 / 20
            and not (first.is_key and second.is_key)
            and _different_pairs(first, second) == 1
            for first, second in combinations(discrete, 2)
        )

    def verdict(self, first: Column, second: Column, value: Column) -> bool | None:
        """Whether the sheet is a list with these columns; None where it could be a table too."""
        body, outline, count = self.body, self.body.outline, self.body.height
        for axis in (first, second):
            if not axis.is_text:
                valid = (axis.values >= 0) & (axis.values == np.floor(axis.values))
                if valid.mean() < (1 if count < ENOUGH and not second.is_text else 0.9):
                    return False
        if value.is_text:
            return False
        if value.is_times and not outline.names and _repeats(first):
            return None
        keyed, reduced = first.is_key and second.is_key, len(self.kept) < len(body)
        if not (_repeats(first) or (all(self.named[1:]) and _repeats(second))):
            doubtful = count >= ENOUGH and not (outline.names or first.is_text or reduced)
            return None if doubtful and not clues.even(first.values) else False
        if outline.names and not _repeats(second) and not any(self.named) and count > 5:
            return False
        rest = [column for column in self.kept if column not in (first, second, value)]
        times = [column for column in rest if column.is_times and not value.is_times]
        measures = [column for column in rest if not (column in times or column.is_key)]
        different = _different_pairs(first, second)
        # Chance would have given some pair twice, or would not have put the pairs in order.
        unlikely = count**2 > 8 * first.count * second.count
        designed = different == 1 and (unlikely or (count > 5 and _nested([first], second)))
        if measures:
            if self.named[2] and different > 0.95:
                return True if keyed or designed else None
            doubtful = count >= ENOUGH and len(body) <= _WIDEST_LIST and not reduced
            return None if doubtful and _repeats(second) and different > 0.95 else False
        keys = [outline.name_of(c.position) for c in self.kept if c.position < value.position]
        require(
            len(keys) < 3 or different > 0.95,
            f"{outline.sheet.name} has more than two axes, in the columns {some(keys)}: keep the "
            "rows of one table, or give columns=ROW+COLUMN+VALUE with duplicates=mean.",
        )
        if (
            second.is_text
            or times
            or (self.named[2] and not reduced)
            or (keyed and different > 0.7)
        ):
            return True
        if reduced and not designed:
            return None if different == 1 and _repeats(second) and outline.index else False
        sizes = [np.nanmax(c.values, initial=1) for c in (first, second, value)]
        alike = not first.is_text and value.is_discrete and max(sizes) < 2 * min(sizes)
        scattered = count >= ENOUGH and outline.names and 2 * max(first.count, second.count) > count
        if not designed and (alike or scattered) and (count >= ENOUGH or _repeats(second)):
            return None
        if count >= ENOUGH:
            return True if different > 0.7 else None
        gaps = value.numeric and np.isnan(value.values).any()
        return (None if gaps else True) if _repeats(second) else (False if gaps else None)


def listed_columns(body: Body, reading: Reading, listed: bool = False) -> list[int] | None:
    """The positions of row, column and value if the sheet is a list, or None for a table."""
    outline, name = body.outline, body.outline.sheet.name
    if reading.layout == "table" or reading.labels is not None:
        require(
            reading.layout != "list" and reading.columns is None,
            "labels= goes with layout=table, and columns= with layout=list: give one pair.",
        )
        return None
    if reading.columns is not None:
        given = outline.positions(reading.columns)
        require(len(given) == 3, "columns= must name three, as in user+item+rating or 1+2+3.")
        return given
    names, roles = outline.hints, clues.roles(outline.hints)
    listed = listed or reading.layout == "list" or outline.sheet.delimiter == DOUBLE_COLON
    timed = len(body) == 3 and all(roles[:2]) and clues.TIME.fullmatch(clues.plain(body[2].name))
    if len(body) < 3 or (timed and not listed):
        require(
            not (listed or (roles[0] and roles[1])),
            f"{name} lists pairs and no values: a list needs row, column and value.",
        )
        return None
    if all(len(role) == 1 for role in roles):
        return [role[0] for role in roles]
    measures = sum(not column.is_text for column in body[:_WIDEST_EXPORT])
    wide = measures > _WIDEST_LIST or 1 < outline.index < len(body) - 1
    if not listed and (len(body) > _WIDEST_EXPORT or (wide and not roles[2])):
        return None
    if listed and not names:
        return [0, 1, 2]
    guess = _ListCandidates(body)
    columns = guess.columns()
    verdict = listed or (columns is not None and guess.verdict(*columns))
    if verdict is None or (not verdict and len(guess.kept) > 2 and guess.has_axes()):
        raise InputError(f"{AMBIGUOUS.format(name)} columns=A+B+C picks a list's columns.")
    if not verdict:
        return None
    first = outline.index if len(body) >= outline.index + 3 else 0
    return [column.position for column in columns or body[first : first + 3]]
