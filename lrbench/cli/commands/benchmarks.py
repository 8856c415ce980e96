"""The commands that make runs and instances."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option, Typer

from lrbench.cli import options

app = Typer()

_RUN = """Run algorithms on problems, and print the leaderboard.

Runs that the results directory already holds are not made again.
"""
_PHASE = """Find the sample count that each algorithm needs, or with --over another of its limits.

Give the range as oversampling=LOW,HIGH, m=LOW,HIGH or NAME=LOW,HIGH, or leave it out. Sweep another
parameter for a phase diagram. Each search makes at most six runs for each of --trials, which is 10
by default.
"""


@app.command("phase", help=_PHASE)
@app.command("run", help=_RUN)
def _run_or_phase(
    context: Context,
    suite: Annotated[
        str | None,
        Argument(
            help="A built-in suite, a TOML file or a plug-in file. [default: quick, without -p]"
        ),
    ] = None,
    problems: options.Problems = None,
    algorithms: options.Algorithms = None,
    family: Annotated[
        str | None, Option(metavar="NAME", help="Run only this family, such as completion.")
    ] = None,
    trials: Annotated[
        int | None, Option(help="Instances of each problem. [default: 5; for phase, 10]")
    ] = None,
    seed: options.Seed = None,
    tol: options.Tol = None,
    timeout: options.Timeout = None,
    max_iter: options.MaxIter = None,
    jobs: options.Jobs = None,
    threads: options.Threads = None,
    tune: options.Tune = None,
    paired: options.Paired = None,
    over: Annotated[
        str | None, Option(metavar="NAME", help="For phase: search along this parameter.")
    ] = None,
    data: options.Data = None,
    scheduler: options.Scheduler = None,
    memory: options.Memory = None,
    out: options.Out = options.OUT,
    no_report: options.NoReport = False,
    rerun: Annotated[bool, Option("--rerun", help="Make the stored runs again.")] = False,
    debug: Annotated[
        bool, Option("--debug", help="Run in this process, show tracebacks, and store nothing.")
    ] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Show the plan, and run nothing.")] = False,
) -> None:
    from lrbench.cli import running

    running.carry_out(context.command.name or "", dict(context.params))


@app.command()
def instance(
    problem: Annotated[str, Argument(help="NAME[:key=value...] or FILE.py.")],
    out: Annotated[Path, Option(metavar="FILE", help="A .npz file, or .mat with indices from 1.")],
    trial: Annotated[int, Option(help="Which instance, counted from 0.")] = 0,
    seed: options.Seed = None,
    data: options.Data = None,
    paired: options.Paired = None,
) -> None:
    """Write the very instance that a run sees, with its truth."""
    from lrbench.api import write_instance

    written = write_instance(problem, trial, seed or 0, data, out, bool(paired))
    print(f"Wrote {out}: {', '.join(written)}")
