import os
from pathlib import Path

# Before numpy loads: small problems run faster on one thread, and parallel tests do not collide.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public data sets, which the project does not ship."""
    beside = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("LRBENCH_DATA", beside))
    if not (folder / "ratings").is_dir():
        pytest.skip("the public data sets are absent: set LRBENCH_DATA to their folder")
    return folder
