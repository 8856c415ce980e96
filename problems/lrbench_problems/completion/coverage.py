"""Warnings on outliers, and on what the observed entries cannot determine."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from lrbench.support.arrays import Array
from lrbench.support.text import counted, some
from lrbench.tasks.tabular.extremes import FarRows
from lrbench_problems.completion.sample import Sample
from lrbench_problems.completion.symmetry import Mirror
from lrbench_problems.formats.matrix.entries import Matrix

_SIDES = ("row", "column")


def _lines(matrix: Matrix, side: int, which: Array) -> str:
    names = matrix.distinct_labels(side)[which]
    return f"{counted(len(which), _SIDES[side])} ({some(names, 20)})"


def unknowable(matrix: Matrix, sample: Sample, reached: Array) -> list[str]:
    """Lines with no entry, and groups of entries that share no row or column."""
    found = [
        f"no observed entry in {_lines(matrix, side, empty)}: left as gaps in a table written."
        for side, counts in enumerate((reached, sample.counts[1]))
        if (empty := np.flatnonzero(counts == 0)).size
    ]
    n1, n2 = sample.shape
    starts = np.r_[0, np.cumsum(sample.counts[0]), np.full(n2, len(sample))]
    links = sparse.csr_array((np.ones(len(sample)), sample.cols + n1, starts), (n1 + n2, n1 + n2))
    group_of_row = connected_components(links, directed=False)[1][:n1]
    sizes = np.bincount(group_of_row, sample.counts[0]).astype(int)
    if len(sizes := np.sort(sizes[sizes > 0])[::-1]) > 1:
        found.append(
            f"the entries fall into {len(sizes)} unconnected groups (of {some(sizes, 4)}) that "
            "share no row or column: entries between the groups cannot be known."
        )
    return found


def extrapolated(matrix: Matrix, far: FarRows | None) -> list[str]:
    if far is None or not len(rows := far.extrapolated):
        return []
    return [
        f"far from the other rows: {_lines(matrix, 0, rows)}. Fills there rest on extrapolation, "
        "and have wider intervals."
    ]


def uninformative(matrix: Matrix) -> list[str]:
    """Hints where the values are not what they are taken for."""
    if matrix.form.layout == "list" and matrix.values.min() == matrix.values.max():
        return [
            f"every value is {matrix.values[0]:g}, and one value cannot rank items: all "
            "predictions are equal. Add pairs that were not chosen, with another value."
        ]
    if not matrix.codes:
        return []
    return [
        f"few whole values in column {some(matrix.codes)}, whose gaps are filled with fractions: "
        f"if they are codes, give categorical={'+'.join(matrix.codes[:12])}."
    ]


def rare_levels(matrix: Matrix) -> list[str]:
    outline = matrix.form.outline
    return [
        f"only the {levels.width} commonest of the {len(levels.names)} levels in column "
        f"{outline.name_of(k)} are told apart: the fills make no use of it in "
        f"{_lines(matrix, 0, np.flatnonzero(levels.codes >= levels.width))}, and may be far off."
        for k, levels in matrix.words.items()
        if outline and levels.width < len(levels.names)
    ]


def blank_diagonal(observed: Sample, mirror: Mirror | None) -> list[str]:
    if mirror is None or (mirror.col_of[observed.rows] == observed.cols).any():
        return []
    return [
        "the whole diagonal is blank, so nothing checks its fills: if you know it, such as 0 for "
        "distances, enter it."
    ]


def underdetermined(matrix: Matrix, training: Sample, rank: int) -> list[str]:
    """Lines with too few entries to fix their factors, which matters where there is no ridge."""
    thin = [
        _lines(matrix, side, which)
        for side, counts in enumerate(training.counts)
        if (which := np.flatnonzero((counts > 0) & (counts < rank))).size
    ]
    if not thin:
        return []
    return [
        f"fewer entries to fit than the rank {rank} in {' and '.join(thin)}: their gaps are not "
        "determined; give ridge=auto."
    ]


def outlying_cells(matrix: Matrix, outliers: Sample, *, left_out: bool) -> list[str]:
    """The cells that lie far beyond the rest of their columns."""
    if not len(outliers):
        return []
    rows, cols, shown = (
        matrix.distinct_labels(0),
        matrix.distinct_labels(1),
        outliers[np.arange(min(len(outliers), 5))],
    )
    cells = "; ".join(
        f"{value:g} in row {some([rows[i]])}, column {some([cols[j]])}"
        for i, j, value in zip(shown.rows, shown.cols, shown.values, strict=True)
    )
    levels, counts = np.unique(outliers.values, return_counts=True)
    fate = (
        "Kept in the answer, but not used for other rows" if left_out else "Fitted like any other"
    )
    return [
        f"{counted(len(outliers), 'cell')} far beyond the rest of the column ({cells}). {fate}; if "
        f"that value marks a gap, give missing={levels[counts.argmax()]:g}."
    ]
