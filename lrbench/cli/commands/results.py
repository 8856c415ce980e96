"""The commands that read stored runs."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from lrbench.cli import options

app = Typer()

Format = StrEnum("Format", ["table", "markdown", "latex", "csv", "json"])
Measure = StrEnum(
    "Measure", ["time", "overall", "accuracy", "counts", "success", "threshold", "cost", "scaling"]
)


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
    problems: Annotated[
        list[str] | None, Option("--problem", "-p", metavar="SPEC", help="Keep only these.")
    ] = None,
    algorithms: Annotated[
        list[str] | None, Option("--algorithm", "-a", metavar="SPEC", help="Keep only these.")
    ] = None,
    tol: Annotated[
        float | None, Option(help="An absolute tolerance, looser than the runs had.")
    ] = None,
    near: Annotated[
        float | None,
        Option(help="With no truth, the share of the best score that is near it. [default: 0.01]"),
    ] = None,
    everything: Annotated[bool, Option("--all", help="Every table, never a summary.")] = False,
    failures: Annotated[
        bool, Option("--tracebacks", help="Print the failed runs' tracebacks, and no table.")
    ] = False,
) -> None:
    """Print tables from stored runs."""
    from lrbench.cli.console import width
    from lrbench.results import formats, terminal
    from lrbench.results.board import board_of
    from lrbench.results.tracebacks import tracebacks

    board = board_of(directories or [options.OUT], problems or (), algorithms or (), tol, near)
    if failures:
        print(tracebacks(board.runs), end="")
        return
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
    iterates: Annotated[
        bool, Option("--traces", help="A row for each stored iterate, not for each run.")
    ] = False,
) -> None:
    """Write the runs table, or the runs' traces, to a file."""
    from lrbench.api import load
    from lrbench.results.export import export
    from lrbench.results.traces import traces

    table = traces(directory) if iterates else load(directory)
    export(table, file)
    print(f"Wrote {len(table)} {'iterates' if iterates else 'runs'} to {file}")
