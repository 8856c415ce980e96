"""`table-blend` as a scikit-learn transformer. It needs the extra `sklearn`."""

import warnings
from typing import Any, Self

import numpy as np
import pandas as pd

from lrbench.errors import require
from lrbench.plugins import registry
from lrbench.support.arrays import Array
from lrbench.tasks import Table
from lrbench.tasks.observed import with_gaps
from lrbench.tasks.tabular.columns import (
    Units,
    natural_bounds,
    outlier_limits,
    outside,
    within_bounds,
)

try:
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.utils import check_random_state
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError("lrbench.impute needs scikit-learn: install lrbench[sklearn].") from error

__all__ = ["LowRankImputer"]


class LowRankImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Fill the gaps of a table with the model that `lrbench solve completion-file` uses.

    Each row is filled from its own cells alone, so the order of rows plays no part, and `transform`
    works on rows that `fit` has not seen. Gaps are NaN, null or masked. A DataFrame comes back as
    a DataFrame, unless `set_output` says otherwise. An outlier, such as -999 among heights, is
    kept but not used. A column without any value in `fit` is filled with 0.

    Args:
        bounds: (low, high), each a number, None or one number for each column. By default a column
            that is never negative stays so, and a table of ratings keeps its scale.
        random_state: The seed of the validation and of the mixtures.

    Attributes:
        description_: The models that were blended, with their weights.
        held_out_error_: Each column's RMSE on hidden cells, in its standard deviations. Filling
            with the mean gives about 1. NaN where no cell was hidden.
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

    def __init__(self, bounds: tuple[Any, Any] | None = None, random_state: Any = 0) -> None:
        self.bounds = bounds
        self.random_state = random_state

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _table(self, data: Any, *, reset: bool) -> Array:
        if np.ma.isMaskedArray(data):
            data = with_gaps(data)
        elif isinstance(data, pd.DataFrame):
            data = pd.DataFrame(with_gaps(data), columns=data.columns)
        options = {"dtype": np.float64, "ensure_all_finite": "allow-nan", "order": "C"}
        return np.asarray(validate_data(self, data, reset=reset, **options))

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
        table = self._table(X, reset=True)
        (rows, cols), columns = np.nonzero(~np.isnan(table)), table.shape[1]
        require(len(rows), "the data hold no observed entry.")
        self._limits = outlier_limits(cols, table[rows, cols], columns)
        usual = ~outside(self._limits, rows, cols, table[rows, cols])
        rows, cols, values = rows[usual], cols[usual], table[rows, cols][usual]
        natural = np.array(natural_bounds(cols, values, columns))
        self._bounds = natural if self.bounds is None else self._given_bounds(columns)
        self._counts = np.bincount(cols, minlength=columns)
        if len(empty := np.flatnonzero(self._counts == 0)):
            warnings.warn(f"columns {empty.tolist()} have no values: filled with 0.", stacklevel=2)

        blend = registry.load("algorithm", registry.find("algorithm", "table-blend"))
        rng = np.random.default_rng(check_random_state(self.random_state).randint(2**31))
        *_, found = blend(Table((len(table), columns), 1, rows, cols, values), rng, order=False)
        self._model, self._exact, self.description_ = found.model, found.exact, found.description
        self._units, held = Units.of(cols, values, columns), found.held_out
        self._factors, self.held_out_error_ = np.zeros(columns), np.full(columns, np.nan)
        if held is not None:
            self._factors = held.interval_factors(columns, by_column=True)
            self.held_out_error_ = held.column_errors(columns) / self._units.scale
        return self

    def _clipped(self, table: Array) -> Array:
        exact = self._exact and self.bounds is None
        return within_bounds(table, self._bounds, self._units.scale, exact=exact)

    def _predict(self, data: Any) -> tuple[Array, Array, Array]:
        """(table, prediction, spread)."""
        check_is_fitted(self, "description_")
        table = self._table(data, reset=False)
        if self._model is None:
            return table, np.broadcast_to(self._units.mean, table.shape), np.zeros(table.shape)
        (rows, cols), usual = np.nonzero(~np.isnan(table)), table.copy()
        if not self._exact:
            far = outside(self._limits, rows, cols, table[rows, cols])
            usual[rows[far], cols[far]] = np.nan
        prediction, spread = self._model.predict(usual)
        return table, prediction, spread

    def _wants_arrays(self) -> bool:
        return bool(getattr(self, "_sklearn_output_config", {}).get("transform") == "default")

    def _filled(self, data: Any, table: Array, fills: Array) -> Any:
        filled = np.where(np.isnan(table), self._clipped(fills), table)
        if isinstance(data, pd.DataFrame) and not self._wants_arrays():
            return pd.DataFrame(filled, data.index, data.columns)
        return filled

    def transform(self, X: Any) -> Any:
        """A copy of `X` with its gaps filled."""
        table, prediction, _ = self._predict(X)
        return self._filled(X, table, prediction)

    def intervals(self, X: Any) -> tuple[Any, Any]:
        """(low, high): two copies of `X`, whose gaps hold the ends of their 90% intervals.

        They are NaN in a column that had fewer than two values in `fit`.
        """
        table, prediction, spread = self._predict(X)
        half, middle = (
            np.where(self._counts > 1, self._factors, np.nan) * spread,
            self._clipped(prediction),
        )
        return self._filled(X, table, middle - half), self._filled(X, table, middle + half)
