"""The pictures that a problem supplies: its truth or raw data, then each method's answer."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lrbench.arrays import Array
from lrbench.report import style
from lrbench.results.cells import Cell
from lrbench.results.pictures import unpack
from lrbench.results.tables import Table, number, scientific

_ACROSS = 6  # panels


def _panels(pictures: Mapping[str, Array]) -> Iterator[tuple[str, Array, dict[str, Any]]]:
    """Each picture's caption, pixels and colour scale; a complex one gives two."""
    for name, picture in pictures.items():
        picture = np.nan_to_num(picture, posinf=0, neginf=0)
        if np.iscomplexobj(picture):
            yield from _panels({f"{name}, amplitude": np.abs(picture)})
            reach = float(np.clip(np.percentile(np.abs(np.angle(picture)), 99.5), 0.1, np.pi))
            scale = {
                "cmap": "twilight_shifted" if reach > 2.8 else "PuOr",
                "vmin": -reach,
                "vmax": reach,
            }
            yield f"{name}, phase ±{reach:.1f}", np.angle(picture), scale
            continue
        low, high = np.percentile(picture, [0.1, 99.9])
        low, high = (picture.min(), picture.max()) if low == high else (low, high)
        if picture.ndim == 3:
            picture = (
                picture
                if picture.min() >= 0 and picture.max() <= 1
                else (picture - low) / ((high - low) or 1)
            )
            yield name, np.clip(picture, 0, 1), {}
        else:
            yield name, picture, {"cmap": "gray", "vmin": low, "vmax": high}


def gallery(cell: Cell, table: Table, stored: Mapping[int, tuple[bytes, bytes]]) -> Figure | None:
    """The first trial's pictures, with the methods in leaderboard order."""
    sets, reference = [], b""
    for row in table.rows:
        for run in cell.entries[row["method"]]:
            if run.run_id in stored:
                own, reference = stored[run.run_id]
                figure = f"error {scientific(run.error)}" if run.has_error else number(run.score, 4)
                sets.append((f"{row['method']} ({figure})", list(_panels(unpack(own)))))
    if not sets:
        return None
    if reference:
        sets.insert(0, ("reference", list(_panels(unpack(reference)))))
    each = max(len(panels) for _, panels in sets)
    abreast = min(max(_ACROSS // each, 1), len(sets))
    note = "The last iterate of the first trial. Each picture has its own scale."
    side = 9.6 / max(abreast * each, 4)
    drawn, grid = style.canvas(
        f"{cell.first.problem_label}: pictures",
        note if cell.first.has_error else f"{note} In brackets: {cell.first.score_name}.",
        math.ceil(len(sets) / abreast),
        abreast * each,
        panel=(side, side),
        right=0.4,
        gaps=(0.08, 0.55),
        share=False,
    )
    for axes in drawn.axes:
        axes.set_axis_off()
    for place, (title, panels) in enumerate(sets):
        line = grid[place // abreast][place % abreast * each :]
        line[0].set_title(style.literal(title), loc="left", size=8, weight="bold", pad=3)
        for axes, (caption, pixels, scale) in zip(line, panels, strict=False):
            axes.imshow(pixels, **scale)
            axes.text(
                0, -0.02, style.literal(caption, 30), va="top", size=7, transform=axes.transAxes
            )
    return drawn
