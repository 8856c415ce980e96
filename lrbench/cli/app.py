"""The program, put together from its commands."""

from typing import Annotated

from typer import Exit, Option, Typer

from lrbench.cli.commands import benchmarks, entries, plugins, results, solve

app = Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for group in (benchmarks, results, entries, solve, plugins):
    app.add_typer(group.app)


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
