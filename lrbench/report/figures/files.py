"""Saving a report's figures as PNG and PDF."""

import re
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from lrbench.report.charts.against import against
from lrbench.report.charts.drawings import Drawing
from lrbench.report.figures import style
from lrbench.report.figures.layout import figure_of
from lrbench.results.measures.board import board_of
from lrbench.support.atomic import GeneratedFiles

MOST_OF_A_KIND = 200
_OLD_PAGE = re.compile(
    r'\s*<!DOCTYPE html>\s*<html lang="en">\s*<head>(\s*<(meta|link) .*>)*\s*<title>lrbench: '
)


def chosen(drawings: Sequence[Drawing]) -> list[Drawing]:
    """All the drawings; or, of a kind that has very many, a sample spread evenly over them."""
    kept: list[Drawing] = []
    for kind in dict.fromkeys(drawing.kind for drawing in drawings):
        own = [drawing for drawing in drawings if drawing.kind == kind]
        count = min(len(own), MOST_OF_A_KIND)
        kept += [own[place * len(own) // count] for place in range(count)]
    return kept


def file_stems(drawings: Sequence[Drawing]) -> list[str]:
    """A safe and distinct file name for each drawing."""
    stems, used = [], Counter[str]()
    for drawing in drawings:
        stem = re.sub(r"[^a-z0-9.]+", "-", f"{drawing.kind}-{drawing.label}".lower())[:120]
        used[stem] += 1
        stems.append(stem if used[stem] == 1 else f"{stem}_{used[stem]}")
    return stems


def report_files(directory: Path) -> GeneratedFiles:
    """The files of a directory's report.

    Releases 0.1 and 0.2 kept no manifest. Their page is known by its markup, and their figures by
    being named in it and no newer than it.
    """
    directory.mkdir(exist_ok=True)
    files, page = GeneratedFiles(directory, "report"), directory / "report.html"
    if files.has_manifest or not page.is_file():
        return files
    text = page.read_text("utf-8", "replace")
    if _OLD_PAGE.match(text):
        files.adopt(page.name)
        for stem in set(re.findall(r"(figures/[a-z0-9._-]+?)\.(?:pdf and \.)?png", text)):
            for name in (f"{stem}.pdf", f"{stem}.png"):
                file = directory / name
                if file.is_file() and file.stat().st_mtime <= page.stat().st_mtime:
                    files.adopt(name)
    return files


def save_against(runs: pd.DataFrame, x: str, y: str, files: GeneratedFiles) -> None:
    """Save one column of these runs against another, beside the report's figures."""
    drawing = Drawing("column", "", "", lambda: against(board_of(runs).groups, x, [y]))
    save(drawing, files, f"{runs.problem.iloc[0]}-{y}-against-{x}".replace("_", "-"))


def save(
    drawing: Drawing,
    files: GeneratedFiles,
    stem: str,
    palette: style.Palette | None = None,
    suffixes: Sequence[str] = (".pdf", ".png"),
) -> list[Path]:
    """Write each format from one figure, laid out once; or none, if there is nothing to draw."""
    if (plot := drawing.plot) is None:
        return []
    # The page alone has room for more, such as convergence against applications.
    plot = replace(plot, charts=plot.charts[: 2 if drawing.kind == "convergence" else 3])
    with warnings.catch_warnings(), style.using("report"):
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = figure_of(plot, palette or style.Palette())
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        figure.set_layout_engine(None)
        stem = files.free_stem(f"figures/{stem}", suffixes)
        return [files.write(stem + suffix, figure.savefig) for suffix in suffixes]
