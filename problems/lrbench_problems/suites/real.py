"""The `real` suite."""

from typing import Any

from lrbench.errors import Skip
from lrbench_problems.suites import tables
from lrbench_problems.suites.downloads import DataFolder
from lrbench_problems.suites.origins import FILES, ORIGINS


def block_on(file: str, downloads: DataFolder) -> dict[str, Any]:
    """The block that runs a public file, with its credit; skipped if the file cannot be had."""
    block: dict[str, Any] = dict(FILES[file]["run"])
    note, terms = f"{file}: {block.pop('credit')}", block.pop("terms", "")
    try:
        if terms:
            note += f" The terms in full: {downloads.fetch(terms)}"
        return block | {"data": str(downloads.fetch(file)), "note": note}
    except Skip as reason:
        return block | {"data": file, "note": note, "skip": str(reason)}


def _table_block(name: str) -> dict[str, Any]:
    file = f"tables/{name}.csv"
    block = {"problems": ["completion-file:holdout=0.2"], "note": f"{file}: {tables.CREDITS[name]}"}
    try:
        return block | {"data": str(tables.fetch(name))}
    except Skip as reason:
        return block | {"data": file, "skip": str(reason)}


def real() -> dict[str, Any]:
    """Public data: tables, ratings, point tracks, programs, graphs, text, video and microscopy.

    The files are read from the folder in LRBENCH_DATA, or else downloaded once and checked by
    hash. Tables come with scikit-learn. The rows of a file that cannot be had are skipped.
    """
    downloads = DataFolder(ORIGINS)
    blocks = [block_on(file, downloads) for file, each in FILES.items() if "run" in each]
    return {"trials": 1, "timeout": 10, "block": [*blocks, *map(_table_block, tables.available())]}
