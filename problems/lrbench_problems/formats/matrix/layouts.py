"""Whether a sheet is a table or a list of row, column and value, and which columns to use."""

from itertools import combinations
from typing import Literal

import numpy as np

from lrbench.errors import require
from lrbench.support.text import some
from lrbench_problems.formats.matrix.lists import on_a_scale
from lrbench_problems.formats.sheet import clues
from lrbench_problems.formats.sheet.clues import ENOUGH
from lrbench_problems.formats.sheet.columns import Body, Column
from lrbench_problems.formats.sheet.options import Reading
from lrbench_problems.formats.sheet.sheets import DOUBLE_COLON

_WIDEST_LIST, _WIDEST_EXPORT, _MOST_LEVELS = 8, 60, 5
_Verdict = Literal[
    "table",
    "probably a table",
    "either",
    "probably a list",
    "perhaps a list of times, not of values",
    "list",
]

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


class _Trial:
    """The ordered tests of whether a sheet is a list with these three columns.

    Each gives a verdict, or None to leave the matter to the next.
    """

    def __init__(
        self, sheet: _ListCandidates, first: Column, second: Column, value: Column
    ) -> None:
        self.sheet, self.first, self.second, self.value = sheet, first, second, value
        self.body, self.outline, self.height = sheet.body, sheet.body.outline, sheet.body.height
        self.long, self.reduced = self.height >= ENOUGH, len(sheet.kept) < len(sheet.body)
        self.keyed, self.named_value = first.is_key and second.is_key, sheet.named[2] is not None
        rest = [column for column in sheet.kept if column not in (first, second, value)]
        self.times = [column for column in rest if column.is_times and not value.is_times]
        self.measures = [column for column in rest if not (column in self.times or column.is_key)]
        self.different = _different_pairs(first, second)
        # Chance would have given some pair twice, or would not have put the pairs in order.
        unlikely = self.height**2 > 8 * first.count * second.count
        ordered = self.height > 5 and self.different == 1 and _nested([first], second)
        self.designed = ordered or (self.different == 1 and unlikely)

    def verdict(self) -> _Verdict:
        return (
            self.ids_are_not_whole()
            or self.values_are_times()
            or self.ids_do_not_recur()
            or self.has_other_measures()
            or self.has_more_axes()
            or self.is_marked_as_a_list()
            or self.pairs_may_be_chance()
            or self.by_pairs_and_gaps()
        )

    def _doubt(self) -> _Verdict:
        """Distinct pairs and no gap to fill are probably a list."""
        complete = not any(column.is_blank().any() for column in self.body)
        return "probably a list" if complete and self.different == 1 else "either"

    def ids_are_not_whole(self) -> _Verdict | None:
        least = 0.9 if self.long or self.second.is_text else 1
        ids = [axis.values for axis in (self.first, self.second) if not axis.is_text]
        whole = all(np.mean((each >= 0) & (each == np.floor(each))) >= least for each in ids)
        return None if whole and not self.value.is_text else "table"

    def values_are_times(self) -> _Verdict | None:
        timed = self.value.is_times and not self.outline.names and _repeats(self.first)
        return "perhaps a list of times, not of values" if timed else None

    def ids_do_not_recur(self) -> _Verdict | None:
        first, second, named = self.first, self.second, self.sheet.named
        if not (_repeats(first) or (all(named[1:]) and _repeats(second))):
            labelled = self.outline.names or first.is_text or self.reduced
            if not self.long or labelled or clues.even(first.values):
                return "table"
            return "probably a table" if self.measures else "either"
        lone = self.outline.names and not _repeats(second) and not any(named) and self.height > 5
        return "table" if lone else None

    def has_other_measures(self) -> _Verdict | None:
        if not self.measures:
            return None
        if self.named_value and self.different > 0.95:
            return "list" if self.keyed or self.designed else self._doubt()
        narrow = self.long and len(self.body) <= _WIDEST_LIST and not self.reduced
        paired = narrow and _repeats(self.second) and self.different > 0.95
        return "either" if paired else "table"

    def has_more_axes(self) -> _Verdict | None:
        before = [c.position for c in self.sheet.kept if c.position < self.value.position]
        require(
            len(before) < 3 or self.different > 0.95,
            f"{self.outline.sheet.name} has more than two axes, in the columns "
            f"{some(list(map(self.outline.name_of, before)))}: keep the rows of one table, or give "
            "columns=ROW+COLUMN+VALUE with duplicates=mean.",
        )
        return None

    def is_marked_as_a_list(self) -> _Verdict | None:
        """By words for ids, by a column of times, or by its names."""
        named = (self.named_value and not self.reduced) or (self.keyed and self.different > 0.7)
        return "list" if self.second.is_text or self.times or named else None

    def pairs_may_be_chance(self) -> _Verdict | None:
        first, second, value = self.first, self.second, self.value
        if self.designed:
            return None
        if self.reduced:
            indexed = self.different == 1 and _repeats(second) and self.outline.index
            return self._doubt() if indexed else "table"
        sizes = [np.nanmax(column.values, initial=1) for column in (first, second, value)]
        alike = not first.is_text and value.is_discrete and max(sizes) < 2 * min(sizes)
        scattered = self.outline.names and 2 * max(first.count, second.count) > self.height
        if (self.long and (alike or scattered)) or (alike and _repeats(second)):
            return self._doubt()
        return None

    def by_pairs_and_gaps(self) -> _Verdict:
        if self.long:
            return "list" if self.different > 0.7 else "either"
        gaps = self.value.numeric and np.isnan(self.value.values).any()
        if _repeats(self.second):
            return "either" if gaps else "list"
        return "table" if gaps else "either"


