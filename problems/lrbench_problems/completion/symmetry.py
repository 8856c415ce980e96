"""Square tables whose cell (a, b) is their cell (b, a), as those of distances are."""

from dataclasses import dataclass

import numpy as np

from lrbench.errors import require
from lrbench.support.arrays import Array
from lrbench_problems.completion.sample import Sample
from lrbench_problems.formats.matrix.entries import Matrix


@dataclass(frozen=True, eq=False)
class Mirror:
    """The column that has each row's label, and the row that has each column's. Both end in −1."""

    col_of: Array
    row_of: Array

    def cells(self, rows: Array, cols: Array) -> tuple[Array, Array]:
        return self.row_of[cols], self.col_of[rows]

    def images(self, sample: Sample) -> Sample:
        """The gaps that `sample` settles: by their mirror cells, or by a constant diagonal."""
        (rows, cols), values = self.cells(sample.rows, sample.cols), sample.values
        diagonal = values[rows == sample.rows]
        if len(diagonal) > 2 and (diagonal == diagonal[0]).all():
            rest = np.flatnonzero(sample.counts[0] + sample.counts[1][self.col_of[:-1]])
            rows, cols = np.r_[rows, rest], np.r_[cols, self.col_of[rest]]
            values = np.r_[values, np.full(len(rest), diagonal[0])]
        new = np.isnan(sample.at(rows, cols))
        return Sample.sorted(sample.shape, rows[new], cols[new], values[new])


def find_mirror(matrix: Matrix, observed: Sample, *, asked: bool) -> Mirror | None:
    """The mirror if it is `asked` for, or if the labels and the mirrored cells all agree."""
    (n1, n2), rows, cols = matrix.shape, matrix.row_labels or [], matrix.col_labels or []
    require(n1 == n2 or not asked, f"symmetric=true needs a square table, not {n1} × {n2}.")
    labelled = len(set(rows)) == n1 == n2 and set(rows) == set(cols)
    if not (labelled or asked):
        return None
    places = {label: k for k, label in enumerate(cols)}
    order = np.array([places[label] for label in rows]) if labelled else np.arange(n1)
    mirror = Mirror(np.append(order, -1), np.append(np.argsort(order), -1))
    side = np.sign(order[observed.rows] - observed.cols)
    images = observed.at(*mirror.cells(observed.rows, observed.cols))
    paired = (side > 0) & ~np.isnan(images)
    agree = np.allclose(images[paired], observed.values[paired], rtol=1e-9, atol=0)
    sides = side, np.sign(observed.rows - mirror.row_of[observed.cols])
    triangle = any(np.ptp(each) < 2 for each in sides)
    # A few pairs of ratings may agree by chance.
    enough = paired.sum() >= 10 if matrix.ratings else paired.any() or triangle
    return mirror if asked or (agree and enough) else None
