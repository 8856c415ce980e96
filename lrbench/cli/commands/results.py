"""The commands that read stored runs."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from lrbench.cli import options

app = Typer()

Format = StrEnum("Format", ["table", "markdown", "latex", "csv", "json"])
Measure = StrEnum("Measure", ["time", "overall", "success", "threshold", "cost", "scaling"])


@app.command()
def leaderboard(
    directory: options.Directory = options.OUT,
    format: Annotated[Format, Option("--format", "-f")] = Format.table,
    measure: Annotated[
        Measure | None, Option(help="One kind of table. [default: the usual; csv and json: time]")
    ] = None,
    problems: Annotated[
        list[str] | None, Option("--problem", "-p", metavar="SPEC", help="Keep only these.")
    ] = None,
    algorithms: Annotated[
        list[str] | None, Option("--algorithm", "-a", metavar="SPEC", help="Keep only these.")
    ] = None,
    tol: Annotated[float | None, Option(help="A looser tolerance than the runs had.")] = None,
    everything: Annotated[bool, Option("--all", help="Every table, never a summary.")] = False,
) -> None:
    """Print tables from stored runs."""
    from lrbench.cli.console import width
    from lrbench.results import formats, terminal
    from lrbench.results.board import board_of

    board = board_of(directory, problems or (), algorithms or (), tol)
    tables = board.only(measure) if measure or format in ("csv", "json") else None
    if format != "table":
        text = formats.WRITERS[format](tables or board.usual())
    elif tables:
        text = terminal.render(tables, width())
    else:
        everything = everything or bool(problems or algorithms)
        text = terminal.overview(board, width(), everything=everything)
    print(text, end="")


@app.command()
def report(directory: options.Directory = options.OUT) -> None:
    """Write DIR/report.html, and the figures as PDF and PNG."""
    from lrbench.report.page import write_report

    print(f"Report: {write_report(directory)}")


@app.command()
def export(
    directory: options.Directory,
    file: Annotated[Path, Argument(help="Ending in .csv or .parquet.")],
) -> None:
    """Write the runs table to a file."""
    from lrbench.api import load
    from lrbench.results.export import export

    table = load(directory)
    export(table, file)
    print(f"Wrote {len(table)} runs to {file}")
