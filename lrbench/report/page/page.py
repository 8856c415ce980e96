"""The report: one HTML file that needs no network, and its figures beside it."""

import math
from collections import defaultdict
from collections.abc import Sequence
from importlib import resources
from itertools import islice
from numbers import Real
from pathlib import Path
from typing import Any

import jinja2

from lrbench.report.charts.drawings import Drawing, drawings, headline
from lrbench.report.charts.elements import Plot
from lrbench.report.charts.labels import apart, in_words, short_labels
from lrbench.report.figures import files
from lrbench.report.figures.style import Palette
from lrbench.report.page import about, overview, payload, wording
from lrbench.results.measures import MEASURES
from lrbench.results.measures.board import Board, measure_named
from lrbench.results.measures.difficulty import DIFFICULTIES, difficulty_of
from lrbench.results.measures.measure import Ranking
from lrbench.results.measures.verdict import CHAINED, contenders
from lrbench.results.render.formats import legends
from lrbench.results.runs.groups import case_of
from lrbench.results.runs.loading import runs_in
from lrbench.results.runs.selection import Runs
from lrbench.results.store.database import Store
from lrbench.results.store.opening import PACKED
from lrbench.results.table import Row, Table
from lrbench.support.atomic import GeneratedFiles

_MANY_CASES = 8
_TABS = {
    "leaderboard": "Leaderboard",
    "samples": "Samples needed",
    "cost": "Cost per iteration",
    "accuracy": "Accuracy under noise",
    "cases": "Cases",
}


def _places(values: Sequence[Any]) -> list[int]:
    """What the page's script sorts a column of numbers by. What is not finite goes last."""
    finite = sorted({value for value in values if isinstance(value, Real) and math.isfinite(value)})
    places = {value: place for place, value in enumerate(finite)}
    return [places.get(value, len(places)) for value in values]


def _shown(table: Table) -> Row:
    """Each cell as its text, and its place in its column's order; None for words."""
    columns, texts = table.grid()
    places = [
        [None] * len(texts) if column.text else _places([row[column.key] for row in table.rows])
        for column in columns
    ]
    rows: list[Row] = [
        {"method": row["method"], "reason": row.get("reason") or row.get("remark", "")}
        | {"cells": list(zip(line, own, strict=True))}
        for row, line, own in zip(table.rows, texts, zip(*places, strict=True), strict=True)
    ]
    # What a row says of itself is not repeated below the table.
    said = {f"{row['method']}: {part}" for row in rows for part in row["reason"].split("; ")}
    said |= {f"{row['method']}: {row['reason']}{end}" for row in rows for end in ("", ".")}
    notes = [note for note in table.notes if note not in said]
    return {"table": table, "columns": columns, "rows": rows, "notes": notes}


def _tables_on(board: Board, family: str, part: str) -> list[Ranking]:
    """The tables of a family that go in one part of the page."""
    names = (name for name in MEASURES if part in measure_named(name).page)
    return [t for n in names for t in board.of_family(family, n) if measure_named(n).is_sound(t)]


def _first_tables(board: Board, family: str) -> list[Ranking]:
    """What a family's page opens with: its anytime scores, or else its largest other table."""
    others = (table for name in ("time", "threshold") for table in board.of_family(family, name))
    return _tables_on(board, family, "leaderboard") or list(islice(others, 1))


class _Figures:
    """The report's figures: saves those that get files, and hands all to the page."""

    def __init__(self, board: Board, headlines: Sequence[Drawing]) -> None:
        every = list(drawings(board))
        chosen = files.chosen(every)
        self.drawings, self.left_out = [*headlines, *chosen], len(every) - len(chosen)
        self.palette = Palette(board.runs.method_order)
        self.charts: list[Plot] = []
        self.saved: dict[Drawing, list[Path]] = {}
        self._beside = defaultdict(list)
        for drawing in chosen:
            self._beside[drawing.about].append(drawing)

    def save(self, generated: GeneratedFiles, every: bool) -> None:
        """Heat maps are always saved, since the page shows their files."""
        suffixes = (".pdf", ".png") if every else (".png",)
        for drawing, stem in zip(self.drawings, files.file_stems(self.drawings), strict=True):
            if drawing.plot and (every or drawing.kind == "headline" or drawing.plot.heat_maps):
                self.saved[drawing] = files.save(drawing, generated, stem, self.palette, suffixes)

    def files_of(self, drawing: Drawing) -> str:
        paths = self.saved.get(drawing)
        return f"figures/{paths[0].stem}{' and '.join(p.suffix for p in paths)}" if paths else ""

    def shown(self, drawing: Drawing) -> Row | None:
        if (plot := drawing.plot) is None:
            return None
        figure: Row = {"kind": drawing.kind, "plot": plot, "files": self.files_of(drawing)}
        if plot.charts:
            self.charts.append(plot)
            return figure | {"chart": len(self.charts) - 1}
        if plot.heat_maps and (paths := self.saved.get(drawing)):
            return figure | {"image": payload.image_url(paths[-1].read_bytes())}
        return figure

    def beside(self, subject: Ranking | str) -> list[Row]:
        return [shown for drawing in self._beside[subject] if (shown := self.shown(drawing))]


