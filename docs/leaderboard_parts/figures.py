"""The page's pictures. Each file's metadata holds the scores that it shows, for a test to check."""

import math
from collections.abc import Sequence
from pathlib import Path
from textwrap import fill

import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from leaderboard_parts.standings import Standings, is_peer
from lrbench.report.figures import style
from lrbench.results.measures.verdict import CHAINED
from lrbench.results.table import Row

_OURS, _PEER, _AUTO = "a ranked method", "a peer: another library", "auto, which runs our methods"
_COLOURS = {_OURS: "#9ecae9", _PEER: "#fdc38a", _AUTO: "#d4d4d4"}
_BARS, _ACROSS = 5, 5


def scores_of(families: Sequence[Standings]) -> str:
    rows = (row for family in families for row in family.rows.values())
    return ascii([(row["method"], round(row["anytime"], 1)) for row in rows])


def _save(figure: Figure, path: Path, families: Sequence[Standings]) -> None:
    figure.savefig(path, dpi=110, metadata={"Description": scores_of(families)})


def _label(row: Row) -> str:
    return style.literal(row["method"]) + " °" * row["specialist"]


def _leading_rows(family: Standings) -> list[Row]:
    """`auto`, the best peer, and the first methods, preferring those that take every case."""
    auto = [row for row in family.rows.values() if row["algorithm"] in CHAINED]
    wanted = [*auto, *filter(None, [family.best_peer]), *family.generalists, *family.rows.values()]
    names = list(dict.fromkeys(row["method"] for row in wanted))[:_BARS]
    return [row for name, row in family.rows.items() if name in names]


def save_overview(families: Sequence[Standings], path: Path) -> None:
    lines = math.ceil(len(families) / _ACROSS)
    across = math.ceil(len(families) / lines)
    with style.using("report"):
        figure = Figure((11, 0.7 + 1.75 * lines), layout="constrained")
        for place, family in enumerate(families, 1):
            axes, bars = figure.add_subplot(lines, across, place), _leading_rows(family)
            kinds = [
                _AUTO if row["algorithm"] in CHAINED else _PEER if is_peer(row) else _OURS
                for row in bars
            ]
            data = pd.DataFrame(bars).assign(kind=kinds)
            how = {"palette": _COLOURS, "saturation": 1, "legend": False, "errorbar": None}
            sns.barplot(data, x="anytime", y="method", hue="kind", ax=axes, **how)
            for height, row in enumerate(bars):
                size = 8.5 if len(label := _label(row)) < 26 else 7.5
                axes.text(2, height, label, va="center", size=size)
                axes.text(98, height, f"{row['anytime']:.0f}", va="center", ha="right", size=8.5)
            axes.set(xlim=(0, 100), ylim=(_BARS - 0.4, -0.6), xlabel="", ylabel="", yticks=[])
            axes.set_xticks([0, 50, 100])
            axes.grid(False)
            axes.set_title(family.notes["title"], loc="left", weight="bold", size=9.5)
        title = (
            "The anytime score on v1: higher is better, and ten points are a factor of two in time"
        )
        figure.suptitle(title, x=0.005, ha="left", size=11)
        keys = [Patch(color=colour, label=label) for label, colour in _COLOURS.items()]
        keys.append(Patch(color="none", label="° scored on only the cases that it takes"))
        figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))
        _save(figure, path, families)


def save_heat_map(family: Standings, path: Path) -> None:
    """Each method's score, in all and on each difficulty."""
    rows, columns = list(family.rows.values()), ["anytime", *family.difficulties]
    scores = pd.DataFrame(rows, index=list(map(_label, rows)))[columns]
    scores.columns = ["all", *(fill(kind, 8, break_long_words=False) for kind in columns[1:])]
    with style.using("report"):
        size = 2.2 + 0.76 * len(columns), 0.75 + 0.19 * len(rows)
        axes = (figure := Figure(size, layout="constrained")).add_subplot()
        how = {"cmap": "mako_r", "vmin": 0, "vmax": 100, "cbar": False, "yticklabels": True}
        sns.heatmap(scores, annot=True, fmt=".0f", annot_kws={"size": 8}, ax=axes, **how)
        axes.axvline(1, color="white", linewidth=4)
        axes.axhline(sum(row["algorithm"] in CHAINED for row in rows), color="white", linewidth=4)
        axes.tick_params(labeltop=True, labelbottom=False, labelrotation=0, labelsize=8, length=0)
        axes.grid(False)
        _save(figure, path, [family])
