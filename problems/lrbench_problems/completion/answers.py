"""A completed matrix, written as factors or in the layout that its file had."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np

from lrbench import Factors
from lrbench.arrays import Array
from lrbench.errors import require
from lrbench_problems.completion.pilot import Biases, Sample
from lrbench_problems.completion.thin_lines import shrink_thin_lines
from lrbench_problems.formats.matrix import Matrix
from lrbench_problems.formats.output import write_csv, write_xlsx

MAX_CELLS = 10**8


@dataclass(frozen=True)
class Answer:
    """The writers for estimates of `matrix` that were fitted to `training` less `biases`.

    With `steady`, lines of few entries are drawn towards the others first.
    """

    matrix: Matrix
    observed: Sample
    training: Sample
    biases: Biases | None
    steady: bool

    @property
    def writers(self) -> dict[str, Callable[[Factors, Path], None]]:
        return {".npz": self.npz, ".csv": self.csv, ".tsv": self.tsv, ".xlsx": self.xlsx}

    def cleared(self, estimate: Factors) -> Factors:
        """The estimate with 0 in lines without data, where a solver may have left its start."""
        pairs = zip(estimate, self.training.counts, strict=True)
        return Factors(*(np.where(counts[:, None] > 0, factor, 0) for factor, counts in pairs))

    def whole(self, estimate: Factors) -> Factors:
        """The factors in the file's own units."""
        cleared = self.cleared(estimate)
        if self.steady:
            cleared = self.cleared(shrink_thin_lines(cleared, self.training))
        return cleared if self.biases is None else self.biases.added_to(cleared)

    def npz(self, estimate: Factors, path: Path) -> None:
        left, right = self.whole(estimate)
        rows, cols = self.matrix.labels(0), self.matrix.labels(1)
        with path.open("wb") as file:
            np.savez(file, left=left, right=right, rows=rows, cols=cols)

    def csv(self, estimate: Factors, path: Path) -> None:
        form = self.matrix.form
        delimiter = ";" if form.delimiter == ";" else ","
        write_csv(path, self._cells(estimate), delimiter=delimiter, decimal=self._decimal)

    def tsv(self, estimate: Factors, path: Path) -> None:
        write_csv(path, self._cells(estimate), delimiter="\t", decimal=self._decimal)

    def xlsx(self, estimate: Factors, path: Path) -> None:
        write_xlsx(path, self._cells(estimate))

    @property
    def _decimal(self) -> str:
        return "," if self.matrix.form.decimal == "comma" else "."

    def _filled(self, estimate: Factors) -> Iterator[Array]:
        """Each row with its observed values as they were, and NaN in lines that have none."""
        left, right = self.whole(estimate)
        right, (row_counts, col_counts) = right.conj(), self.observed.counts
        empty, ends = np.flatnonzero(col_counts == 0), np.cumsum(row_counts)
        for i, count in enumerate(row_counts):
            line = right @ left[i] + 0.0  # adding zero turns -0.0 into 0.0
            line[empty if count else slice(None)] = np.nan
            given = slice(ends[i] - count, ends[i])
            line[self.observed.cols[given]] = self.observed.values[given]
            yield line

    def _cells(self, estimate: Factors) -> Iterator[Any]:
        matrix, form = self.matrix, self.matrix.form
        require(
            matrix.shape[0] * matrix.shape[1] <= MAX_CELLS,
            f"the filled {matrix.shape[0]} × {matrix.shape[1]} table is past the limit of "
            f"{MAX_CELLS:,} cells: write .npz, which holds its factors.",
        )
        if form.header:
            yield form.header
        for i, line in enumerate(self._filled(estimate)):
            values = line.tolist()
            if form.layout == "list" and matrix.row_labels and matrix.col_labels:
                parts = repeat(matrix.row_labels[i]), matrix.col_labels, values
                yield from zip(*(parts[k] for k in form.order), strict=False)
            else:
                for position in sorted(form.beside):
                    values.insert(position, form.beside[position][i])
                yield values
