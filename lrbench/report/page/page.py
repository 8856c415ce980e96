"""The report: one HTML file that needs no network, and its figures beside it."""

import math
from collections import defaultdict
from collections.abc import Sequence
from importlib import resources
from numbers import Real
from pathlib import Path
from typing import Any

import jinja2

from lrbench.report.advice import Advice, recommend
from lrbench.report.charts.drawings import Drawing, drawings
from lrbench.report.charts.elements import Plot
from lrbench.report.charts.labels import apart, in_words, short_labels
from lrbench.report.figures import files
from lrbench.report.figures.style import Palette
from lrbench.report.headlines import headlines
from lrbench.report.page import about, overview, payload
from lrbench.report.rankings import time_contests
from lrbench.results.measures.accuracy import accuracy_table
from lrbench.results.measures.board import Board
from lrbench.results.measures.cost import cost_table
from lrbench.results.render.formats import legends
from lrbench.results.runs.loading import Runs
from lrbench.results.store.database import Store
from lrbench.results.table import Row, Table
from lrbench.support.atomic import GeneratedFiles

MANY_CASES = 8
_OF_A_FAMILY = ("overall", "threshold", "success", "scaling")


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


class _Figures:
    """The report's figures: saves those that get files, and hands all to the page."""

    def __init__(self, board: Board, leading: dict[str, Drawing]) -> None:
        every = list(drawings(board))
        self.drawings = [*leading.values(), *files.chosen(every)]
        self.left_out = len(leading) + len(every) - len(self.drawings)
        self.palette = Palette(board.runs.method_order)
        self.charts: list[Plot] = []
        self.paths: list[Path] = []
        self._saved: dict[int, Path] = {}
        self._suffixes: Sequence[str] = ()
        self._beside = defaultdict(list)
        for drawing in self.drawings:
            self._beside[self._key(drawing.about)].append(drawing)

    @staticmethod
    def _key(subject: object) -> object:
        return subject if isinstance(subject, str) else id(subject)

    def save(self, generated: GeneratedFiles, every: bool) -> None:
        """Heat maps are always saved, since the page shows their files."""
        stems = zip(self.drawings, files.file_stems(self.drawings), strict=True)
        wanted = {
            stem: drawing
            for drawing, stem in stems
            if drawing.plot and (every or drawing.kind == "headline" or drawing.plot.heat_maps)
        }
        self._suffixes = (".pdf", ".png") if every else (".png",)
        for stem, drawing in wanted.items():
            self.paths += files.save(drawing, generated, stem, self.palette, self._suffixes)
            self._saved[id(drawing)] = self.paths[-1]

    def shown(self, drawing: Drawing | None) -> Row | None:
        if drawing is None or (plot := drawing.plot) is None:
            return None
        file = self._saved.get(id(drawing))
        figure: Row = {"kind": drawing.kind, "plot": plot, "files": ""}
        if file:
            figure["files"] = f"figures/{file.stem}{' and '.join(self._suffixes)}"
        if plot.charts:
            self.charts.append(plot)
            return figure | {"chart": len(self.charts) - 1}
        if plot.heat_maps and file:
            return figure | {"image": payload.image_url(file.read_bytes())}
        return figure

    def beside(self, subject: object) -> list[Row]:
        return [shown for d in self._beside[self._key(subject)] if (shown := self.shown(d))]


def _case(case: overview.Case, figures: _Figures) -> Row:
    cell, cost = case.cell, cost_table(case.cell)
    tables = [case.table, *([accuracy_table(cell)] if cell.has_floor else [])]
    return {
        "cell": cell,
        "parts": [_shown(table) for table in tables],
        "cost": _shown(cost) if cost.rows else None,
        "figures": figures.beside(cell),
        "methods": {row["method"]: row["algorithm"] for row in case.table.rows},
        "legends": legends([*tables, cost]),
    }


