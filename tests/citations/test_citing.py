import re
import shutil
import subprocess

import pytest

from lrbench.citations import bibliography
from lrbench.plugins import registry
from toys import store_times


def installed_references():
    for kind in ("algorithm", "problem", "claim"):
        for name, points in registry.installed(kind).items():
            if registry.package_of(points[0]) == "lrbench":
                plugin = registry.load(kind, points[0])
                yield name, plugin.source if kind == "claim" else plugin.reference


def test_every_reference_resolves():
    references, missing = list(installed_references()), []
    assert len(references) > 50
    for name, reference in references:
        cited = bibliography.citations(reference)
        context = f"{name} {reference}"
        missing += [(name, work) for work in cited if not bibliography.entry_for(work, context)]
        if len(cited) != len(re.findall(r"\b(?:19|20)\d\d\b(?![.\d]\d)", reference)):
            missing.append((name, reference))
    assert missing == []


def test_a_last_author_is_not_taken_for_the_whole():
    assert "Wei 2015" in bibliography.entries()
    assert bibliography.citations("Tanner and Wei 2015, section 2") == ["Tanner and Wei 2015"]


def test_two_works_of_one_author_and_year_are_told_apart():
    assert "613--623" in bibliography.entry_for("Borchers 1999", "csdp")
    assert "683--690" in bibliography.entry_for("Borchers 1999", "the format of SDPLIB")
    assert bibliography.entry_for("Borchers 1999", "mine") is None


def test_each_work_comes_once(cli):
    out = cli("cite svp gd:step=0.5 auto").out
    assert re.findall(r"@\w+{(\w+),", out)[:3] == [
        "jain2010guaranteed",
        "chi2019nonconvex",
        "zheng2017first",
    ]
    assert (out.count("chi2019nonconvex"), out.count("@misc{lrbench")) == (1, 1)
    result = cli("cite svpp")
    assert (result.status, "svp" in result.err.replace("svpp", "")) == (2, True)


def test_a_directory_and_a_file(tmp_path, cli):
    assert "jain2010" in cli("cite", store_times(tmp_path / "runs", {"svp": [1.0]})).out
    (tmp_path / "mine.py").write_text(
        "import lrbench\n"
        "@lrbench.algorithm(solves=lrbench.tasks.Completion, reference='Wei 2015; Wei 1901 @x{')\n"
        "def mine(task, rng): yield\n"
    )
    out = cli("cite mine.py").out
    assert (out.count("@"), "no entry for Wei 1901" in out) == (1, True)


@pytest.mark.skipif(not shutil.which("bibtex"), reason="bibtex is not installed")
def test_bibtex_takes_every_entry(tmp_path):
    entries = {bibliography.own_entry()}.union(*bibliography.entries().values())
    (tmp_path / "all.bib").write_text("\n".join(entries), "ascii")
    (tmp_path / "all.aux").write_text("\\citation{*}\n\\bibstyle{plain}\n\\bibdata{all}\n")
    result = subprocess.run(["bibtex", "all"], cwd=tmp_path, capture_output=True, text=True)
    assert (result.returncode, "Warning" in result.stdout) == (0, False), result.stdout
    assert (tmp_path / "all.bbl").read_text().count(r"\bibitem") == len(entries)
