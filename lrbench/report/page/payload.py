"""What the page's script needs: charts, pictures and downloads as JSON, and the chart library."""

import base64
import gzip
import io
import json
import math
import tempfile
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from PIL import Image

from lrbench.report.charts.elements import Chart, Line, Picture, Plot
from lrbench.report.figures.style import Palette
from lrbench.results.measures import MEASURES
from lrbench.results.measures.board import Board, measure_named
from lrbench.results.render.formats import as_csv
from lrbench.results.runs.loading import public_table
from lrbench.results.runs.traces import export
from lrbench.support.arrays import Array
from lrbench.support.text import one_line

_POINTS = 70_000  # shared among all curves, besides those that cross a power of ten
_LONGEST_SIDE = 256  # pixels
_NOT_FINITE = {math.inf: "Infinity", -math.inf: "-Infinity"}


def packed(data: bytes) -> str:
    """Compressed, and safe anywhere in a page."""
    return base64.b64encode(gzip.compress(data, 6, mtime=0)).decode()


def chart_library() -> str:
    """plotly.js, as its makers ship it in their Python package."""
    return packed(resources.files("plotly").joinpath("package_data/plotly.min.js").read_bytes())


def _numbers(values: Array, digits: int) -> list[float | str | None]:
    """JSON has no infinity, but JavaScript reads the word."""
    return [
        float(f"{v:.{digits}g}") if math.isfinite(v) else _NOT_FINITE.get(v)
        for v in values.tolist()
    ]


def _kept(line: Line, chart: Chart, most: int) -> Array:
    """A long curve keeps points spread over both scales, and the first below each power of ten."""
    count = len(line.x)
    if line.form != "curve" or count <= most:
        return np.arange(count)
    half = most // 2
    places: list[Array] = [np.geomspace(1, count, half) - 1, np.linspace(0, count - 1, half)]
    places.append(np.array([line.y.argmin()]))
    if chart.y.scale == "log":
        decades = np.ceil(np.log10(np.minimum.accumulate(line.y)))
        places.append(np.flatnonzero(np.diff(decades)) + 1)
    return np.unique(np.concatenate(places).round().astype(int))


def _line(line: Line, chart: Chart, keys: list[str], most: int) -> dict[str, Any]:
    kept = _kept(line, chart, most)
    digits = 7 if chart.y.scale != "log" else 3 if most < 50 else 5
    found: dict[str, Any] = {"key": keys.index(line.key), "form": line.form, "remark": line.remark}
    found |= {"x": _numbers(line.x[kept], digits + 1 if line.form == "curve" else 7)}
    found |= {"y": _numbers(line.y[kept], digits)}
    if line.low is not None and line.high is not None:
        found["low"], found["high"] = (_numbers(v[kept], digits) for v in (line.low, line.high))
    return found


def charts_of(plots: Sequence[Plot], palette: Palette) -> str:
    """The plots' charts, packed. The more curves there are, the fewer points each keeps."""
    lines = sum(len(chart.lines) for plot in plots for chart in plot.charts)
    most = min(max(_POINTS // max(lines, 1), 14), 400)
    described = [_described(plot, palette, most) for plot in plots]
    return packed(json.dumps(described, allow_nan=False, separators=(",", ":")).encode())


def _described(plot: Plot, palette: Palette, most: int) -> dict[str, Any]:
    keys = plot.keys
    looks = palette.looks(keys)
    return {
        "title": plot.title,
        "keys": [{"name": one_line(key), **looks[key]._asdict()} for key in keys],
        "charts": [
            {
                "x": chart.x._asdict(),
                "y": chart.y._asdict(),
                "bars": chart.bars,
                "lines": [_line(line, chart, keys, most) for line in chart.lines],
                "guides": [
                    guide._asdict() | {"y": _numbers(np.array(guide.y), 5)}
                    for guide in chart.guides
                ],
            }
            for chart in plot.charts
        ],
    }


def image_url(data: bytes, kind: str = "png") -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"


def picture_url(picture: Picture) -> str:
    colours = picture.pixels
    if scale := picture.scale:
        shares = (colours - scale["vmin"]) / ((scale["vmax"] - scale["vmin"]) or 1)
        colours = mpl.colormaps[scale["cmap"]](np.clip(shares, 0, 1))
    image = Image.fromarray((255 * colours[..., :3]).round().astype(np.uint8))
    image.thumbnail((_LONGEST_SIDE, _LONGEST_SIDE))
    file, kind = io.BytesIO(), "png" if max(image.size) <= 64 else "jpeg"
    image.save(file, kind, quality=85)
    return image_url(file.getvalue(), kind)


def _runs_as_counted(board: Board) -> pd.DataFrame:
    """The runs table, in which a run ends at the last iterate that it gave in time."""
    table = public_table(board.runs)
    groups = (*board.groups, *board.cost_groups, *board.searches)
    counted = {(r.results_directory, r.run_id): r for group in groups for r in group.runs}
    keys = zip(table.results_directory, table.run_id, strict=True)
    runs, stored = list(map(counted.get, keys)), table.copy()
    for name in ("status", "message", "iterations", "error", "score"):
        pairs = zip(runs, stored[name], strict=True)
        table[name] = [getattr(run, name) if run else value for run, value in pairs]
    late = stored.iterations.notna() & (table.iterations != stored.iterations)
    return table.assign(late=late, late_error=stored.error.where(late))


def downloads(board: Board) -> dict[str, str]:
    """File name → its packed text: every run, and every table that the page shows."""
    with tempfile.TemporaryDirectory() as folder:
        export(_runs_as_counted(board), path := Path(folder) / "runs.csv")
        files = {path.name: packed(path.read_bytes())}
    for measure in MEASURES:
        if measure_named(measure).page and (tables := board.tables(measure)):
            files[f"{measure}.csv"] = packed(as_csv(tables).encode())
    return files
