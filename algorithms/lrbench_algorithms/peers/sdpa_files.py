"""The files that SDP programs read and write."""

from typing import IO

import numpy as np

from lrbench.support.arrays import Array
from lrbench_algorithms.peers.standard_form import StandardForm


def write_program(form: StandardForm, file: IO[str]) -> None:
    """In the SDPA sparse format, which maximises."""
    print(len(form.values), len(form.blocks), sep="\n", file=file)
    print(*form.blocks.tolist(), file=file)
    print(*form.values.tolist(), file=file)
    entries = form.matrices.tocoo()
    places = [(part[entries.col] + 1).tolist() for part in (form.block, form.row, form.col)]
    numbers = np.where(entries.row == 0, -entries.data, entries.data).tolist()
    file.writelines(map("{} {} {} {} {!r}\n".format, entries.row.tolist(), *places, numbers))


def is_numbers(line: str) -> bool:
    return line.lstrip("-").startswith((*"0123456789", "nan", "inf"))


def read_solution(form: StandardForm, lines: list[str], program: str) -> tuple[list[Array], Array]:
    """X and y, from a line with −y and then a line for each entry of Z (1) and of X (2)."""
    numbers = [line for line in lines if is_numbers(line)]
    if not numbers:
        raise RuntimeError(f"{program} gave no solution: {' '.join(''.join(lines[-2:]).split())}")
    parts = [np.zeros((size, size) if size > 0 else -size) for size in form.blocks]
    for line in numbers[1:]:
        if line.startswith("2 "):
            _, block, row, col, value = line.split()
            part, i, j = parts[int(block) - 1], int(row) - 1, int(col) - 1
            if part.ndim == 1:
                part[i] = float(value)
            else:
                part[i, j] = part[j, i] = float(value)
    return parts, -np.array(numbers[0].split(), float)
