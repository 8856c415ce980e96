"""The commands that describe, test and begin plug-ins."""

from enum import StrEnum
from typing import Annotated

from typer import Argument, Exit, Option, Typer

from lrbench.cli import options

app = Typer()

Kind = StrEnum("Kind", ["algorithms", "problems", "suites", "claims"])


@app.command("list")
def list_(
    kind: Annotated[Kind | None, Argument(help="[default: algorithms, problems, suites]")] = None,
    json: Annotated[bool, Option("--json", help="As a list of objects.")] = False,
) -> None:
    """List what is installed."""
    from lrbench.cli.listing import print_list

    print_list([kind[:-1]] if kind else ["algorithm", "problem", "suite"], json)


@app.command()
def show(name: Annotated[str, Argument(help="An algorithm, a problem or a file.")]) -> None:
    """Describe an algorithm or a problem, with its options."""
    from lrbench.cli.listing import print_details

    print_details(name)


@app.command()
def check(
    name: Annotated[str | None, Argument(help="A name or a file. [default: all]")] = None,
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
def new(name: Annotated[str, Argument(help="Of the package, its folder and its method.")]) -> None:
    """Write a package with a method, a problem, tests and benchmarks, all working."""
    from lrbench.scaffold import write_package

    names = write_package(name)
    print(f"Wrote {name}/, whose method is in {names['module']}/method.py. To try it:\n")
    print(f'  cd {name}\n  pip install -e ".[test]"\n  pytest\n')
    print("Its README.md shows how to track the method, and how to enter it on the leaderboard.")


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
