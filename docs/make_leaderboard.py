"""Write leaderboard.md and its figures from the published results.

python docs/make_leaderboard.py             # from the results that are committed
python docs/make_leaderboard.py SUITE=DIR   # first publish DIR, from `lrbench run SUITE --out DIR`
"""

import json
import math
import sys
import tomllib
from collections import Counter, defaultdict
from pathlib import Path
from statistics import geometric_mean

from lrbench.plugins import registry
from lrbench.report.advice import Advice, recommend
from lrbench.report.figures import style
from lrbench.report.figures.layout import figure_of
from lrbench.report.headlines import headlines
from lrbench.results import table as tables
from lrbench.results.measures.board import Board
from lrbench.results.runs.packing import publish
from lrbench.results.runs.published import FILE, published_runs

DOCS = Path(__file__).parent
# Each suite's results, and the bytes that they may take. Only those of `standard` are installed.
FILES = {
    "standard": (FILE, 1_750_000),
    "large": (DOCS / "published" / "large.sqlite.xz", 80_000),
    "real": (DOCS / "published" / "real.sqlite.xz", 160_000),
}
# The sentences that a program cannot write. Read them again whenever the results change.
NOTES = tomllib.loads((DOCS / "leaderboard-notes.toml").read_text("utf-8"))


def is_peer(name: str) -> bool:
    return ".peers." in registry.find("algorithm", name.split(":")[0]).module


def grid(header: list[str], rows: list[list[str]], words: int = 1) -> str:
    rule = [":--"] * words + ["--:"] * (len(header) - words)
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, rule, *rows])


def blank_or(write, value: float) -> str:
    return "" if math.isnan(value) else write(value)


def figure_name(family: str) -> str:
    return f"leaderboard-{family.replace(' ', '-')}"


def tables_of(board: Board, family: str, measure: str) -> list[tables.Table]:
    frame = board.runs.frame
    problems = set(frame.problem[frame.problem_family == family])
    return [table for table in board.tables(measure) if table.context["problem"] in problems]


def column(found: list[tables.Table], key: str) -> dict[str, float]:
    return {row["method"]: row[key] for row in found[0].rows} if found else {}


def method_table(board: Board, family: str) -> str:
    """One row for each method, with all four measures."""
    cases = [t for t in tables_of(board, family, "time") if not t.context["solved_by_start"]]
    solved, trials, ratios, marks = Counter(), Counter(), defaultdict(list), {}
    for row in (row for table in cases for row in table.rows if row["trials"]):
        solved[row["method"]] += row["solved"]
        trials[row["method"]] += row["trials"]
        marks[row["method"]] = "" if row["uses_rank"] else " †"
        if math.isfinite(row["ratio"]):
            ratios[row["method"]].append(row["ratio"])
    slower = {name: geometric_mean(own) for name, own in ratios.items()}
    easy = NOTES[family]["easy"]
    cost_case = [t for t in tables_of(board, family, "cost") if t.context["problem_label"] == easy]
    searched, noisy = tables_of(board, family, "threshold"), tables_of(board, family, "accuracy")
    noisy.sort(key=lambda table: len(table.context["problem_label"]))  # the plainest case first
    extra = [
        ("an iteration", column(cost_case, "seconds_per_iteration"), tables.duration),
        ("50% point", column(searched, "at_50"), tables.number),
        ("error ÷ floor", column(noisy, "accuracy"), tables.number),
    ]
    extra = [each for each in extra if each[1]]
    rows = [
        [
            f"`{name}`{marks[name]}{' (peer)' if is_peer(name) else ''}",
            f"{solved[name]}/{trials[name]}",
            f"{len(ratios[name])}/{len(cases)}",
            blank_or(tables.times, slower.get(name, math.nan)),
            *(blank_or(write, values.get(name, math.nan)) for _, values, write in extra),
        ]
        for name in sorted(trials, key=lambda n: (-len(ratios[n]), slower.get(n, 0), -solved[n], n))
    ]
    sources = [
        f"{what} `{found[0].context['problem_label']}`"
        for what, found in (
            ("The cost of an iteration is that on", cost_case),
            ("The 50% point is the oversampling needed on", searched),
            ("The error is that on", noisy),
        )
        if found
    ]
    header = ["method", "trials solved", "cases solved", "time", *(each[0] for each in extra)]
    return grid(header, rows) + "\n" + ". ".join(sources) + ".\n"


