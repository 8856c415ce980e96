"""The commands that make runs."""

from typing import Annotated

from typer import Argument, Context, Option, Typer

from lrbench.cli import options

app = Typer()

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
