"""Saving a report's figures as PNG and PDF."""

import re
import warnings
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from lrbench.atomic import replacing
from lrbench.report import style
from lrbench.report.against import against
from lrbench.report.drawings import Drawing
from lrbench.report.figures import figure_of
from lrbench.results.board import board_of

MOST_OF_A_KIND = 200
_KINDS = "against|convergence|headline|phase-diagram|pictures|profile|scaling|success"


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


def remove_stale(folder: Path, names: Collection[str]) -> None:
    """Delete the figures of an earlier report that this one does not have."""
    for file in folder.iterdir():
        if (
            re.fullmatch(rf"({_KINDS})-[a-z0-9._-]*\.(png|pdf)", file.name)
            and file.name not in names
        ):
            file.unlink()


def save_against(runs: pd.DataFrame, x: str, y: str, folder: Path) -> None:
    """Save one column of these runs against another, beside the report's figures."""
    drawing = Drawing("column", "", None, lambda: against(board_of(runs).cells, x, [y], runs))
    folder.mkdir(exist_ok=True)
    save(drawing, folder, f"{runs.problem.iloc[0]}-{y}-against-{x}".replace("_", "-"))


def save(
    drawing: Drawing,
    folder: Path,
    stem: str,
    palette: style.Palette | None = None,
    suffixes: Sequence[str] = (".pdf", ".png"),
) -> None:
    """Write each format from one figure, laid out once; or none, if there is nothing to draw."""
    if (plot := drawing.plot) is None:
        return
    # The page alone has room for more, such as convergence against applications.
    plot = replace(plot, charts=plot.charts[: 2 if drawing.kind == "convergence" else 3])
    with warnings.catch_warnings(), style.using("report"):
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = figure_of(plot, palette or style.Palette())
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        figure.set_layout_engine(None)
        for suffix in suffixes:
            with replacing(folder / f"{stem}{suffix}") as temporary:
                figure.savefig(temporary)
