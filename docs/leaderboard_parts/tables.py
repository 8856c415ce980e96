"""The page's tables."""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd

from leaderboard_parts.markup import bullets, code, folded, grid, listed
from leaderboard_parts.standings import Standings, is_peer
from lrbench.results.measures.measure import Ranking
from lrbench.results.measures.verdict import placed
from lrbench.results.render.formats import markdown_text
from lrbench.results.runs.entry import read_entry
from lrbench.results.runs.run import Run
from lrbench.results.store.outcome import BROKEN
from lrbench.results.table import Row, duration, number, solved_of

_SHOWN = 10  # rows, before the rest fold away


def _marked(row: Row) -> str:
    marks = "†" * (not row["uses_rank"]) + "°" * row.get("specialist", False)
    return " ".join(filter(None, [code(row["method"]), marks, "(peer)" * is_peer(row)]))


def summary(families: Sequence[Standings]) -> str:
    rows = []
    for family in families:
        first, others = family.leader, family.followers
        peer, auto = family.best_peer, family.rows.get("auto")
        lead = f"{family.lead_over(others[0]):.1f}" if others else ""
        is_tied = bool(others) and others[0]["group"] == first["group"]
        title = family.notes["title"]
        rows.append(
            {
                "family": f"[{title}](#{title.lower().replace(' ', '-')})",
                "best method": _marked(first),
                "score": f"{first['anytime']:.1f}",
                "lead": lead + " (a tie)" * is_tied,
                "`auto`": f"{auto['anytime']:.1f}" if auto else "",
                "best peer": _marked(peer).removesuffix(" (peer)") if peer else "",
                "lead over it": f"{family.lead_over(peer):.1f}" if peer else "",
            }
        )
    return grid(rows, ["family", "best method", "best peer"])


def _time(row: Row) -> str:
    seconds = row["median_seconds"]
    return "" if not row["trials"] else "unsolved" if math.isinf(seconds) else duration(seconds)


def _threshold(row: Row) -> str:
    if not 0 < row["solved"] < row["trials"]:
        return "" if not row["trials"] else "always" if row["solved"] else "never"
    return number(row["at_50"]) + " ‡" * row["budget_decided"]


def _measures(family: Standings) -> dict[str, tuple[Ranking, Callable[[Row], str], str]]:
    """Column → its table, how to write a row of that, and a sentence on where it was taken."""
    found = {}
    if table := family.first_table("time", "paper"):
        about = f"The time is the median to the target on {code(table.groups[0].label)}."
        found["time"] = table, _time, about
    if table := family.first_table("threshold"):
        about = (
            f"The threshold is the oversampling at which half the trials of "
            f"{code(table.groups[0].label)} are solved within {table.conditions['timeout']}."
        )
        found["threshold"] = table, _threshold, about
    if table := family.first_table("scaling"):
        size = max(row["largest"] for row in table.rows)

        def cost(row: Row) -> str:
            return duration(row["largest_seconds_per_iteration"]) if row["largest"] == size else ""

        about = f"The iteration is one on {code(table.context['problem_label'])} at n = {size:g}."
        found["iteration"] = table, cost, about
    if table := family.first_table("accuracy", "noisy"):
        about = f"The error is the final one on {code(table.groups[0].label)}."
        found["error ÷ floor"] = table, lambda row: number(row["accuracy"]), about
    return found


def methods(family: Standings) -> str:
    """The ranking, with a column for each of the other measures, and every table's warnings."""
    measures, rows = _measures(family), []
    cells = {
        column: {row["method"]: write(row) for row in table.rows}
        for column, (table, write, _) in measures.items()
    }
    for name, row in family.rows.items():
        rows.append(
            {
                "place": "" if math.isnan(row["place"]) else f"{row['place']:.0f}",
                "method": _marked(row),
                "score": f"{row['anytime']:.1f}",
                "95% interval": f"{row['low']:.1f}–{row['high']:.1f}" if row["low"] >= 0 else "",
                "solved": solved_of(row),
            }
            | {column: own.get(name, "") for column, own in cells.items()}
        )
    shown = _SHOWN if len(rows) > 1.5 * _SHOWN else len(rows)
    rest = grid(rows[shown:], ["method"]) if rows[shown:] else ""
    tables = [family.table, *(table for table, *_ in measures.values())]
    # A frozen suite ends a hopeless method's trials early, which is no fault of the comparison.
    warnings = [w for table in tables for w in table.warnings if "numbers of instances" not in w]
    parts = [
        grid(rows[:shown], ["method"]),
        folded(f"The other {len(rows) - shown} methods", rest),
        " ".join(about for *_, about in measures.values()) + "\n",
        bullets(map(markdown_text, dict.fromkeys(warnings))),
    ]
    return "\n".join(filter(None, parts))


