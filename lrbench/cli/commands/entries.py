"""The commands that make and test entries for the leaderboard."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option, Typer

from lrbench.cli import options
from lrbench.cli.commands.results import AlgorithmFilter

app = Typer()


@app.command()
def submit(
    directory: options.Directory,
    out: Annotated[Path, Option(metavar="FOLDER", help="The new folder for the entry.")],
    authors: Annotated[
        list[str] | None,
        Option("--author", metavar="NAME", help="Repeatable. [default: git's user.name]"),
    ] = None,
    algorithms: AlgorithmFilter = None,
) -> None:
    """Write the runs of v1 in DIR, with their code, as an entry for the leaderboard."""
    from lrbench.cli.console import warn
    from lrbench.entries import submitting
    from lrbench.support.text import one_line

    entry = submitting.submit(directory, out, authors or (), algorithms or (), warn)
    by = f", by {', '.join(entry.authors)}" if entry.authors else ""
    print(one_line(f"Wrote {out}: {', '.join(entry.methods)}{by}."))
    print(f"Test it with `lrbench verify {out}`. Then copy it into lrbench/results/published/v1/")
    print("in a clone of lrbench, and open a pull request.")


@app.command()
def verify(
    folder: Annotated[Path, Argument(help="A folder from `lrbench submit`.")],
    algorithms: AlgorithmFilter = None,
    seed: Annotated[
        int | None, Option(help="Draws the sample and the fresh seeds. [default: a new one]")
    ] = None,
) -> None:
    """Run an entry's code on its own seeds and on fresh ones; exit with 1 unless it repeats."""
    import secrets

    print(
        "This runs the entry's code, a stranger's, with all your rights. Unless you have read it,\n"
        "do so only on a machine that holds no secrets.",
        flush=True,
    )
    from lrbench.cli.console import width
    from lrbench.entries import verifying
    from lrbench.harness.session import Listener
    from lrbench.results.render.terminal import wrapped

    seed = secrets.randbelow(10**9) if seed is None else seed
    verdicts: list[verifying.Verdict] = []

    def tell(verdict: verifying.Verdict) -> None:
        if not verdicts or verdicts[-1].subject != verdict.subject:
            print("", *wrapped(verdict.subject, width()), sep="\n")
        verdicts.append(verdict)
        line = f"{'passed' if verdict.passed else 'FAILED'} {verdict.test}: {verdict.detail}"
        print(*wrapped(line, width(), "  "), sep="\n", flush=True)

    verifying.verify(folder, algorithms or (), seed, Listener(), tell)
    passed = all(verdict.passed for verdict in verdicts)
    print(f"\nThe entry {'repeats' if passed else 'does not repeat'} (--seed {seed}).")
    raise Exit(0 if passed else 1)
