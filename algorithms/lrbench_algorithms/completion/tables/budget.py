"""How much a table of a given shape can afford. Work is counted in multiplications, not time."""

from dataclasses import dataclass

import numpy as np

from lrbench.support.arrays import Array
from lrbench.tasks.tabular.gaps import HIDDEN_SHARE

_GAUSSIAN_PASS = 2e8  # the work of conditioning the sampled rows once
_MOST_SAMPLED_CELLS = 2 * 10**6  # of a tall table
_WANTED_CELLS, _MOST_FOLDS = 4000, 12  # for validation
_MOST_RANK = 60
_ROWS_IN_A_COMPONENT = 12
_MIXTURE_SIZES = (6, 16, 32, 4, 10, 24)
_BLOCKS = 20


@dataclass(frozen=True)
class Budget:
    """What `table-blend` fits.

    Attributes:
        rows: The rows that models are fitted to: all, or blocks of them spread over the table.
        gaussian: Whether a full covariance is affordable.
        factors: Whether the table is wide enough to want factor analysis.
        rank: The rank from which that prunes.
        mixtures: The number of components in each mixture. Validation takes the first two.
        large: Whether even the cheapest fit is costly.
    """

    rows: Array | slice
    folds: int
    gaussian: bool
    factors: bool
    rank: int
    factor_steps: int
    mixtures: tuple[int, ...]
    large: bool

    @classmethod
    def of(cls, observed: Array) -> "Budget":
        n1, n2 = observed.shape
        gaps = n2 - (1 - HIDDEN_SHARE) * observed.sum(axis=1)
        row_work = float(np.mean(gaps**3)) / 3 + n2**2 / 2 + 1000
        gaussian = n2 <= min(500, 2 * n1) and min(n1, 10 * n2) * row_work <= 3 * _GAUSSIAN_PASS
        most = _MOST_SAMPLED_CELLS / n2
        count = int(
            min(n1, max(min(most, _GAUSSIAN_PASS / row_work) if gaussian else most, 10 * n2))
        )
        rows: Array | slice = slice(None)
        if count < n1:
            starts = np.linspace(0, n1 - count // _BLOCKS, _BLOCKS).astype(int)
            rows = (starts[:, None] + np.arange(count // _BLOCKS)).ravel()
            # A column that is seldom observed must not be missed.
            thin = observed[rows].sum(axis=0) < 200
            extra = [np.flatnonzero(column)[:200] for column in observed.T[thin]]
            rows = np.unique(np.concatenate([rows, *extra]))
        hidden = HIDDEN_SHARE * observed[rows].sum()
        folds = int(np.clip(round(_WANTED_CELLS / hidden), 1, _MOST_FOLDS))

        if gaussian:
            folds = min(folds, int(_GAUSSIAN_PASS / 4 / (count * row_work)) + 1)

        budget = 1.2e9 + 3000 * observed.size
        components = budget / (2 * row_work * (n1 + count * (folds + 3)))
        sizes = [min(size, count // _ROWS_IN_A_COMPONENT) for size in _MIXTURE_SIZES]
        sizes = [size for size in sizes if size > 1]
        mixtures = tuple(np.array(sizes, int)[np.cumsum(sizes) <= components].tolist())

        step_work = 0.1 * count * n2 + 20 * (count + n2)  # times the squared rank
        affordable = int(((2e7 + 120 * count * n2) / (folds * step_work)) ** 0.5)
        rank = max(1, min(count - 1, n2 - 1, _MOST_RANK, max(affordable, 20)))
        steps = int(np.clip(4e8 / (folds * step_work * rank**2), 15, 60))
        factors = not gaussian or n1 < 3 * n2
        large = not gaussian and count * n2 > 5 * 10**5
        return cls(rows, folds, gaussian, factors, rank, steps, mixtures, large)
