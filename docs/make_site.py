"""Build the whole site: python docs/make_site.py [FOLDER]

It holds the manual, the interactive report of v1, the runs to download, and asv's history.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from leaderboard_parts.markup import grid
from lrbench.report.figures.files import report_files
from lrbench.report.page.page import write_page
from lrbench.results.render.formats import markdown_text
from lrbench.results.runs.loading import public_table
from lrbench.results.runs.published import ENTRIES, entry_runs
from lrbench.results.runs.traces import export

ROOT = Path(__file__).parents[1]
_DOWNLOADS = """\
# Downloads

[v1-runs.csv](runs/v1-runs.csv) has a row for every run of [the leaderboard](leaderboard.md), with
the columns of [the runs table](results.md), and its `entry`.

Each entry's folder holds its runs with their traces. Unpack it, and give it to
`lrbench verify`. `lrbench leaderboard` and `lrbench.load` read the file `runs.sqlite.xz` in it.

"""
_PAGES = {
    "The interactive report": "report/report.html",
    "Downloads": "downloads.md",
    "Speed across commits": "history/index.html",
}


def add_results(docs: Path) -> None:
    """Put the report and the runs among the manual's files."""
    runs = entry_runs()
    write_page(runs, report_files(docs / "report"), all_figures=False)
    (folder := docs / "runs").mkdir()
    table = public_table(runs)
    table["entry"] = table.pop("results_directory").map(lambda file: Path(file).parent.name)
    export(table, folder / "v1-runs.csv")
    rows = []
    for number, (name, own) in enumerate(runs.frame.groupby("entry"), 1):
        stem = name if name.replace("-", "_").isidentifier() else f"entry-{number}"
        shutil.make_archive(str(folder / stem), "zip", ENTRIES, name)
        rows.append({"entry": f"[{markdown_text(name)}](runs/{stem}.zip)", "runs": f"{len(own):,}"})
    (docs / "downloads.md").write_text(_DOWNLOADS + grid(rows, ["entry"]), "utf-8")


def build(site: Path) -> None:
    from mkdocs.commands.build import build as build_manual
    from mkdocs.config import load_config

    with tempfile.TemporaryDirectory() as temporary:
        docs = Path(shutil.copytree(ROOT / "docs", Path(temporary, "docs")))
        add_results(docs)
        history = [ROOT / "benchmarks/scripts/history.py", "site", docs / "history"]
        subprocess.run([sys.executable, *history], check=True)
        places = {"docs_dir": str(docs), "site_dir": str(site)}
        settings = load_config(str(ROOT / "mkdocs.yml"), strict=True, **places)
        settings.nav.insert(4, {"The results": [{title: file} for title, file in _PAGES.items()]})
        build_manual(settings)


def refuse(message: str) -> None:
    print(message, file=sys.stderr)
    sys.exit(2)


if __name__ == "__main__":
    if len(sys.argv) > 2 or any(word.startswith("-") for word in sys.argv[1:]):
        refuse(__doc__)
    out = Path(sys.argv[1] if sys.argv[1:] else ROOT / "build/site").resolve()
    # MkDocs empties the folder first.
    is_free = out.is_dir() and (not any(out.iterdir()) or (out / "leaderboard/index.html").exists())
    if out.exists() and not is_free:
        refuse(f"{out} holds something other than this site: name a new folder.")
    try:
        build(out)
    except ModuleNotFoundError as error:
        refuse(f'the site needs {error.name}: pip install -e ".[dev]".')
    print(f"The site is in {out}. To see it: python -m http.server --directory {out}")
