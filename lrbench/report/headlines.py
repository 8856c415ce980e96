"""The one figure that stands for each family."""

import math
from collections import defaultdict
from functools import partial

from lrbench.report.advice import Advice
from lrbench.report.charts.convergence import convergence
from lrbench.report.charts.drawings import Drawing
from lrbench.report.figures.style import PER_PANEL
from lrbench.results.measures.board import Board
from lrbench.results.runs.groups import Cell
from lrbench.results.table import Table


def _interest(pick: str, case: tuple[Cell, Table]) -> tuple[float, ...]:
    """The longest case that needs iterations and has the pick among a full panel of rivals."""
    cell, table = case
    finishers = sum(math.isfinite(row["median_seconds"]) for row in table.rows)
    best = table.rows[0]["median_seconds"]
    return (
        cell.current and not cell.solved_by_start and finishers > 0,
        pick in cell.entries,
        min(len(table.rows), PER_PANEL),
        min(finishers, 3),
        not cell.first.to_floor,  # with noise, the curves are short and bunched
        best if math.isfinite(best) else 0,
    )


def headlines(board: Board, advice: list[Advice]) -> dict[str, Drawing]:
    """Family → its leading methods' convergence in time, on its most telling case."""
    cases, found = defaultdict(list), {}
    for cell, table in zip(board.cells, board.tables("time"), strict=True):
        cases[cell.first.problem_family].append((cell, table))
    for own in (own for own in advice if own.family in cases):
        cell, table = max(cases[own.family], key=partial(_interest, own.fastest.method))
        methods = [row["method"] for row in table.rows]
        leading = sorted(methods, key=lambda name: name != own.fastest.method)[:PER_PANEL]
        make = partial(
            convergence, board.runs, cell, sorted(leading, key=methods.index), ["seconds"]
        )
        found[own.family] = Drawing("headline", own.family, None, make)
    return found