def _fastest(rows: Sequence[Row]) -> str:
    solved = [row for row in rows if math.isfinite(row["median_seconds"])]
    return f"{code(solved[0]['method'])} {_time(solved[0])}" if solved else "none" if rows else ""


def cases(family: Standings) -> str:
    """One row for each case, so that no pooled figure hides a size."""
    by_group, rows = {table.groups[0]: table for table in family.board.tables("time")}, []
    for kind, groups in family.difficulties.items():
        for table in map(by_group.get, groups):
            rivals = placed(table.rows)
            solvers = sum(math.isfinite(row["median_seconds"]) for row in rivals)
            rows.append(
                {
                    "difficulty": kind,
                    "case": code(table.groups[0].label),
                    "solved by": f"{solvers} of {len(rivals)}",
                    "fastest": _fastest(rivals),
                    "fastest peer": _fastest(list(filter(is_peer, rivals))),
                    "`auto`": "".join(_time(row) for row in table.rows if row["method"] == "auto"),
                }
            )
    words = ["difficulty", "case", "fastest", "fastest peer"]
    return folded("Each case, with median times to its target", grid(rows, words))


def search_remarks(family: Standings) -> str:
    rows = getattr(family.first_table("threshold"), "rows", ())
    remarks = (f"{code(r['method'])}: {markdown_text(r['remark'])}." for r in rows if r["remark"])
    return folded("Remarks on the thresholds", bullets(remarks))


def troubled(family: Standings) -> dict[tuple[str, str], list[Run]]:
    """The runs that broke or were skipped, by method and status."""
    found, runs = defaultdict(list), family.board.runs
    for run in runs.where(runs.frame.problem_family == family.name):
        if run.status in (*BROKEN, "skipped"):
            found[run.algorithm_label, run.status].append(run)
    return dict(sorted(found.items()))


def cause_of(family: Standings, method: str, status: str) -> str:
    notes = family.notes.get("trouble", ())
    return next(
        (n["because"] for n in notes if method in n["methods"] and status in n["status"]), ""
    )


def trouble(family: Standings) -> str:
    rows = []
    for (method, status), runs in troubled(family).items():
        places = (
            run.difficulty or ("the search" if run.phase_search else "the cost") for run in runs
        )
        rows.append(
            {
                "method": code(method),
                "status": status,
                "runs": str(len(runs)),
                "where": markdown_text(", ".join(dict.fromkeys(places))),
                "cause": cause_of(family, method, status) or markdown_text(runs[0].message),
            }
        )
    table = grid(rows, ["method", "status", "where", "cause"]) if rows else ""
    return folded("Runs that broke, and cases that a method declined", table)


def _versions(frame: pd.DataFrame) -> dict[str, list[str]]:
    found = defaultdict(set)
    for text in frame.versions.unique():
        for name, version in json.loads(text).items():
            found[name] |= set(version.split(", ")) - {""}
    return {name: sorted(own) for name, own in sorted(found.items())}


def _entry_rows(frame: pd.DataFrame, folder: Path) -> Iterator[dict[str, str]]:
    for name, own in frame.groupby("entry"):
        entry, paces = read_entry(folder / name), own.extras.map(lambda extras: extras.get("pace"))
        kernels = {text.split()[-1] for text in _versions(own).get("blas", ())}
        yield {
            "entry": markdown_text(name),
            "authors": markdown_text(", ".join(entry.authors)),
            "machine": markdown_text("; ".join(entry.machines)),
            "BLAS kernel": markdown_text(", ".join(sorted(k for k in kernels if k[0].isalpha()))),
            "pace": number(paces.astype(float).median(), 2),
            "runs": f"{len(own):,}",
            "date": f"{datetime.fromtimestamp(own.finished.max(), UTC):%Y-%m-%d}",
        }


def entries(frame: pd.DataFrame, folder: Path) -> str:
    """Who entered what, on which machine, and with which libraries."""
    versions = [f"{name} {' and '.join(own)}" for name, own in _versions(frame).items() if own]
    table = grid(list(_entry_rows(frame, folder)), ["entry", "authors", "machine", "BLAS kernel"])
    libraries = markdown_text(listed(versions)) + ".\n" if versions else ""
    return "\n".join([table, folded("The versions of the libraries", libraries)])
