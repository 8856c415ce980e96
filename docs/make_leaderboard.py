"""Write leaderboard.md and its figures from the published results.

python docs/make_leaderboard.py             # from the results that are committed
python docs/make_leaderboard.py SUITE=DIR   # first publish DIR, from `lrbench run SUITE --out DIR`
"""

import json
import math
import sys
import tomllib
from pathlib import Path

from lrbench.plugins import registry
from lrbench.report.charts.convergence import convergence
from lrbench.report.charts.elements import PER_PANEL
from lrbench.report.figures import style
from lrbench.report.figures.layout import figure_of
from lrbench.results.measures.board import Board
from lrbench.results.measures.measure import Ranking
from lrbench.results.render.formats import WRITERS
from lrbench.results.runs.entry import read_entry
from lrbench.results.runs.packing import publish
from lrbench.results.runs.published import ENTRIES, FILE, entry_runs, published_runs
from lrbench.results.runs.selection import Runs
from lrbench.results.table import Column, Table, duration, number, percent, solved_of, times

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


def figure_name(family: str) -> str:
    return f"leaderboard-{family.replace(' ', '-')}"


def tables_of(board: Board, family: str, measure: str) -> list[Ranking]:
    return [table for table in board.tables(measure) if table.family == family]


def easy_case(board: Board, family: str, measure: str) -> list[Ranking]:
    easy = NOTES[family]["easy"]
    return [table for table in tables_of(board, family, measure) if table.groups[0].label == easy]


def column(found: list[Ranking], key: str) -> dict[str, float]:
    return {row["method"]: row[key] for row in found[0].rows} if found else {}


def method_table(board: Board, overall: Ranking) -> str:
    """A family's overall table, with a column for each of the other measures."""
    cost_case = easy_case(board, family := overall.family, "cost")
    searched, noisy = tables_of(board, family, "threshold"), tables_of(board, family, "accuracy")
    noisy.sort(key=lambda table: len(table.context["problem_label"]))  # the plainest case first
    extra = [
        ("an iteration", column(cost_case, "seconds_per_iteration"), duration),
        ("50% point", column(searched, "at_50"), number),
        ("error ÷ floor", column(noisy, "accuracy"), number),
    ]
    extra = [each for each in extra if each[1]]
    rows = [
        [
            f"`{row['method']}`{' †' * (not row['uses_rank'])}{' (peer)' * is_peer(row['method'])}",
            solved_of(row),
            f"{row['cases']}/{len(overall.groups)}",
            times(row["ratio"]),
            *(write(values.get(row["method"], math.nan)) for _, values, write in extra),
        ]
        for row in overall.rows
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
    header = ["method", "trials solved", "cases", "ratio", *(each[0] for each in extra)]
    return grid(header, rows) + "\n" + ". ".join(sources) + ".\n"


def leader(table: Ranking, among, named: bool = True) -> str:
    """The best method for which `among` is true: its time or, with no truth, its score."""
    if not (rows := [row for row in table.rows if row["trials"] and among(row["algorithm"])]):
        return ""
    if table.measure == "score":  # a table puts the faster first among nearly equal scores
        sign = -1 if table.context["maximize"] else 1
        rows.sort(key=lambda row: sign * row["score"])
    name, row = f"`{rows[0]['method']}` " if named else "", rows[0]
    if table.measure == "score":
        return f"{name}{number(row['score'], 4)} in {duration(row['seconds_run'])}"
    if math.isinf(row["median_seconds"]):
        return "not solved"
    return name + duration(row["median_seconds"])


def case_table(cases: list[Ranking], best: str = "fastest") -> str:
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


def overall_tables(board: Board) -> list[Ranking]:
    """Each family's overall table with the most runs."""
    return [board.of_family(family, "overall")[0] for family in board.families]


def summary(board: Board) -> str:
    """The table that the README repeats: the first two rows of each family's, less specialists."""
    rows = []
    for table in overall_tables(board):
        general = [row for row in table.rows if row["cases"] == len(table.groups)]
        entries = [
            f"`{r['method']}` {percent(r['share_solved'])}, {times(r['ratio'])}" for r in general
        ]
        rows.append([table.family, str(len(table.groups)), *[*entries, "", ""][:2]])
    return grid(["family", "cases", "first: share solved, ratio", "second"], rows, words=4)


def section(board: Board, overall: Ranking) -> str:
    family = overall.family
    parts = [
        f"## {NOTES[family]['title']}\n",
        NOTES[family]["advice"].strip() + "\n",
        f"![Error against time for the leading methods](figures/{figure_name(family)}.png)\n",
        method_table(board, overall),
        case_table(tables_of(board, family, "time")),
    ]
    return "\n".join(parts)


def entries_section(folder: Path = ENTRIES) -> str:
    """The anytime table of each family of v1, and who entered what."""
    if (runs := entry_runs(folder)) is None:
        return NOTES["v1"] + "\nIt has no entries yet.\n"
    board = Board(Runs(runs.frame.assign(beside_published=True)))
    tables = [table for family in board.families for table in board.of_family(family, "anytime")]
    about = {name: read_entry(folder / name) for name in sorted(set(runs.frame.entry))}
    rows = [
        {"entry": name, "authors": ", ".join(entry.authors), "machine": "; ".join(entry.machines)}
        for name, entry in about.items()
    ]
    columns = [Column(key, key, text=True) for key in rows[0]]
    credits = Table("entries", "The entries", {}, columns, rows)
    return "\n".join([NOTES["v1"], WRITERS["markdown"]([*tables, credits])])


def page(board: Board) -> str:
    frame = board.runs.frame
    versions = json.loads(frame.versions.iloc[0])
    head = NOTES["head"].format(
        runs=f"{len(frame):,}",
        hardware=frame.hardware.iloc[0],
        versions=", ".join(f"{name} {versions[name]}" for name in ("numpy", "scipy", "numba")),
        summary=summary(board),
    )
    sections = [section(board, overall) for overall in overall_tables(board)]
    return "\n".join([head, entries_section(), *sections, *other_suites(), NOTES["tail"]])


def save_figures(board: Board) -> None:
    """For each family, the convergence of the fastest methods on its easy case."""
    palette = style.Palette(board.runs.method_order)
    for family in board.families:
        (table,) = easy_case(board, family, "time")
        plot = convergence(table.groups[0], table.methods[:PER_PANEL], ["seconds"])
        with style.using("report"):
            figure_of(plot, palette).savefig(
                DOCS / "figures" / f"{figure_name(family)}.png", dpi=110
            )


if __name__ == "__main__":
    for suite, _, directory in (argument.partition("=") for argument in sys.argv[1:]):
        if suite not in FILES or not directory:
            sys.exit(f"give SUITE=DIR, where SUITE is one of {', '.join(FILES)}.")
        publish(Path(directory), *FILES[suite])
    published = board_of("standard")
    (DOCS / "leaderboard.md").write_text(page(published), encoding="utf-8")
    save_figures(published)