def _pooled(board: Board, family: str, figures: _Figures) -> list[Row]:
    """A family's tables that span several cases, each under a heading of its own."""
    families = dict(zip(board.runs.frame.problem, board.runs.frame.problem_family, strict=True))
    own = [
        table
        for measure in _OF_A_FAMILY
        for table in board.tables(measure)
        if family == (table.context.get("family") or families[table.context["problem"]])
    ]
    parts = []
    for table in own:
        namesakes = [table, *(other for other in own if other.title == table.title)]
        differing = apart([other.conditions.split(", ") for other in namesakes])[0]
        heading = in_words(table.title) + (f" ({', '.join(differing)})" if differing else "")
        parts.append(_shown(table) | {"heading": heading, "figures": figures.beside(table)})
    return parts


def _families(
    board: Board, advice: Sequence[Advice], leading: dict[str, Drawing], figures: _Figures
) -> list[Row]:
    cases, contests, found = defaultdict(list), time_contests(board), []
    for place, (cell, table) in enumerate(zip(board.cells, board.tables("time"), strict=True)):
        cases[cell.first.problem_family].append(overview.Case(place, cell, table))
    for own in advice:
        name, groups = own.family, overview.groups_of(cases[own.family])
        cells = [c for c in (*board.cells, *board.searches) if c.first.problem_family == name]
        sweeps = figures.beside(name)
        first = figures.shown(leading.get(name))
        pooled = _pooled(board, name, figures)
        found.append(
            {
                "name": name,
                "picks": {
                    "Fastest": own.fastest,
                    "Fewest samples": own.fewest_samples,
                    "Most accurate": own.most_accurate,
                },
                "headline": first or next((f for part in pooled for f in part["figures"]), None),
                "groups": groups,
                "grid": overview.grid(groups, contests[name]),
                "cases": {case.place: _case(case, figures) for case in cases[name]},
                "sweeps": sweeps,
                "pooled": pooled,
                "problems": list(dict.fromkeys(cell.first.problem for cell in cells)),
                "methods": {m: runs[0].algorithm for c in cells for m, runs in c.entries.items()},
            }
        )
    return found


def _shared_caveats(families: Sequence[Row], question: str) -> list[str]:
    """Those of every family's pick, which the first screen states once."""
    picks = [pick for family in families if (pick := family["picks"][question]).method]
    return [c for c in picks[0].caveats if all(c in p.caveats for p in picks)] if picks[1:] else []


def _write(runs: Runs, generated: GeneratedFiles, all_figures: bool) -> Path:
    # A method that was skipped on a whole case is named once, and has no row there.
    frame = runs.frame
    same = [frame.case_key, frame.algorithm_label]
    board = Board(runs.where((frame.status != "skipped").groupby(same).transform("any")))
    advice = recommend(board)
    figures = _Figures(board, leading := headlines(board, advice))
    figures.save(generated, all_figures or len(board.cells) + len(board.searches) <= MANY_CASES)
    families = _families(board, advice, leading, figures)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates = resources.files(__package__) / "templates"
    questions = families[0]["picks"] if families else ()
    page = environment.get_template("page.html").render(
        name=runs.store.directory.resolve().name,
        families=families,
        labels=short_labels(board.cells),
        shared={question: _shared_caveats(families, question) for question in questions},
        summaries={kind: about.summaries(board.runs, kind) for kind in ("algorithm", "problem")},
        skipped=about.skipped(runs),
        failures=about.failures([*board.cells, *board.searches]),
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
    generated.keep_only([path, *figures.paths])
    return path


def write_report(directory: Path, all_figures: bool = True) -> Path:
    """Write DIR/report.html and DIR/figures/ from all the runs in a directory.

    Without `all_figures`, runs of many cases leave only the headline figures, as PNG, in
    DIR/figures/. The page holds every chart either way.
    """
    with Store(directory) as store:
        runs = Runs.of(store)
        store.verify()
        return _write(runs, files.report_files(directory), all_figures)
