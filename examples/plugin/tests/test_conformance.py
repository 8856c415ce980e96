import pytest

import lrbench


@pytest.mark.parametrize("name", ["hard-impute", "distances"])
def test_conformance(name):
    findings = lrbench.check(name)
    assert any(finding.result == "passed" for finding in findings)
