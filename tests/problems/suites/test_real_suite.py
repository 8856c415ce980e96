import hashlib
import socket
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lrbench import Skip
from lrbench_problems.suites import tables
from lrbench_problems.suites.downloads import DataFolder
from lrbench_problems.suites.origins import ORIGINS, Origin
from lrbench_problems.suites.real import real

CONTENT = b"1,2\n3,4\n"
SOUND = Origin("owner/name", "abc", "data/a.csv", hashlib.sha256(CONTENT).hexdigest())
SMALL = {
    "tables/a.csv": SOUND,
    "changed.csv": SOUND._replace(sha256="0" * 64),
    "gone.csv": SOUND._replace(path="gone.csv"),
}


@pytest.fixture(autouse=True)
def offline(monkeypatch, tmp_path):
    """Downloads go to a loopback port that is held but never listens, and to an empty cache."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("LRBENCH_DATA_URL", f"http://127.0.0.1:{closed.getsockname()[1]}")
        monkeypatch.setenv("LRBENCH_DATA_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("LRBENCH_DATA", raising=False)
        yield


@pytest.fixture
def requests_served(offline, monkeypatch, tmp_path):
    pytest.importorskip("pooch")
    (published := tmp_path / "site/owner/name/abc/data/a.csv").parent.mkdir(parents=True)
    published.write_bytes(CONTENT)
    served = []

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *args):
            served.append(self.path)

    with HTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path / "site")) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("LRBENCH_DATA_URL", f"http://127.0.0.1:{server.server_port}/")
        yield served
        server.shutdown()


def test_a_file_is_downloaded_once_and_again_if_damaged(requests_served):
    path = DataFolder(SMALL).fetch("tables/a.csv")
    assert DataFolder(SMALL).fetch("tables/a.csv").read_bytes() == CONTENT
    assert requests_served == ["/owner/name/abc/data/a.csv"]
    path.write_bytes(CONTENT[:3])
    assert DataFolder(SMALL).fetch("tables/a.csv").read_bytes() == CONTENT


@pytest.mark.parametrize(("name", "reason"), [("changed.csv", "SHA256"), ("gone.csv", "404")])
def test_a_bad_download_is_not_kept_and_stops_no_other(requests_served, tmp_path, name, reason):
    downloads = DataFolder(SMALL)
    with pytest.raises(Skip, match=reason):
        downloads.fetch(name)
    assert not list((tmp_path / "cache").iterdir())
    assert downloads.fetch("tables/a.csv").read_bytes() == CONTENT


def test_offline_every_block_is_skipped_with_the_reason():
    pytest.importorskip("pooch")
    blocks = [block for block in real()["block"] if block["data"] in ORIGINS]
    assert len(blocks) == len(ORIGINS) - 1  # one file holds terms
    assert all("cannot be reached" in block["skip"] for block in blocks)


def test_a_local_folder_is_checked_and_never_downloads(requests_served, monkeypatch, tmp_path):
    monkeypatch.setenv("LRBENCH_DATA", str(tmp_path))
    (tmp_path / "changed.csv").write_bytes(CONTENT)
    with pytest.raises(Skip, match="SHA-256 differs"):
        DataFolder(SMALL).fetch("changed.csv")
    with pytest.raises(Skip, match="unset LRBENCH_DATA"):
        DataFolder(SMALL).fetch("tables/a.csv")
    assert not requests_served


def test_the_suite_covers_every_public_file(shared_data, monkeypatch):
    monkeypatch.setenv("LRBENCH_DATA", str(shared_data))
    blocks = real()["block"]
    assert not [block["skip"] for block in blocks if "skip" in block]
    used = {Path(block["data"]).relative_to(shared_data.absolute()).as_posix() for block in blocks}
    assert set(ORIGINS) - used == {"ratings/movielens-small.terms.txt"}
    assert len([name for name in used if name.startswith("tables/")]) == 8


def test_tables_come_from_scikit_learn_without_a_download():
    pytest.importorskip("pooch")
    datasets = pytest.importorskip("sklearn.datasets")
    assert tables.available() == ["wine", "cancer", "digits"]
    np.testing.assert_allclose(pd.read_csv(tables.fetch("wine")), datasets.load_wine().data)
