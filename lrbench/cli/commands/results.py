"""The commands that read stored runs."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option, Typer

from lrbench.cli import options
from lrbench.errors import require
from lrbench.results.measures import MEASURES

app = Typer()

Format = StrEnum("Format", ["table", "markdown", "latex", "csv", "json"])
Measure = StrEnum("Measure", [*MEASURES])  # type: ignore[misc]
ProblemFilter = Annotated[
    list[str] | None, Option("--problem", "-p", metavar="SPEC", help="Keep only these.")
]
AlgorithmFilter = Annotated[
    list[str] | None, Option("--algorithm", "-a", metavar="SPEC", help="Keep only these.")
]


@app.command()
def leaderboard(
    directories: Annotated[
        list[Path] | None,
        Argument(metavar="[DIR]...", help=f"Results directories. [default: {options.OUT}]"),
    ] = None,
    format: Annotated[Format, Option("--format", "-f")] = Format.table,
    measure: Annotated[
        Measure | None, Option(help="One kind of table. [default: the usual; csv and json: time]")
    ] = None,
    problems: ProblemFilter = None,
    algorithms: AlgorithmFilter = None,
    family: Annotated[str | None, Option(metavar="NAME", help="Keep only this family.")] = None,
    tol: Annotated[
        float | None, Option(help="An absolute tolerance, looser than the runs had.")
    ] = None,
    near: Annotated[
        float | None,
        Option(help="With no truth, the share of the best score that is near it. [default: 0.01]"),
    ] = None,
    everything: Annotated[bool, Option("--all", help="Every table, never a summary.")] = False,
    published: Annotated[
        bool, Option("--published", help="Show these methods' places among the published ones.")
    ] = False,
    caption: Annotated[str | None, Option(help="The LaTeX table's caption, as plain text.")] = None,
    label: Annotated[str | None, Option(help="The LaTeX table's label.")] = None,
    failures: Annotated[
        bool, Option("--tracebacks", help="Print the failed runs' tracebacks, and no table.")
    ] = False,
) -> None:
    """Print tables from stored runs."""
    from lrbench.cli.console import width
    from lrbench.results.measures.board import board_of
    from lrbench.results.render import formats, latex, summary, terminal
    from lrbench.support.text import one_line

    sources = directories or [options.OUT]
    board = board_of(
        sources, problems or (), algorithms or (), tol, near, published=published, family=family
    )
    one_table = format == "latex" and not everything and board.only(measure)[0].paper
    require(
        one_table or (caption is None and label is None),
        "--caption and --label are for the one table of --format latex, without --all, of a "
        "measure that gives one number for a method on a case, such as time.",
    )
    if board.unpublished:
        labels = one_line(", ".join(board.unpublished))
        print(f"Not published with this seed and target, so left out: {labels}", file=sys.stderr)
    if failures:
        text = terminal.tracebacks(board.runs)
    elif one_table:
        text = latex.paper_table(board.only(measure), caption, label)
    elif format != "table":
        single = measure or format in ("csv", "json")
        text = formats.WRITERS[format](board.only(measure) if single else board.usual())
    elif measure:
        text = terminal.render(board.only(measure), width())
    else:
        everything = everything or bool(problems or algorithms)
        text = summary.overview(board, width(), everything=everything)
    print(text, end="")


@app.command()
def compare(
    old: Annotated[Path, Argument(help="The results before a change.")],
    new: Annotated[Path, Argument(help="The results of the same command after it.")],
    format: Annotated[Format, Option("--format", "-f")] = Format.table,
    problems: ProblemFilter = None,
    algorithms: AlgorithmFilter = None,
) -> None:
    """Say what got faster, slower or less reliable; exit with 1 on a regression."""
    from lrbench.cli.console import width
    from lrbench.results.measures import comparing
    from lrbench.results.measures.board import board_of
    from lrbench.results.render import formats, terminal

    boards = (board_of(side, problems or (), algorithms or ()) for side in (old, new))
    tables, summary = comparing.compare(*boards)
    plain = format == "table"
    print(terminal.render(tables, width()) if plain else formats.WRITERS[format](tables), end="")
    lines = [line for sentence in summary for line in terminal.wrapped(sentence, width())]
    print("", *lines, sep="\n", file=sys.stdout if plain else sys.stderr)
    raise Exit(int(any(row["regression"] for table in tables for row in table.rows)))


@app.command()
def merge(
    out: Annotated[Path, Argument(help="The directory to make, or to add to.")],
    directories: Annotated[list[Path], Argument(metavar="DIR...", help="These are only read.")],
) -> None:
    """Make one results directory from several."""
    from lrbench.results.store import merging

    added, repeated = merging.merge(out, directories)
    print(f"Added {added} runs to {out}" + (f"; {repeated} were repeats." if repeated else "."))


@app.command()
def publish(
    directory: options.Directory,
    file: Annotated[Path, Argument(help="Ending in .sqlite.xz.")],
) -> None:
    """Pack results into one small file, without host names or paths."""
    from lrbench.results.runs import packing as publishing

    count = publishing.publish(directory, file)
    print(f"Wrote {count} runs to {file} ({file.stat().st_size / 1e3:.0f} kB)")


@app.command()
def cite(
    names: Annotated[
        list[str] | None,
        Argument(
            metavar="[NAME]...",
            help="Algorithms, problems, claims, v1, or a results directory. [default: lrbench]",
        ),
    ] = None,
) -> None:
    """Print BibTeX for methods and problems."""
    from lrbench.citations.citing import bibtex

    print(bibtex(names or []), end="")


@app.command()
def report(directory: options.Directory = options.OUT) -> None:
    """Write DIR/report.html, and the figures as PDF and PNG. NAME.sqlite.xz gets NAME-report/."""
    from lrbench.report.page.page import write_report

    print(f"Report: {write_report(directory)}")


@app.command()
def export(
    directory: options.Directory,
    file: Annotated[Path, Argument(help="Ending in .csv or .parquet.")],
    iterates: Annotated[
        bool, Option("--traces", help="A row for each stored iterate, not for each run.")
    ] = False,
) -> None:
    """Write the runs table, or the runs' traces, to a file."""
    from lrbench.api import load
    from lrbench.results.runs.traces import export, traces
    from lrbench.results.store.opening import file_of
    from lrbench.support.atomic import check_writable

    check_writable(file, [file_of(directory)])
    table = traces(directory) if iterates else load(directory)
    export(table, file)
    print(f"Wrote {len(table)} {'iterates' if iterates else 'runs'} to {file}")