def _case_pages(board: Board, family: str, figures: _Figures) -> dict[Ranking, Row]:
    """The content of each case's page, by its table of times."""
    on_case, pages = defaultdict(list), {}
    for table in _tables_on(board, family, "case"):
        on_case[case_of(table.groups[0].first)].append(table)
    for times in (table for table in board.tables("time") if table.family == family):
        (group,) = times.groups
        own = [t for t in on_case[case_of(group.first)] if t.groups[0].pooled or group in t.groups]
        pages[times] = {
            "parts": list(map(_shown, own)),
            "figures": figures.beside(times),
            "methods": {row["method"]: row["algorithm"] for row in times.rows},
            "legends": legends(own),
        }
    return pages


def _parts(tables: Sequence[Ranking], figures: _Figures) -> list[Row]:
    """Tables with their figures, each under a heading of its own."""
    parts = []
    for table in tables:
        namesakes = [table, *(other for other in tables if other.title == table.title)]
        differing = apart([[*other.conditions.values()] for other in namesakes])[0]
        heading = in_words((table.compact or table).title) + (
            f" ({', '.join(differing)})" if differing else ""
        )
        part = _shown(table) | {"heading": heading, "figures": figures.beside(table)}
        parts.append(part | {"compact": table.compact and _shown(table.compact)})
    return parts


def _family(board: Board, name: str, first: Sequence[Ranking], figures: _Figures) -> Row:
    cases = _case_pages(board, name, figures)
    sections = overview.sections_of(list(cases))
    groups = [g for g in (*board.groups, *board.searches) if g.first.problem_family == name]
    tables = {tab: _tables_on(board, name, tab) for tab in _TABS} | {"leaderboard": first}
    return {
        "name": name,
        "tabs": {tab: _parts(own, figures) for tab, own in tables.items()},
        "cases": cases,
        "sections": sections,
        "grid": overview.grid(sections, first[0].methods if first else ()),
        "sweeps": figures.beside(name),
        "problems": list(dict.fromkeys(group.first.problem for group in groups)),
        "methods": {m: runs[0].algorithm for group in groups for m, runs in group.entries.items()},
    }


def write_page(runs: Runs, generated: GeneratedFiles, all_figures: bool) -> Path:
    board = Board(runs)
    first = {name: _first_tables(board, name) for name in board.families}
    figures = _Figures(board, [headline(tables[0]) for tables in first.values() if tables])
    figures.save(generated, all_figures or len(board.groups) + len(board.searches) <= _MANY_CASES)
    families = [_family(board, name, tables, figures) for name, tables in first.items()]
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"code": wording.with_code, "description": wording.description}
    templates = resources.files(__package__) / "templates"
    page = environment.get_template("page.html").render(
        name=generated.directory.resolve().name,
        families=families,
        labels=short_labels(board.groups),
        tabs=_TABS,
        chained=CHAINED,
        contenders=contenders,
        address=overview.address,
        identity=overview.identity,
        difficulty_of=difficulty_of,
        difficulties=DIFFICULTIES,
        terms_in=wording.terms_in,
        summaries={kind: about.summaries(board.runs, kind) for kind in ("algorithm", "problem")},
        skipped=about.skipped(runs),
        failures=about.failures([*board.groups, *board.searches]),
        left_out=figures.left_out,
        figure_files=list(map(figures.files_of, figures.saved)),
        picture_url=payload.picture_url,
        downloads=payload.downloads(board),
        charts=payload.charts_of(figures.charts, figures.palette),
        library=payload.chart_library(),
        style=(templates / "page.css").read_text("utf-8"),
        script="\n".join((templates / n).read_text("utf-8") for n in ("charts.js", "page.js")),
        **about.provenance(runs),
    )
    path = generated.write_text("report.html", page)
    generated.keep_only([path, *(each for paths in figures.saved.values() for each in paths)])
    return path


def write_report(results: Path, all_figures: bool = True) -> Path:
    """Write DIR/report.html and DIR/figures/ from all the runs in a directory.

    For a packed file NAME.sqlite.xz, DIR is NAME-report. Without `all_figures`, runs of many cases
    leave only the headline figures, as PNG. The page holds every chart either way.
    """
    with Store(results) as store:
        runs = runs_in(store)
        store.verify()
        if store.is_packed:
            results = results.with_name(f"{results.name.removesuffix(PACKED)}-report")
        return write_page(runs, files.report_files(results), all_figures)
