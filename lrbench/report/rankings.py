"""A board's tables as contests of time, of samples and of accuracy, for each family."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TypeAlias

from lrbench.report.charts.labels import short_labels
from lrbench.report.contests import Contest
from lrbench.results import table as tables
from lrbench.results.measures.board import Board
from lrbench.results.runs.groups import Cell
from lrbench.results.table import Row, Table

ByFamily: TypeAlias = defaultdict[str, list[Contest]]
_FEW_TRIALS = 5
_BRIEF = 0.01  # seconds
_TINY = 1e-300


def _ran(table: Table) -> list[Row]:
    return [row for row in table.rows if row["trials"]]


def _tied(rows: Sequence[Row]) -> frozenset[str]:
    """With one trial, or in a table that has no test, no two methods can be told apart."""
    return frozenset(r["method"] for r in rows if r.get("tied_with_best", True) or r["trials"] == 1)


def _doubts(row: Row, rows: Sequence[Row]) -> list[str]:
    doubts = []
    if row["tuned"] and not all(other["tuned"] for other in rows):
        doubts.append("It was tuned, and some rivals were not")
    if row["uses_rank"] and not all(other["uses_rank"] for other in rows):
        doubts.append("It is told the rank, and some rivals are not")
    variants = {other["method"] for other in rows if other["algorithm"] == row["algorithm"]}
    if len(variants) > 1 and not row["tuned"]:
        doubts.append("Its options were picked on these very instances")
    if row["trials"] < _FEW_TRIALS:
        doubts.append(f"Fewer than {_FEW_TRIALS} trials")
    return doubts


def _current(
    board: Board, cells: Sequence[Cell], own: Sequence[Table]
) -> Iterator[tuple[Cell, str, Table]]:
    """Each case's newest source, with its short label and its table."""
    labels = short_labels([*board.cells, *board.searches])
    newest = {cell.first.problem_label for cell in cells if cell.current}
    for cell, table in zip(cells, own, strict=True):
        if _ran(table) and (cell.current or cell.first.problem_label not in newest):
            yield cell, labels[cell.first.problem_label], table


def time_contests(board: Board) -> ByFamily:
    found: ByFamily = defaultdict(list)
    for cell, label, table in _current(board, board.cells, board.tables("time")):
        if cell.solved_by_start:
            continue
        rows, doubts = _ran(table), {}
        for row in rows:
            failed = ["It failed some trials"] if row["solved"] < row["trials"] else []
            brief = ["Times under 10 ms mostly show overheads"]
            brief = brief if row["median_seconds"] < _BRIEF else []
            if math.isfinite(row["median_seconds"]):
                doubts[row["method"]] = [*failed, *_doubts(row, rows), *brief]
        costs = {row["method"]: max(row["median_seconds"], 1e-9) for row in rows}
        shown = {name: tables.duration(cost) for name, cost in costs.items()}
        contest = Contest(label, costs, shown, _tied(rows), doubts, table.warnings)
        found[cell.first.problem_family].append(contest)
    return found


def _swept(table: Table) -> Contest:
    """A method needs the least count from which it always solved more than half of its trials."""
    by_method, costs, doubts = defaultdict(list), {}, defaultdict(list)
    for row in table.rows:
        by_method[row["method"]].append(row)
    levels = sorted({row["samples"] for row in table.rows})
    for name, rows in by_method.items():
        fails = max((row["samples"] for row in rows if row["rate"] <= 0.5), default=0)
        costs[name] = min((r["samples"] for r in rows if r["samples"] > fails), default=math.inf)
        if costs[name] == levels[0]:
            doubts[name].append("It succeeds at the lowest count tried, and may need fewer")
    for name, rows in by_method.items():
        rivals = [r for r in table.rows if r["method"] != name and r["samples"] == costs[name]]
        if any(
            2 * r["out_of_budget"] > r["trials"] - r["solved"] for r in rivals if r["rate"] <= 0.5
        ):
            doubts[name].append("Some rivals ran out of budget there, not of samples")
        doubts[name].append(
            f"Just {len(levels)} counts were tried, on {len(by_method)} of the methods"
        )
        doubts[name] += _doubts(rows[0], table.rows)
    shown = {name: f"{table.rows[0]['axis']} {cost:g}" for name, cost in costs.items()}
    label = table.context["problem_label"]
    tied = frozenset(name for name, cost in costs.items() if cost == min(costs.values()))
    return Contest(label, costs, shown, tied, doubts, table.warnings)


