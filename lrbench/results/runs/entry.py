"""An entry for the leaderboard: a folder with packed runs, their code, and a description."""

import json
import tomllib
from dataclasses import dataclass
from pathlib import Path

from lrbench.errors import InputError, describe, require

FROZEN_SUITE = "v1"
DESCRIPTION_FILE, RUNS_FILE, REQUIREMENTS_FILE = "entry.toml", "runs.sqlite.xz", "requirements.txt"
CODE_FOLDER = "code"


@dataclass(frozen=True)
class Entry:
    """What `entry.toml` says.

    Attributes:
        lrbench: The version that made the runs.
        methods: A method's label → its file, relative to the folder; "" for an installed one.
    """

    suite: str
    authors: list[str]
    lrbench: str
    machines: list[str]
    methods: dict[str, str]

    def spec(self, label: str, folder: Path) -> str:
        """The method as `-a` would name it."""
        return f"{folder / file}:{label}" if (file := self.methods[label]) else label

    def text(self) -> str:
        def quoted(value: object) -> str:  # JSON's strings and lists are TOML's too
            return json.dumps(value, ensure_ascii=False).replace("\x7f", "")

        lines = [
            f"{key} = {quoted(value)}" for key, value in vars(self).items() if key != "methods"
        ]
        lines += ["", "[methods]  # each with its file, or with none if a package provides it"]
        lines += [f"{quoted(label)} = {quoted(file)}" for label, file in self.methods.items()]
        return "\n".join(lines) + "\n"


def read_entry(folder: Path) -> Entry:
    path, fix = folder / DESCRIPTION_FILE, "give a folder that `lrbench submit` wrote."
    for name in (DESCRIPTION_FILE, RUNS_FILE):
        require((folder / name).is_file(), f"{folder} has no {name}: {fix}")
    try:
        entry = Entry(**tomllib.loads(path.read_text("utf-8-sig")))
        texts = [entry.suite, *entry.authors, *entry.machines, *entry.methods.values()]
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(f"cannot read {path} ({describe(error)}): {fix}") from error
    plain = isinstance(entry.authors, list) and all(isinstance(text, str) for text in texts)
    require(plain and entry.methods, f"{path} is incomplete: {fix}")
    require(
        entry.suite == FROZEN_SUITE, f"{path} is for the suite {entry.suite}, not {FROZEN_SUITE}."
    )
    for file in filter(None, entry.methods.values()):
        inside = (folder / file).resolve().is_relative_to(folder.resolve())
        require(inside and (folder / file).is_file(), f"{folder} lacks its method's file {file}.")
    return entry
