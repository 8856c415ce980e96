"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from lrbench.cli import refuse_empty

OUT = Path("lrbench-results")

Problems = Annotated[
    list[str] | None,
    Option("--problem", "-p", metavar="SPEC", help="NAME[:key=v1,v2...] or FILE.py; repeatable."),
]
Algorithms = Annotated[
    list[str] | None,
    Option(
        "--algorithm",
        "-a",
        metavar="SPEC",
        help="Likewise, or FILE.m or FILE.R. [default: all that fit]",
    ),
]
Seed = Annotated[int | None, Option(help="The base seed. [default: 0]")]
Tol = Annotated[
    float | None,
    Option(
        help="The error that counts as solved. [default: usually 1e-6; with noise, 1.2 × floor]"
    ),
]
Timeout = Annotated[float | None, Option(help="Seconds of solver time a run. [default: 30]")]
MaxIter = Annotated[int | None, Option(help="Iterations a run. [default: 100000]")]
Jobs = Annotated[int | None, Option(help="Runs at once. [default: 1]")]
Threads = Annotated[int | None, Option(help="Threads a run. [default: 1]")]
Tune = Annotated[
    bool | None,
    Option("--tune/--no-tune", help="Search each algorithm's options first, on other seeds."),
]
Paired = Annotated[
    bool | None,
    Option(
        "--paired",
        help="Keep the matrix and the samples while fit_rank, noise, noise_model, outliers or "
        "kappa change.",
    ),
]
Data = Annotated[
    Path | None,
    Option(metavar="FILE", callback=refuse_empty, help="Short for the problem's path=FILE."),
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
Memory = Annotated[
    float | None, Option(metavar="GB", help="Kill a run above this. [default: its share of all]")
]
Out = Annotated[Path, Option(metavar="DIR", help="The results directory.")]
NoReport = Annotated[bool, Option("--no-report", help="Do not write the report.")]
Directory = Annotated[Path, Argument(metavar="DIR", help="A results directory.")]
