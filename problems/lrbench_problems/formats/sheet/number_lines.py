"""Lines of numbers as programs write them, which make up Matrix Market and SDPA files.

They go through pandas' parser, since `scipy.io.mmread` reads `2,5` or `2x` as 2.
"""

import io
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np
import pandas as pd

from lrbench.errors import InputError
from lrbench.support.arrays import Array
from lrbench_problems.formats.sheet.columns import EXACT
from lrbench_problems.formats.sheet.text import cut_off

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?", re.ASCII)  # D is Fortran's E


class NumberLines:
    """A text that is read a line at a time, and then all at once. `marks` begin comments."""

    def __init__(self, data: bytes, name: str, marks: bytes) -> None:
        for mark in (re.escape(bytes([mark])) for mark in marks if mark in data):
            data = re.sub(rb"%s(?<![\d.]%s).*" % (mark, mark), b"", data)
        self.data, self.name, self.stream, self.line = data, name, io.BytesIO(data), 0

    def next_line(self, most: int = 9) -> tuple[int, list[str]]:
        """The number and the first words of the next line that has any; no words at the end."""
        for raw in self.stream:
            self.line += 1
            if words := raw.split(maxsplit=most)[:most]:
                return self.line, [word.decode() for word in words]
        return self.line, []

    def _remaining(self) -> Iterator[tuple[int, bytes]]:
        lines = enumerate(io.BytesIO(self.data[self.stream.tell() :]), self.line + 1)
        return ((line, raw) for line, raw in lines if raw.strip())

    def line_of(self, row: int) -> int:
        """The line of a row of `rest`."""
        return next(islice(self._remaining(), max(row, 0), None), (self.line, b""))[0]

    def number(self, word: str, line: int, *, gaps: bool = False) -> float:
        if gaps and word.lower().lstrip("+-") in ("nan", "na"):
            return math.nan
        value = float(word.lower().replace("d", "e")) if NUMBER.fullmatch(word) else math.inf
        if math.isinf(value):
            raise InputError(
                f"{self.name}, line {line}: '{word[:30]}' is not a finite number: correct it, or "
                "check that the file is of this kind."
            )
        return value

    def rest(self, width: int, what: str, *, gaps: bool = False) -> Array:
        """The remaining lines, each of `width` numbers, which are `what`. NaN needs `gaps`."""
        body = self.data[self.stream.tell() :].replace(b"D", b"e").replace(b"d", b"e")
        if len(body[: 2**20].partition(b"\n")[0]) < 2**20:
            with suppress(ValueError), warnings.catch_warnings(action="ignore"):  # of mixed types
                frame = pd.read_csv(
                    io.BytesIO(body), sep=r"\s+", header=None, na_filter=False, **EXACT
                )
                if frame.shape[1] == width and all(t.kind in "if" for t in frame.dtypes):
                    table = np.asarray(frame.to_numpy(float))
                    if np.isfinite(table).all() and b'"' not in body:
                        return table
        rows = []
        for line, raw in self._remaining():
            if len(words := raw.split(maxsplit=width)) != width:
                ending = cut_off(self.data, line) if len(words) < width else ""
                raise InputError(f"{self.name}, line {line}: expected {what}.{ending}")
            rows.append([self.number(word.decode(), line, gaps=gaps) for word in words])
        return np.array(rows).reshape(-1, width)
