"""Saving a report's figures as PNG and PDF."""

import re
import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from lrbench.atomic import replacing
from lrbench.report import style
from lrbench.report.drawings import Drawing

MOST_OF_A_KIND = 30
MANY_CASES = 8


def chosen(drawings: Sequence[Drawing]) -> list[Drawing]:
    """All the drawings; or, of a kind that has very many, each problem's last, up to a limit."""
    kept: list[Drawing] = []
    for kind in dict.fromkeys(drawing.kind for drawing in drawings):
        own = [drawing for drawing in drawings if drawing.kind == kind]
        if len(own) > MOST_OF_A_KIND:
            own = list({drawing.label.partition(":")[0]: drawing for drawing in own}.values())
        kept += own[:MOST_OF_A_KIND]
    return kept


def file_stems(drawings: Sequence[Drawing]) -> list[str]:
    """A safe and distinct file name for each drawing."""
    stems, used = [], Counter[str]()
    for drawing in drawings:
        stem = re.sub(r"[^a-z0-9.]+", "-", f"{drawing.kind}-{drawing.label}".lower())[:120]
        used[stem] += 1
        stems.append(stem if used[stem] == 1 else f"{stem}_{used[stem]}")
    return stems


def remove_stale(folder: Path, stems: Sequence[str]) -> None:
    """Delete the figures of an earlier report that this one does not have."""
    ours = r"(convergence|pictures|profile|success|scaling|phase-diagram)-[a-z0-9._-]*\.(png|pdf)"
    for file in folder.iterdir():
        if re.fullmatch(ours, file.name) and file.stem not in stems:
            file.unlink()


def save(drawing: Drawing, folder: Path, stem: str) -> bytes | None:
    """Write both files, and give the PNG; None if there turns out to be nothing to draw."""
    with warnings.catch_warnings(), style.theme():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        if (figure := drawing.draw()) is None:
            return None
        for suffix in (".pdf", ".png"):
            with replacing(folder / f"{stem}{suffix}") as temporary:
                figure.savefig(temporary, dpi=130)
    return (folder / f"{stem}.png").read_bytes()
