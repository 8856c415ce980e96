import os

import pytest

import lrbench


def test_softimpute_reaches_the_truth_in_both_storages(monkeypatch):
    if rscript := os.environ.get("LRBENCH_SOFTIMPUTE_RSCRIPT"):
        monkeypatch.setenv("LRBENCH_RSCRIPT", rscript)
    problems = ["completion:n=30:rank=2:oversampling=6", "completion:n=510:rank=1:oversampling=100"]
    runs = lrbench.run(problems, "softimpute", trials=1, tol=1e-3)
    if not rscript and (runs.status == "skipped").all():
        pytest.skip(runs.message[0])
    assert runs.status.tolist() == ["solved", "solved"]
