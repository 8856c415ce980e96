"""`table-blend` as a scikit-learn transformer. It needs the extra `sklearn`."""

import warnings
from typing import Any, Self

import numpy as np
import pandas as pd

from lrbench.errors import require
from lrbench.plugins import registry
from lrbench.support.arrays import Array
from lrbench.support.text import some
from lrbench.tasks import Table
from lrbench.tasks.observed import with_gaps
from lrbench.tasks.tabular.columns import Units, far_limits, natural_bounds, within_bounds
from lrbench.tasks.tabular.extremes import Extremes
from lrbench.tasks.tabular.levels import Levels, column_groups, likeliest

try:
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.utils import check_random_state
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError("lrbench.impute needs scikit-learn: install lrbench[sklearn].") from error

__all__ = ["LowRankImputer"]


def _holds_words(column: Any) -> bool:
    """Whether it is categorical or boolean, or has text that does not spell a number."""
    kind = pd.api.types.infer_dtype(column)
    if kind in ("string", "mixed", "mixed-integer"):
        return bool(pd.to_numeric(column.dropna(), errors="coerce").isna().any())
    return kind in ("categorical", "boolean")


def _warn_of_stray_text(column: Any) -> None:
    """Of a column of numbers that is taken for words, because of a mark such as '?'."""
    given = column.dropna()
    stray = given[pd.to_numeric(given.astype(str), errors="coerce").isna()]
    if 0 < 2 * len(stray) < len(given) and not isinstance(column.dtype, pd.CategoricalDtype):
        warnings.warn(
            f"column {column.name!r} is taken for words, since it holds {some(stray.unique())}: "
            "if that marks a gap, replace it with NaN.",
            stacklevel=3,
        )


class LowRankImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Fill the gaps of a table with the model that `lrbench solve completion-file` uses.

    Each row is filled from its own cells alone, so the order of rows plays no part, and `transform`
    works on rows that `fit` has not seen. Gaps are NaN, null or masked. A DataFrame comes back as
    a DataFrame, unless `set_output` says otherwise. An outlier, such as -999 among heights, is
    kept but not used. A far row that obeys the table's relations is extrapolated to. A warning
    names both kinds of row. A column without any value in `fit` is filled with 0.

    A DataFrame's categorical, boolean and text columns are used too, and filled with a level that
    occurs. Text that differs in most rows is a label, and is copied.

    Args:
        bounds: (low, high), each a number, None or one number for each column. By default a column
            that is never negative stays so, and a table of ratings keeps its scale.
        random_state: The seed of the validation and of the mixtures.
        categorical: The names or positions of columns whose numbers are codes.

    Attributes:
        description_: The models that were blended, with their weights.
        held_out_error_: Each column's RMSE on hidden cells, in its standard deviations. Filling
            with the mean gives about 1. NaN where no cell was hidden, and in columns of words.
        n_features_in_: The number of columns.
        feature_names_in_: Their names, if `fit` was given a DataFrame.

    Examples:
        >>> from lrbench.impute import LowRankImputer
        >>> celsius = np.arange(30.0)
        >>> imputer = LowRankImputer().fit(np.column_stack([celsius, 1.8 * celsius + 32]))
        >>> imputer.transform([[10, np.nan], [np.nan, 68]]).round(3)
        array([[10., 50.],
               [20., 68.]])
    """

    def __init__(
        self, bounds: tuple[Any, Any] | None = None, random_state: Any = 0, categorical: Any = None
    ) -> None:
        self.bounds = bounds
        self.random_state = random_state
        self.categorical = categorical

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _table(self, data: Any, *, reset: bool) -> tuple[Array, dict[int, Array]]:
        """The numbers, with NaN in the other columns; and the cells of those, by position."""
        if np.ma.isMaskedArray(data):
            data = with_gaps(data)
        framed = isinstance(data, pd.DataFrame)
        if reset:
            names = list(data.columns) if framed else []
            given: Any = (
                [] if self.categorical is None else np.array(self.categorical, object, ndmin=1)
            )
            self._coded = [names.index(k) if k in names else k for k in given]
            unknown = [k for k in self._coded if k not in range(np.shape(data)[-1])]
            require(not unknown, f"categorical names no column of the data: {some(unknown)}.")
            worded = [k for k in range(len(names)) if _holds_words(data.iloc[:, k])]
            self._worded = sorted({*self._coded, *worded})
        cells = {}
        if framed or (self._worded and np.ndim(data) == 2):
            frame = pd.DataFrame(data).copy(deep=False)
            for k in (k for k in self._worded if k < frame.shape[1]):
                cells[k] = frame.iloc[:, k].astype(object).replace("", None).to_numpy()
                frame.isetitem(k, np.nan)
            numbers = with_gaps(frame)
            data = pd.DataFrame(numbers, columns=frame.columns) if framed else numbers
        options = {"dtype": np.float64, "ensure_all_finite": "allow-nan", "order": "C"}
        return np.asarray(validate_data(self, data, reset=reset, **options)), cells

    def _with_indicators(self, table: Array, cells: dict[int, Array]) -> Array:
        """A level that `fit` has not seen counts as a gap."""
        parts = [table]
        for k, own in self._words.items():
            codes = pd.Index(own.names).get_indexer(cells[k])
            if len(new := pd.unique(cells[k][(codes < 0) & pd.notna(cells[k])])):
                warnings.warn(f"not seen in fit, and so not used: {some(new)}.", stacklevel=4)
            parts.append(Levels(own.names, codes).indicators())
        return np.hstack(parts)

    def _given_bounds(self, columns: int) -> Array:
        fault = f"bounds must be (low, high), each a number, None or {columns} numbers, low first."
        try:
            ends = zip(self.bounds or (), (-np.inf, np.inf), strict=True)
            found = np.array(
                [np.broadcast_to(b if a is None else a, columns) for a, b in ends], float
            )
        except (TypeError, ValueError):
            raise ValueError(fault) from None
        require((found[0] <= found[1]).all(), fault)
        return found

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the model to the rows of `X`, which may have gaps. `y` is ignored."""
        table, cells = self._table(X, reset=True)
        found_levels = {k: Levels.of(column) for k, column in cells.items()}
        self._words = {
            k: levels
            for k, levels in found_levels.items()
            if levels.width and (k in self._coded or not levels.is_label)
        }
        for k in sorted(cells.keys() - {*self._coded}):
            _warn_of_stray_text(X.iloc[:, k])
        words, columns = list(self._words.values()), table.shape[1]
        rows, cols = np.nonzero(~np.isnan(table))
        require(len(rows) or words, "the data hold no observed entry.")
        limits = far_limits(cols, table[rows, cols], columns)
        self._extremes = Extremes.of(table, limits, words, keeps_sign=self.bounds is None)
        far = self._extremes.judge(table)
        table = self._with_indicators(np.where(far.unfitted[far.place], np.nan, table), cells)
        rows, cols = np.nonzero(~np.isnan(table))
        values, own = table[rows, cols], cols < columns
        natural = np.array(natural_bounds(cols[own], values[own], columns))
        self._bounds = natural if self.bounds is None else self._given_bounds(columns)
        self._counts = np.bincount(cols[own], minlength=columns)
        if empty := [k for k in range(columns) if not self._counts[k] and k not in cells]:
            warnings.warn(f"columns {empty} have no values: filled with 0.", stacklevel=2)

        blend = registry.load("algorithm", registry.find("algorithm", "table-blend"))
        rng = np.random.default_rng(check_random_state(self.random_state).randint(2**31))
        task = Table(table.shape, 1, rows, cols, values)
        task.groups = column_groups(columns, words) if words else None
        *_, found = blend(task, rng, order=False)
        self._model, self._exact, self.description_ = found.model, found.exact, found.description
        self._units, held = Units.of(cols, values, table.shape[1]), found.held_out
        self._factors, self.held_out_error_ = np.zeros(columns), np.full(columns, np.nan)
        if held is not None:
            held = type(held)(*(part[held.cols < columns] for part in held))
            self._factors = held.interval_factors(columns, by_column=True)
            self.held_out_error_ = held.column_errors(columns) / self._units.scale[:columns]
        return self

    def _clipped(self, table: Array) -> Array:
        exact = self._exact and self.bounds is None
        return within_bounds(table, self._bounds, self._units.scale[: table.shape[1]], exact=exact)

    def _filled(self, data: Any, *ways: int) -> list[Any]:
        """Copies of `data` that hold the fills (way 0), or an end of their intervals (±1)."""
        check_is_fitted(self, "description_")
        table, cells = self._table(data, reset=False)
        far, columns, gaps = self._extremes.judge(table), table.shape[1], np.isnan(table)
        given = self._with_indicators(np.where(far.unfitted[far.place], np.nan, table), cells)
        mean, spread = np.broadcast_to(self._units.mean, given.shape), np.zeros(given.shape)
        if self._model is not None:
            mean, spread = self._model.predict(given)
        doubted = far.doubtful[far.place].any(axis=1) & gaps[:, self._counts > 0].any(axis=1)
        if len(named := np.union1d(far.extrapolated, np.flatnonzero(doubted))):
            names = data.index[named] if isinstance(data, pd.DataFrame) else named
            message = "Fills there extrapolate, or ignore a wild cell"
            warnings.warn(f"far from the rows fitted: {some(names)}. {message}.", stacklevel=3)
        at, usual = (
            (np.arange(len(table))[:, None], np.arange(columns)),
            self._clipped(mean[:, :columns]),
        )
        half = np.where(self._counts > 1, self._factors, np.nan) * spread[:, :columns]
        middle, wide = far.fills(*at, usual), far.widened(*at, usual, half)
        floor = np.where(np.minimum(middle, self._bounds[0]) >= 0, 0, -np.inf)
        limits = (floor, np.inf) if self.bounds is None else self._bounds
        fills = likeliest(mean[:, columns:], list(self._words.values()))
        words, copies = dict(zip(self._words, fills, strict=True)), []
        for way in ways:
            near, out = (usual + way * half, middle + way * wide) if way else (usual, middle)
            ends = np.where(far.half[far.place] > 0, out.clip(*limits), self._clipped(near))
            copies.append(self._like(data, np.where(gaps, ends, table), cells, words))
        return copies

    def _like(
        self, data: Any, table: Array, cells: dict[int, Array], words: dict[int, Array]
    ) -> Any:
        """The numbers and the filled words, in the container that `data` came in."""
        framed = isinstance(data, pd.DataFrame)
        frame = pd.DataFrame(table, *((data.index, data.columns) if framed else ()))
        for k, given in cells.items():
            column = pd.Series(np.where(pd.isna(given), words.get(k, given), given), frame.index)
            dtype = data.dtypes.iloc[k] if framed else column.infer_objects().dtype
            if isinstance(dtype, pd.CategoricalDtype):
                levels = pd.Index([*dtype.categories, *column.dropna()]).unique()
                dtype = pd.CategoricalDtype(levels, dtype.ordered)
            elif (
                dtype.kind == "f" and column.map(type).isin([str, bool, np.bool_]).any()
            ):  # it had only gaps
                dtype = object
            frame.isetitem(k, column.astype(dtype))
        arrays = getattr(self, "_sklearn_output_config", {}).get("transform") == "default"
        return frame if framed and not arrays else frame.to_numpy(copy=True)

    def transform(self, X: Any) -> Any:
        """A copy of `X` with its gaps filled."""
        return self._filled(X, 0)[0]

    def intervals(self, X: Any) -> tuple[Any, Any]:
        """(low, high): two copies of `X`, whose gaps hold the ends of their 90% intervals.

        They are NaN in a column that had fewer than two values in `fit`. Words are filled as usual.
        """
        low, high = self._filled(X, -1, 1)
        return low, high