def _searched(cell: Cell, table: Table) -> Contest:
    """A method needs its 50% point. Two whose intervals overlap are tied."""
    rows, costs, doubts = _ran(table), {}, defaultdict(list)
    for row in rows:
        name = row["method"]
        costs[name] = math.inf if math.isnan(row["at_50"]) else row["at_50"]
        if row["solved"] == row["trials"]:
            costs[name] = min(run.parameters[row["axis"]] for run in cell.entries[name])
        if row["remark"]:
            doubts[name].append(row["remark"][0].upper() + row["remark"][1:])
        if any(other["budget_decided"] for other in rows if other is not row):
            doubts[name].append("Some rivals ran out of budget, not of samples")
    best = min(rows, key=lambda row: costs[row["method"]])
    reach = costs[best["method"]] if math.isnan(best["at_50_high"]) else best["at_50_high"]
    tied = frozenset(row["method"] for row in rows if row is best or row["at_50_low"] <= reach)
    shown = {name: f"{best['axis']} {tables.number(cost)}" for name, cost in costs.items()}
    return Contest(table.context["problem_label"], costs, shown, tied, doubts, table.warnings)


def sample_contests(board: Board) -> ByFamily:
    """From searches where a family has them, since those are finer; otherwise from sweeps."""
    found: ByFamily = defaultdict(list)
    for cell, _, table in _current(board, board.searches, board.tables("threshold")):
        found[cell.first.problem_family].append(_searched(cell, table))
    searched = set(found)
    families = {cell.first.problem: cell.first.problem_family for cell in board.cells}
    for table in board.tables("success"):
        if (family := families[table.context["problem"]]) not in searched:
            found[family].append(_swept(table))
    return found


def _by_floor(label: str, table: Table) -> Contest:
    rows = [row for row in _ran(table) if not math.isnan(row["accuracy"])]
    costs = {row["method"]: max(row["accuracy"], _TINY) for row in rows}
    shown = {name: f"{tables.number(cost)} × the floor" for name, cost in costs.items()}
    doubts = {row["method"]: _doubts(row, rows) for row in rows}
    for row in rows:
        if any(other["out_of_budget"] for other in rows if other is not row):
            doubts[row["method"]].insert(0, "The budget cut some rivals short")
    return Contest(label, costs, shown, _tied(rows), doubts, table.warnings)


def _by_score(label: str, cell: Cell, table: Table) -> Contest:
    """Scores may have either sign, so a cost is 1 plus the relative distance from the best."""
    rows, sign = _ran(table), -1 if cell.first.maximize else 1
    scores = {r["method"]: math.inf if math.isnan(r["score"]) else sign * r["score"] for r in rows}
    best = min(scores.values())
    costs = {
        name: 1 + (score - best) / (abs(best) or 1) if math.isfinite(score) else math.inf
        for name, score in scores.items()
    }
    shown = {r["method"]: f"{cell.first.score_name} {tables.number(r['score'], 4)}" for r in rows}
    tied = frozenset(name for name, cost in costs.items() if cost <= 1 + cell.first.near)
    doubts = {row["method"]: _doubts(row, rows) for row in rows}
    return Contest(label, costs, shown, tied, doubts, table.warnings)


def accuracy_contests(board: Board) -> tuple[ByFamily, ByFamily]:
    """By error ÷ floor, and by the scores of cases with no truth.

    Without noise, runs stop at the tolerance, so their errors rank nothing.
    """
    by_floor: ByFamily = defaultdict(list)
    by_score: ByFamily = defaultdict(list)
    noisy = [cell for cell in board.pooled_cells if cell.has_floor]
    for cell, label, table in _current(board, noisy, board.tables("accuracy")):
        if (contest := _by_floor(label, table)).costs:
            by_floor[cell.first.problem_family].append(contest)
    for cell, label, table in _current(board, board.cells, board.tables("time")):
        if not cell.first.has_error:
            by_score[cell.first.problem_family].append(_by_score(label, cell, table))
    return by_floor, by_score
