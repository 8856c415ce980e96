"""The report: one HTML file that needs no network, and its figures beside it."""

import base64
import json
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

from lrbench.atomic import replacing
from lrbench.report import files
from lrbench.report.drawings import drawings
from lrbench.results import tables
from lrbench.results.board import Board
from lrbench.results.cells import Cell
from lrbench.results.cost import cost_table
from lrbench.results.formats import legends
from lrbench.results.outcome import BROKEN
from lrbench.results.runs import Runs
from lrbench.results.store import Store
from lrbench.results.tables import Row, Table


def _sort_value(value: Any) -> Any:
    """What the page's script sorts a cell by: NaN and infinity go last."""
    return "Infinity" if isinstance(value, float) and not math.isfinite(value) else value


def _shown(table: Table) -> Row:
    columns, texts = table.grid()
    rows = [
        [(text, _sort_value(row[c.key]), c.text) for c, text in zip(columns, line, strict=True)]
        for row, line in zip(table.rows, texts, strict=True)
    ]
    return {"table": table, "columns": columns, "rows": rows}


def _overview_cell(row: Row, table: Table) -> Row:
    """One square of the overview: the ratio to the best, shaded, or how little was solved."""
    if not row["trials"]:
        return {"text": "skip", "shade": "none", "sort": "Infinity", "tip": "skipped"}
    tip = f"{tables.solved_of(row)}, median {tables.duration(row['median_seconds'])}"
    if table.measure == "score":
        text = tables.number(row["score"], 4)
        return {"text": text, "shade": "none", "sort": _sort_value(row["score"]), "tip": tip}
    if not math.isfinite(ratio := row["ratio"]):
        return {"text": tables.solved_of(row), "shade": "missed", "sort": "Infinity", "tip": tip}
    shade = f"s{sum(ratio > limit for limit in (1.25, 3, 10, 30))}"
    text = f"{tables.number(ratio, 2)}×" + "†" * (row["solved"] < row["trials"])
    return {"text": text, "shade": shade, "sort": ratio, "tip": tip}


def _overviews(board: Board) -> list[Row]:
    """For each family, a grid of methods against cases."""
    by_family: dict[str, list[Row]] = defaultdict(list)
    for place, (cell, table) in enumerate(zip(board.cells, board.tables("time"), strict=True)):
        squares = {row["method"]: _overview_cell(row, table) for row in table.rows}
        label = " ".join([cell.first.problem_label, *cell.marks])
        case = {"place": place, "label": label, "tip": cell.conditions, "squares": squares}
        by_family[cell.first.problem_family].append(case)
    return [
        {
            "family": family,
            "cases": cases,
            "methods": sorted({m for c in cases for m in c["squares"]}),
        }
        for family, cases in by_family.items()
    ]


def _failures(cells: Sequence[Cell]) -> list[Row]:
    """Every run that was not solved, with like ones on one line, and the broken first."""
    trials = defaultdict(list)
    for cell in cells:
        for name, runs in cell.entries.items():
            for run in runs:
                # With no error to meet, stalling or using the budget is how every run ends.
                if run.status in (*BROKEN, "skipped") or (run.has_error and run.status != "solved"):
                    label = (
                        cell.label_without("m", "oversampling")
                        if run.phase_search
                        else run.problem_label
                    )
                    trials[run.status, label, name, run.message].append(run.trial)
    order = sorted(trials, key=lambda key: key[0] not in BROKEN)
    return [{"cells": key, "count": len(trials[key])} for key in order]


def _provenance(runs: Runs) -> Row:
    frame = runs.frame
    machines: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    columns = ["machine", "hardware", "host", "versions"]
    for machine, hardware, host, versions in (
        frame[columns].drop_duplicates().itertuples(index=False)
    ):
        for name, version in {"host": host, **json.loads(versions)}.items():
            machines[f"{hardware} (machine {machine})"][name].add(version)
    return {
        "commands": frame.command.unique().tolist(),
        "machines": machines,
        "jobs": sorted(frame.jobs.unique().tolist()),
        "statuses": Counter(frame.status.tolist()).most_common(),
    }


def _render(board: Board, folder: Path, all_figures: bool) -> str:
    everything = list(drawings(board))
    picked, figures = files.chosen(everything), defaultdict(list)
    if not all_figures and len(board.cells) > files.MANY_CASES:
        picked = [drawing for drawing in picked if drawing.kind == "profile"]
    stems = files.file_stems(picked)
    files.remove_stale(folder, stems)
    for drawing, stem in zip(picked, stems, strict=True):
        if png := files.save(drawing, folder, stem):
            alt = f"{drawing.kind.replace('_', ' ')}: {drawing.label}"
            figure = {"data": base64.b64encode(png).decode(), "alt": alt, "stem": stem}
            figures[id(drawing.about)].append(figure)

    def section(*measures: str) -> Row:
        found = [table for measure in measures for table in board.tables(measure)]
        parts = [_shown(table) | {"figures": figures[id(table)]} for table in found]
        return {"parts": parts, "legends": legends(found)}

    costs = [cost_table(cell) for cell in board.cells]
    cases = [
        _shown(table) | {"figures": figures[id(cell)], "cost": _shown(cost) if cost.rows else None}
        for cell, table, cost in zip(board.cells, board.tables("time"), costs, strict=True)
    ]
    text = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string(text).render(
        name=board.runs.store.directory.resolve().name,
        overviews=_overviews(board),
        overall=section("overall"),
        cases=cases,
        case_legends=legends([*board.tables("time"), *costs[:1]]),
        samples=section("threshold", "success"),
        diagrams=figures[id(None)],
        scaling=section("scaling"),
        failures=_failures([*board.cells, *board.searches]),
        left_out=len(everything) - len(picked),
        **_provenance(board.runs),
    )


def write_report(directory: Path, all_figures: bool = True) -> Path:
    """Write DIR/report.html and DIR/figures/ from all the runs in a directory.

    Without `all_figures`, runs of many cases leave only the headline figures in DIR/figures/.
    """
    with Store(directory) as store:
        board, folder = Board(Runs.of(store)), directory / "figures"
        store.verify()
        folder.mkdir(exist_ok=True)
        page = _render(board, folder, all_figures)
    with replacing(directory / "report.html") as temporary:
        temporary.write_text(page, encoding="utf-8")
    return directory / "report.html"
