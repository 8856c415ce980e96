"""Public data files, from a local folder or downloaded once, and always checked by hash."""

import os
from collections.abc import Mapping
from pathlib import Path

from lrbench.errors import Skip, describe
from lrbench.support.atomic import sha256_of
from lrbench_problems.suites.origins import Origin

ADDRESS = "https://raw.githubusercontent.com"
_PATIENCE = 20  # seconds without a byte


class DataFolder:
    """The files of `origins`, by name.

    With `LRBENCH_DATA` set they are read from that folder, and nothing is downloaded. Otherwise
    they come from `LRBENCH_DATA_URL`/repository/commit/path into `LRBENCH_DATA_CACHE`; those
    default to GitHub and to the user's cache folder.
    """

    def __init__(self, origins: Mapping[str, Origin]) -> None:
        self.origins = origins
        self.folder = os.environ.get("LRBENCH_DATA", "")
        self.address = (os.environ.get("LRBENCH_DATA_URL") or ADDRESS).rstrip("/")
        self.offline = ""

    def fetch(self, name: str) -> Path:
        """The path of a valid copy, or `Skip` with the reason that there is none."""
        return self._local(name) if self.folder else self._downloaded(name)

    def _local(self, name: str) -> Path:
        path = Path(self.folder).expanduser().absolute() / name
        try:
            if sha256_of(path) == self.origins[name].sha256:
                return path
        except OSError as error:
            raise Skip(
                f"{path} cannot be read ({error.strerror}): add it, or unset LRBENCH_DATA to "
                "download it."
            ) from error
        raise Skip(f"{path} is not the published file: its SHA-256 differs.")

    def _downloaded(self, name: str) -> Path:
        try:
            import pooch
            import requests
        except ImportError:
            raise Skip(
                f"downloading {name} needs pooch: install the extra lrbench[files], or set "
                "LRBENCH_DATA to a folder that holds it."
            ) from None
        origin = self.origins[name]
        cache = Path(os.environ.get("LRBENCH_DATA_CACHE") or pooch.os_cache("lrbench"))
        path = cache.expanduser().absolute() / name
        try:
            if path.is_file() and sha256_of(path) == origin.sha256:
                return path
            if not self.offline:  # one failure to connect answers for the other files too
                pooch.retrieve(
                    f"{self.address}/{origin.repository}/{origin.commit}/{origin.path}",
                    f"sha256:{origin.sha256}",
                    fname=path.name,
                    path=path.parent,
                    downloader=pooch.HTTPDownloader(timeout=_PATIENCE, chunk_size=2**16),
                )
                return path
        except (requests.ConnectionError, requests.Timeout):
            self.offline = f"{self.address} cannot be reached"
        except (OSError, ValueError) as error:
            raise Skip(f"{name} could not be downloaded ({describe(error)})") from error
        raise Skip(
            f"{name} could not be downloaded: {self.offline}. Go online, or set LRBENCH_DATA to a "
            "folder that holds it."
        )
