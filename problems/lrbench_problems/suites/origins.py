"""Where each public data file is published, and its hash."""

import tomllib
from importlib import resources
from typing import NamedTuple


class Origin(NamedTuple):
    """A file in a public GitHub repository."""

    repository: str
    commit: str
    path: str
    sha256: str


FILES = tomllib.loads(resources.files(__package__).joinpath("public_files.toml").read_text("utf-8"))
ORIGINS = {name: Origin(**each["origin"]) for name, each in FILES.items()}
