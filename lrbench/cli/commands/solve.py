"""The command that solves a user's file."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from lrbench.cli import options

app = Typer()


@app.command()
def solve(
    problem: Annotated[str, Argument(help="Such as completion-file:rank=5.")],
    out: Annotated[Path, Option(metavar="FILE", help="The answer; its suffix sets the format.")],
    data: options.Data = None,
    predict: Annotated[
        Path | None,
        Option(metavar="FILE", help="Pairs of row and column: --out gets their predictions."),
    ] = None,
    intervals: Annotated[
        Path | None, Option(metavar="FILE", help="Write a 90% interval for each filled cell.")
    ] = None,
    algorithm: Annotated[str, Option("--algorithm", "-a", metavar="SPEC")] = "auto",
    tol: Annotated[float, Option(help="The objective's relative change that is none.")] = 1e-9,
    timeout: Annotated[
        float, Option(help="Seconds of solver time for the fit, and for each refit that checks it.")
    ] = 300.0,
    max_iter: int = 100_000,
    seed: int = 0,
) -> None:
    """Solve your own file, and write the answer."""
    from lrbench.cli.solving import Files, solve_file
    from lrbench.harness.planning.jobs import Limits
    from lrbench.support.processes import leaving_no_process

    files = Files(out, predict, intervals)
    with leaving_no_process():
        solve_file(problem, data, algorithm, files, Limits(tol, timeout, max_iter), seed)
