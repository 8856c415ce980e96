"""The report: one HTML file that needs no network, and its figures beside it."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from importlib import resources
from numbers import Real
from pathlib import Path
from typing import Any

import jinja2

from lrbench.report.charts.drawings import Drawing, drawings, headline
from lrbench.report.charts.elements import Plot
from lrbench.report.charts.labels import apart, in_words, short_labels
from lrbench.report.figures import files
from lrbench.report.figures.style import Palette
from lrbench.report.page import about, overview, payload
from lrbench.results.measures import MEASURES
from lrbench.results.measures.board import Board, measure_named
from lrbench.results.measures.measure import Ranking
from lrbench.results.render.formats import legends
from lrbench.results.runs.groups import case_of
from lrbench.results.runs.loading import runs_in
from lrbench.results.runs.selection import Runs
from lrbench.results.store.database import Store
from lrbench.results.store.opening import PACKED
from lrbench.results.table import Row, Table
from lrbench.support.atomic import GeneratedFiles

_MANY_CASES = 8
_LEADERS = 3  # rows of a table on the first screen
_FIRST_FAMILY = "completion"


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
    rows = [
        list(zip(line, own, strict=True))
        for line, own in zip(texts, zip(*places, strict=True), strict=True)
    ]
    return {"table": table, "columns": columns, "rows": rows}


def _brief(table: Ranking) -> Row:
    """A table's first rows, in its most telling columns."""
    top = (table.compact or table).first_rows(_LEADERS)
    columns = [c for c in top.columns if c.text or c.key in table.brief or not table.brief]
    return _shown(replace(top, title=in_words(top.title), columns=columns))


def first_tables(board: Board) -> dict[str, dict[str, Ranking]]:
    """Family → question → the table that answers it: of several, the one with the most runs."""

    def size(table: Ranking) -> tuple[bool, int]:
        current = [group for group in table.groups if group.current and not group.solved_by_start]
        return bool(current), sum(len(group.runs) for group in current)

    runs = Counter(board.runs.frame.problem_family.tolist())
    families = sorted(runs, key=lambda family: (family != _FIRST_FAMILY, -runs[family]))
    found: dict[str, dict[str, Ranking]] = {family: {} for family in families}
    for name in (name for name in MEASURES if measure_named(name).question):
        for table in sorted(board.usual([name]), key=size):
            found[table.family][table.question or measure_named(name).question] = table
    return found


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

    def shown(self, drawing: Drawing | None) -> Row | None:
        if drawing is None or (plot := drawing.plot) is None:
            return None
        figure: Row = {"kind": drawing.kind, "plot": plot, "files": ""}
        if paths := self.saved.get(drawing):
            figure["files"] = f"figures/{paths[0].stem}{' and '.join(p.suffix for p in paths)}"
        if plot.charts:
            self.charts.append(plot)
            return figure | {"chart": len(self.charts) - 1}
        if plot.heat_maps and paths:
            return figure | {"image": payload.image_url(paths[-1].read_bytes())}
        return figure

    def beside(self, subject: Ranking | str) -> list[Row]:
        return [shown for drawing in self._beside[subject] if (shown := self.shown(drawing))]


def _placed(board: Board, part: str) -> list[Ranking]:
    """The tables that go in one part of the page."""
    return [t for name in MEASURES if measure_named(name).page == part for t in board.tables(name)]


def _case_pages(board: Board, figures: _Figures) -> list[Row]:
    """The content of each case's page, in the order of the tables of times."""
    on_case: dict[object, list[Ranking]] = defaultdict(list)
    for part in ("case", "case, folded"):
        for table in _placed(board, part):
            on_case[part, case_of(table.groups[0].first)].append(table)
    pages = []
    for times in board.tables("time"):
        (group,) = times.groups
        unfolded, folded = (
            [
                t
                for t in on_case[part, case_of(group.first)]
                if t.groups[0].pooled or group in t.groups
            ]
            for part in ("case", "case, folded")
        )
        pages.append(
            {
                "group": group,
                "parts": list(map(_shown, unfolded)),
                "folded": list(map(_shown, folded)),
                "figures": figures.beside(times),
                "methods": {row["method"]: row["algorithm"] for row in times.rows},
                "legends": legends([*unfolded, *folded]),
            }
        )
    return pages


def _pooled(tables: Sequence[Ranking], figures: _Figures) -> list[Row]:
    """A family's tables that span several cases, each under a heading of its own."""
    parts = []
    for table in tables:
        namesakes = [table, *(other for other in tables if other.title == table.title)]
        differing = apart([[*other.conditions.values()] for other in namesakes])[0]
        heading = in_words(table.title) + (f" ({', '.join(differing)})" if differing else "")
        parts.append(_shown(table) | {"heading": heading, "figures": figures.beside(table)})
    return parts


def _family(
    board: Board, name: str, answers: dict[str, Ranking], first: Drawing | None, figures: _Figures
) -> Row:
    cases = [overview.Case(*each) for each in enumerate(board.tables("time"))]
    sections = overview.sections_of([case for case in cases if case.table.family == name])
    groups = [g for g in (*board.groups, *board.searches) if g.first.problem_family == name]
    # That which answers a question comes first.
    pooled = [table for table in _placed(board, "family") if table.family == name]
    pooled = list(dict.fromkeys([*(t for t in answers.values() if t in pooled), *pooled]))
    return {
        "name": name,
        "answers": {question: _brief(table) for question, table in answers.items()},
        "headline": figures.shown(first),
        "sections": sections,
        "grid": overview.grid(sections, next(iter(answers.values())).methods if answers else ()),
        "sweeps": figures.beside(name),
        "pooled": _pooled(pooled, figures),
        "problems": list(dict.fromkeys(group.first.problem for group in groups)),
        "methods": {m: runs[0].algorithm for group in groups for m, runs in group.entries.items()},
    }


def _write(runs: Runs, generated: GeneratedFiles, all_figures: bool) -> Path:
    # A method that was skipped on a whole case is named once, and has no row there.
    frame = runs.frame
    same = [frame.case_key, frame.algorithm_label]
    board = Board(runs.where((frame.status != "skipped").groupby(same).transform("any")))
    answers = first_tables(board)
    headlines = {name: headline(next(iter(own.values()))) for name, own in answers.items() if own}
    figures = _Figures(board, list(headlines.values()))
    figures.save(generated, all_figures or len(board.groups) + len(board.searches) <= _MANY_CASES)
    families = [_family(board, n, own, headlines.get(n), figures) for n, own in answers.items()]
    cases = _case_pages(board, figures)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates = resources.files(__package__) / "templates"
    page = environment.get_template("page.html").render(
        name=generated.directory.resolve().name,
        families=families,
        labels=short_labels(board.groups),
        cases=cases,
        summaries={kind: about.summaries(board.runs, kind) for kind in ("algorithm", "problem")},
        skipped=about.skipped(runs),
        failures=about.failures([*board.groups, *board.searches]),
        left_out=figures.left_out,
        picture_url=payload.picture_url,
        downloads=payload.downloads(runs, board),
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
        return _write(runs, files.report_files(results), all_figures)