def leader(table: tables.Table, among, named: bool = True) -> str:
    """The best method for which `among` is true: its time or, with no truth, its score."""
    if not (rows := [row for row in table.rows if row["trials"] and among(row["algorithm"])]):
        return ""
    if table.measure == "score":  # a table puts the faster first among nearly equal scores
        sign = -1 if table.context["maximize"] else 1
        rows.sort(key=lambda row: sign * row["score"])
    name, row = f"`{rows[0]['method']}` " if named else "", rows[0]
    if table.measure == "score":
        return f"{name}{tables.number(row['score'], 4)} in {tables.duration(row['seconds_run'])}"
    if math.isinf(row["median_seconds"]):
        return "not solved"
    return name + tables.duration(row["median_seconds"])


def case_table(cases: list[tables.Table], best: str = "fastest") -> str:
    """One row for each case, so that no pooled figure hides a size."""
    rows = [
        [
            f"`{table.context['problem_label']}`",
            leader(table, lambda name: True),
            leader(table, lambda name: name == "auto", named=False),
            leader(table, is_peer),
        ]
        for table in cases
    ]
    return grid(["case", best, "`auto`", f"{best} peer"], rows, words=4)


def board_of(suite: str) -> Board:
    return Board(published_runs(FILES[suite][0]))


def other_suites() -> list[str]:
    board = board_of("real")
    real, methods = board.tables("time"), sorted(set(board.runs.frame.algorithm))
    return [
        NOTES["large"],
        case_table(board_of("large").tables("time")),
        NOTES["real"].format(methods=", ".join(f"`{name}`" for name in methods)),
        case_table([table for table in real if table.measure != "score"]),
        NOTES["scored"],
        case_table([table for table in real if table.measure == "score"], "best"),
    ]


def summary(advice: list[Advice]) -> str:
    """The table that the README repeats."""
    rows = [
        [own.family, f"`{own.fastest.method}`", own.fastest.margin.rstrip(".")] for own in advice
    ]
    return grid(["family", "first by cases solved, then time", "margin"], rows, words=3)


def section(board: Board, own: Advice) -> str:
    picks = {
        "Time": own.fastest,
        "Samples": own.fewest_samples,
        "Accuracy under noise": own.most_accurate,
    }
    lines = [f"- **{what}:** `{p.method}` {p.margin}\n" for what, p in picks.items() if p.method]
    parts = [
        f"## {NOTES[own.family]['title']}\n",
        NOTES[own.family]["advice"].strip() + "\n",
        "".join(lines),
        f"![Error against time for the leading methods](figures/{figure_name(own.family)}.png)\n",
        method_table(board, own.family),
        case_table(tables_of(board, own.family, "time")),
    ]
    return "\n".join(parts)


def page(board: Board) -> str:
    advice, frame = recommend(board), board.runs.frame
    versions = json.loads(frame.versions.iloc[0])
    head = NOTES["head"].format(
        runs=f"{len(frame):,}",
        hardware=frame.hardware.iloc[0],
        versions=", ".join(f"{name} {versions[name]}" for name in ("numpy", "scipy", "numba")),
        summary=summary(advice),
    )
    sections = [section(board, own) for own in advice]
    return "\n".join([head, *sections, *other_suites(), NOTES["tail"]])


def save_figures(board: Board) -> None:
    palette = style.Palette(board.runs.method_order)
    for family, drawing in headlines(board, recommend(board)).items():
        with style.using("report"):
            file = DOCS / "figures" / f"{figure_name(family)}.png"
            figure_of(drawing.plot, palette).savefig(file, dpi=110)


if __name__ == "__main__":
    for suite, _, directory in (argument.partition("=") for argument in sys.argv[1:]):
        if suite not in FILES or not directory:
            sys.exit(f"give SUITE=DIR, where SUITE is one of {', '.join(FILES)}.")
        publish(Path(directory), *FILES[suite])
    published = board_of("standard")
    (DOCS / "leaderboard.md").write_text(page(published), encoding="utf-8")
    save_figures(published)
