"""The commands and their flags."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Exit, Option, Typer

from lrbench.cli import options

app = Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Format = StrEnum("Format", ["table", "markdown", "latex", "csv", "json"])
Measure = StrEnum("Measure", ["time", "overall", "success", "threshold", "cost", "scaling"])
Kind = StrEnum("Kind", ["algorithms", "problems", "suites", "claims"])


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"lrbench {version('lrbench')}")
        raise Exit


@app.callback()
def _lrbench(
    version: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """A benchmark suite for low-rank recovery. Start with `lrbench run`."""


_RUN = """Run algorithms on problems, and print the leaderboard.

Runs that the results directory already holds are not made again.
"""
_PHASE = """Find the sample count at which each algorithm succeeds.

Give the range as oversampling=LOW,HIGH or m=LOW,HIGH, or leave it out. Sweep another parameter for
a phase diagram. Each search makes at most six runs for each of --trials, which is 10 by default.
"""


@app.command("phase", help=_PHASE)
@app.command("run", help=_RUN)
def _run_or_phase(
    context: Context,
    suite: Annotated[
        str | None, Argument(help="A built-in suite or a TOML file. [default: quick, without -p]")
    ] = None,
    problems: options.Problems = None,
    algorithms: options.Algorithms = None,
    trials: Annotated[int | None, Option(help="Instances of each problem. [default: 5]")] = None,
    seed: options.Seed = None,
    tol: options.Tol = None,
    timeout: options.Timeout = None,
    max_iter: options.MaxIter = None,
    jobs: options.Jobs = None,
    threads: options.Threads = None,
    tune: options.Tune = None,
    data: options.Data = None,
    scheduler: options.Scheduler = None,
    memory: options.Memory = None,
    out: options.Out = options.OUT,
    no_report: options.NoReport = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Show the plan, and run nothing.")] = False,
) -> None:
    from lrbench.cli import running

    running.carry_out(context.command.name or "", dict(context.params))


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


@app.command()
def solve(
    problem: Annotated[str, Argument(help="Such as completion-file:rank=5.")],
    out: Annotated[Path, Option(metavar="FILE", help="The answer; its suffix sets the format.")],
    data: options.Data = None,
    algorithm: Annotated[str, Option("--algorithm", "-a", metavar="SPEC")] = "auto",
    tol: Annotated[float, Option(help="The objective's relative change that is none.")] = 1e-9,
    timeout: Annotated[float, Option(help="Seconds of solver time.")] = 300.0,
    max_iter: int = 100_000,
    seed: int = 0,
) -> None:
    """Solve your own file, and write the answer."""
    from lrbench.cli.solving import solve_file
    from lrbench.harness.planning.jobs import Limits

    solve_file(problem, data, algorithm, out, Limits(tol, timeout, max_iter), seed)


@app.command("list")
def list_(
    kind: Annotated[Kind | None, Argument(help="[default: algorithms, problems, suites]")] = None,
    json: Annotated[bool, Option("--json", help="As a list of objects.")] = False,
) -> None:
    """List what is installed."""
    from lrbench.cli.listing import print_list

    print_list([kind[:-1]] if kind else ["algorithm", "problem", "suite"], json)


@app.command()
def show(name: Annotated[str, Argument(help="An algorithm, a problem or a .py file.")]) -> None:
    """Describe an algorithm or a problem, with its options."""
    from lrbench.cli.listing import print_details

    print_details(name)


@app.command()
def check(
    name: Annotated[str | None, Argument(help="A name or a .py file. [default: all]")] = None,
    problems: Annotated[
        list[str] | None,
        Option("--problem", "-p", metavar="SPEC", help="Try on these. [default: all that fit]"),
    ] = None,
    timeout: Annotated[float, Option(help="Seconds of solver time an attempt.")] = 20.0,
) -> None:
    """Run the conformance checks; exit status 1 if any fails."""
    from lrbench.cli.checking import print_checks

    if not print_checks(name, problems or [], timeout):
        raise Exit(1)


@app.command()
def reproduce(
    claim: Annotated[str | None, Argument(help="See `lrbench list claims`. [default: all]")] = None,
    full: Annotated[bool, Option("--full", help="Use the papers' sizes; it takes hours.")] = False,
    jobs: Annotated[int | None, Option(help="Runs at once. [default: 2]")] = None,
    out: options.Out = options.OUT,
    no_report: options.NoReport = False,
) -> None:
    """Test the papers' claims against our measurements."""
    from lrbench.cli.reproducing import reproduce

    reproduce(claim, full, jobs, out, no_report)
