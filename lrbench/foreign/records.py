"""The protocol's one data format: named matrices, written as little-endian doubles."""

from collections.abc import Mapping
from typing import IO, Any

import numpy as np

from lrbench.support.arrays import Array

REAL, COMPLEX, TEXT, LOGICAL = range(4)


def write_numbers(stream: IO[bytes], numbers: Any) -> None:
    stream.write(np.asarray(numbers, "<f8").tobytes("F"))


def read_numbers(stream: IO[bytes], count: float) -> Array:
    """Raises `EOFError` if the program has gone."""
    data = stream.read(8 * int(count))
    if len(data) < 8 * count:
        raise EOFError
    return np.frombuffer(data, "<f8")


def write_record(stream: IO[bytes], fields: Mapping[str, Any]) -> None:
    """A vector goes as a column, a tuple as a row, and further axes are folded into the columns."""
    write_numbers(stream, len(fields))
    for name, value in fields.items():
        if isinstance(value, str):
            kind, matrix = TEXT, np.array([list(value.encode(errors="surrogateescape"))])
        else:
            matrix = np.array(value, ndmin=2 if isinstance(value, tuple) else 1, copy=None)
            matrix = matrix.reshape(len(matrix), -1 if matrix.size else 0, order="F")
            kind = {"c": COMPLEX, "b": LOGICAL}.get(matrix.dtype.kind, REAL)
        write_numbers(stream, [len(name.encode()), *name.encode(), kind, *matrix.shape])
        write_numbers(stream, matrix.real)
        if kind == COMPLEX:
            write_numbers(stream, matrix.imag)


def _text(codes: Array) -> str:
    return codes.astype(np.uint8).tobytes().decode(errors="replace")


def read_record(stream: IO[bytes]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for _ in range(int(read_numbers(stream, 1)[0])):
        name = _text(read_numbers(stream, read_numbers(stream, 1)[0]))
        kind, rows, cols = map(int, read_numbers(stream, 3))
        matrix = read_numbers(stream, rows * cols)
        if kind == COMPLEX:
            matrix = matrix + 1j * read_numbers(stream, rows * cols)
        fields[name] = _text(matrix) if kind == TEXT else matrix.reshape(cols, rows).T.copy()
    return fields
