"""The two parts of an answer, as files and as pictures."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from lrbench import Factors
from lrbench.support.arrays import Array
from lrbench.tasks.robust_pca import RobustPca
from lrbench_problems.formats.matrix.entries import Matrix
from lrbench_problems.formats.matrix.output import write_rows

_Writers = dict[str, Callable[[Factors, Path], None]]
_NEGLIGIBLE = 1e-7  # of the mean entry of L


def both_parts(task: RobustPca, estimate: Factors) -> tuple[Array, Array]:
    """L and S, which add up to the data. A residual that is a solver's rounding error stays in L.

    S is 0 at a gap, and L is NaN in a line that has no entry.
    """
    low, rest = estimate.dense(), task.sparse(estimate)
    exact = task.observed & (np.abs(rest) <= _NEGLIGIBLE * np.abs(low).mean())
    low[exact], rest[exact | ~task.observed] = task.matrix[exact], 0.0
    low[~task.observed.any(axis=1)] = low[:, ~task.observed.any(axis=0)] = np.nan
    return low, rest


@dataclass(frozen=True)
class TableParts:
    """For a task whose columns are those of `matrix`, each divided by its `scale`."""

    task: RobustPca
    matrix: Matrix
    scale: Array

    def _parts(self, estimate: Factors) -> tuple[Array, Array]:
        low, rest = both_parts(self.task, estimate)
        return low * self.scale, rest * self.scale

    @property
    def writers(self) -> _Writers:
        return {".npz": self.npz, ".csv": self.csv, ".xlsx": self.xlsx}

    def npz(self, estimate: Factors, path: Path) -> None:
        (low, rest), left = self._parts(estimate), estimate.left
        right = estimate.right * self.scale[:, None]
        rows, cols = self.matrix.labels(0), self.matrix.labels(1)
        np.savez(path, low_rank=low, sparse=rest, left=left, right=right, rows=rows, cols=cols)

    def csv(self, estimate: Factors, path: Path) -> None:
        write_rows(path, ".csv", self._cells(estimate), like=self.matrix.form)

    def xlsx(self, estimate: Factors, path: Path) -> None:
        write_rows(path, ".xlsx", self._cells(estimate), like=self.matrix.form)

    def _cells(self, estimate: Factors) -> Iterator[list[Any]]:
        """One table above the other, each row headed by its part and its label."""
        yield ["part", "row", *self.matrix.labels(1).tolist()]
        for name, part in zip(("low_rank", "sparse"), self._parts(estimate), strict=True):
            for label, line in zip(self.matrix.labels(0).tolist(), part, strict=True):
                yield [name, label, *line.tolist()]


@dataclass(frozen=True)
class ClipParts:
    """For a task whose columns are frames of this `shape`."""

    task: RobustPca
    shape: tuple[int, ...]

    @property
    def writers(self) -> _Writers:
        return {".npz": self.npz, ".gif": self.gif}

    @cached_property
    def _busiest(self) -> int:
        """The frame that is farthest from the median frame."""
        data = self.task.matrix
        return int(np.argmax(np.abs(data - np.median(data, axis=1, keepdims=True)).sum(axis=0)))

    @cached_property
    def _range(self) -> tuple[float, float]:
        """Black, and the distance from there to white."""
        black = min(float(self.task.matrix.min()), 0.0)
        return black, float(self.task.matrix.max()) - black or 1.0

    def _image(self, column: Array, black: float) -> Array:
        return np.clip((column - black) / self._range[1], 0, 1).reshape(self.shape)

    def _views(self, estimate: Factors, k: int) -> dict[str, Array]:
        frame, background = self.task.matrix[:, k], estimate.left @ estimate.right[k]
        return {
            "frame": self._image(frame, self._range[0]),
            "background": self._image(background, self._range[0]),
            "foreground": self._image(np.abs(frame - background) * self.task.observed[:, k], 0.0),
        }

    def pictures(self, estimate: Factors) -> dict[str, Array]:
        """The busiest frame, its background and the size of its foreground, each from 0 to 1."""
        return self._views(estimate, self._busiest)

    def reference_pictures(self) -> dict[str, Array]:
        return {"frame": self._image(self.task.matrix[:, self._busiest], self._range[0])}

    def npz(self, estimate: Factors, path: Path) -> None:
        low, rest = (part.T.reshape(-1, *self.shape) for part in both_parts(self.task, estimate))
        np.savez(path, low_rank=low, sparse=rest, left=estimate.left, right=estimate.right)

    def gif(self, estimate: Factors, path: Path) -> None:
        """Frame, background and foreground side by side."""
        from PIL import Image

        strips = (
            np.hstack([*self._views(estimate, k).values()]) for k in range(self.task.shape[1])
        )
        first, *rest = (Image.fromarray(np.rint(255 * strip).astype(np.uint8)) for strip in strips)
        first.save(path, "GIF", save_all=True, append_images=rest, duration=80, loop=0)
