"""A frozen suite of two small cases, in the place of v1."""

import pytest

from lrbench.harness.planning import suite
from lrbench.harness.planning.frozen import Frozen

CASES = {
    "completion:n=60:rank=2:oversampling=9": "paper",
    "completion:n=70:rank=2:oversampling=9": "large",
}


@pytest.fixture
def small_v1(monkeypatch):
    """Gives its fingerprints, which a test may fill in."""
    fingerprints, real = {}, suite._content

    def content(name, family):
        if name != "v1":
            return real(name, family)
        blocks = [
            {
                "problems": [case],
                "frozen": Frozen("v1", kind, ("interpreter",), kind == "paper", fingerprints),
            }
            for case, kind in CASES.items()
        ]
        other = {"frozen": Frozen("v1", "", ("interpreter",)), "trials": 1}
        blocks += [
            other | {"problems": ["completion:n=30,40:rank=1"], "max_iter": 3, "tol": 0},
            other | {"problems": ["completion:n=30:rank=1:oversampling=6,9"], "search": True},
        ]
        return {"trials": 5, "timeout": 1, "max_iter": 10**12, "block": blocks}, None

    monkeypatch.setattr(suite, "_content", content)
    return fingerprints