def _counts_things(column: Column) -> bool:
    """Whether it holds numbers under a plural, such as `customers`."""
    name = column.name
    return not column.is_text and name.lower().endswith("s") and not clues.names_an_id(name)


def _belies_its_names(body: Body, first: Column, second: Column) -> bool:
    """Whether two columns that are named like a list's ids hold measurements."""
    if first.is_text or second.is_text:
        return False
    if clues.fractional(first.values) or clues.fractional(second.values):
        return True
    measures = [c for c in body if not (c.is_key or c.is_times or c in (first, second))]
    counts = _counts_things(first) or _counts_things(second)
    if not (counts or len(measures) > 2) or clues.names_an_id(first.name):
        return False
    if len(measures) < 2:
        rated = any(on_a_scale(column.values) for column in measures)
        return body.height >= ENOUGH and not rated and first.count > 0.9 * body.height
    recur = min(first.count, second.count) < 0.7 * body.height
    gaps = counts and any(column.is_blank().any() for column in measures)
    return gaps or not recur or (counts and _different_pairs(first, second) < 0.95)


def listed_columns(
    body: Body, reading: Reading, warnings: list[str], listed: bool = False
) -> list[int] | None:
    """The positions of row, column and value if the sheet is a list, or None for a table."""
    outline, name = body.outline, body.outline.sheet.name
    of_tables = reading.labels is not None or reading.categorical or reading.use
    if reading.layout == "table" or of_tables:
        require(
            reading.layout != "list" and reading.columns is None,
            "labels=, categorical= and use= go with layout=table, and columns= with layout=list: "
            "give one pair.",
        )
        return None
    if reading.columns is not None:
        given = outline.positions(reading.columns)
        require(len(given) == 3, "columns= must name three, as in user+item+rating or 1+2+3.")
        return given
    names, roles = outline.hints, clues.roles(outline.hints)
    listed = listed or reading.layout == "list" or outline.sheet.delimiter == DOUBLE_COLON
    ids = [body[role[0]] for role in roles[:2] if role and role[0] < len(body)]
    if not listed and len(ids) == 2 and _belies_its_names(body, *ids):
        return None
    timed = len(body) == 3 and all(roles[:2]) and clues.TIME.fullmatch(clues.plain(body[2].name))
    if len(body) < 3 or (timed and not listed):
        pairs = len(ids) == 2 and not all(map(_counts_things, ids))
        require(
            not (listed or pairs),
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
    sheet = _ListCandidates(body)
    columns = sheet.columns()
    verdict = "list" if listed else _Trial(sheet, *columns).verdict() if columns else "table"
    if verdict == "table" and len(sheet.kept) > 2 and sheet.has_axes():
        gaps = sum(column.is_blank().any() for column in body if not column.is_text)
        verdict = "probably a table" if gaps else "either"
    require(verdict != "either", f"{AMBIGUOUS.format(name)} columns=A+B+C picks a list's columns.")
    if verdict not in ("table", "list"):
        read = "so" if verdict.startswith("probably") else "with those as its values"
        warnings.append(
            f"{name} is {verdict}, and read {read}: layout=table or layout=list settles it."
        )
    if verdict.endswith("table"):
        return None
    first = outline.index if len(body) >= outline.index + 3 else 0
    return [column.position for column in columns or body[first : first + 3]]
