"""Completion of real data, where the aim is to predict the gaps and no rank is known."""

from typing import Any

import numpy as np

from lrbench.estimates import Factors
from lrbench.support.arrays import Array, frozen
from lrbench.tasks.completion import Completion


class Table(Completion):
    """Completion of a table whose columns have been centred and scaled.

    `rank` and `ridge` are advice for the methods that fit factors. `auto` ignores them, and runs
    `table-blend`. The arguments are those of `Completion`.

    Attributes:
        groups: Where the table has categorical columns, a rising number for each column, which the
            indicators of one categorical column share. They come last, and are missing together.

    Examples:
        >>> x = np.linspace(-1, 1, 30)
        >>> data = np.column_stack([x, 2 * x + 1, -x])
        >>> data[0, 1] = np.nan
        >>> round(float(lrbench.solve(Table.from_data(data, rank=1)).dense()[0, 1]), 3)
        -1.0
    """

    groups: Array | None = None


class Ratings(Completion):
    """Completion of a sparse list of values on one scale, less their biases.

    `auto` runs `bpmf`. The other arguments are those of `Completion`.

    Args:
        biases: The matrix that was subtracted from the ratings to give `values`, if any. A method
            with biases of its own fits `ratings`, and subtracts this from its estimate.
        prescribed: Whether the user chose the rank or the ridge. `auto` then minimises the
            objective, as it does for any `Completion`.

    Examples:
        >>> threes = lrbench.Factors(np.full((2, 1), 3.0), np.ones((2, 1)))
        >>> Ratings((2, 2), 1, [0, 1], [0, 1], [1.0, -2.0], biases=threes).ratings
        array([4., 1.])
    """

    def __init__(
        self,
        shape: tuple[int, int],
        rank: int,
        rows: Any,
        cols: Any,
        values: Any,
        *,
        psd: bool = False,
        ridge: float = 0.0,
        biases: Factors | None = None,
        prescribed: bool = False,
    ) -> None:
        super().__init__(shape, rank, rows, cols, values, psd=psd, ridge=ridge)
        left, right = biases or (np.zeros((n, 1)) for n in self.shape)
        self.biases, self.prescribed = Factors(frozen(left), frozen(right)), prescribed

    @property
    def ratings(self) -> Array:
        """The values with their biases."""
        ratings: Array = self.values + self.operator.forward(*self.biases)
        return ratings
