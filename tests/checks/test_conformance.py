"""Every built-in plug-in passes `lrbench check`, whatever is added to the registry."""

from contextlib import closing

import pytest

from lrbench.checks.suite import Checker, failure_line
from lrbench.harness.planning import specs
from lrbench.plugins import registry


def built_in(kind):
    return [n for n, points in registry.installed(kind).items() if points[0].dist.name == "lrbench"]


@pytest.fixture(scope="module")
def checker():
    with closing(Checker(timeout=120)) as checker:
        yield checker


def findings_on(checker, kind, spec):
    (choice,) = specs.resolve(kind, spec)
    if reason := registry.missing(choice.plugin, "lrbench"):
        pytest.skip(reason)
    findings = list(checker.findings(choice))
    assert not [failure_line(finding) for finding in findings if finding.result == "failed"]
    return {finding.check for finding in findings if finding.result == "passed"}


@pytest.mark.parametrize("name", built_in("algorithm"))
def test_an_algorithm_solves_each_easy_problem_that_it_claims(checker, name):
    passed = findings_on(checker, "algorithm", name)
    # These two have tests of their own: one needs hard labels, and the other a package of R's.
    assert "yields valid iterates" in passed or name in ("fasttext", "softimpute")


def test_fasttext_on_hard_labels():
    problems = specs.resolve("problem", "softmax:labels=sampled")
    with closing(Checker(problems=problems)) as checker:
        assert "repeats itself" in findings_on(checker, "algorithm", "fasttext")


@pytest.mark.parametrize("name", [n for n in built_in("problem") if not n.endswith("-file")])
def test_a_generated_problem(checker, name):
    assert {"repeats itself", "the task holds no truth"} <= findings_on(checker, "problem", name)


@pytest.mark.parametrize(
    ("problem", "file"),
    [
        ("completion-file:rank=4:holdout=0", "tracks/dino_trimmed.mat"),
        ("softmax-file", "text/ag_news_test.csv"),
        ("ptychography-file:crop=16", "ptychography/bloodsmear_green.mat"),
        ("sdp-file", "sdplib/truss1.dat-s"),
        ("rotation-sync-file", "poses/smallGrid3D.g2o"),
        ("maxcut-file", "graphs/karate.edges"),
        ("fastest-mixing-file", "graphs/karate.edges"),
        ("robust-pca-file:rank=1", "video/demo.mat"),
    ],
)
def test_a_file_problem(checker, shared_data, problem, file):
    assert "repeats itself" in findings_on(
        checker, "problem", f"{problem}:path={shared_data / file}"
    )
