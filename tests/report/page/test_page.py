"""The report's files."""

import re

from matplotlib.figure import Figure

import lrbench
from lrbench.report.page.page import write_report
from toys import scripted, store_times, toy


def figures_in(folder):
    return sorted(file.name for file in (folder / "figures").iterdir())


def test_a_run_of_many_cases_saves_the_headline_figures_only(reported):
    names = figures_in(reported)
    assert (len(names), names[0]) == (4, "headline-family.png")
    assert all(re.fullmatch(r"headline-.*\.png", name) for name in names)


def test_a_run_of_one_case_saves_all_and_builds_each_figure_once(tmp_path, monkeypatch):
    saved, savefig = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda f, path: (saved.append(f), savefig(f, path)))
    (tmp_path / "figures").mkdir()
    (tmp_path / "figures" / "mine.png").touch()
    write_report(store_times(tmp_path, {"a": [1.0]}), all_figures=False)
    stems = ["anytime-family", "convergence-p", "headline-family", "profile-family"]
    expected = [f"{stem}.{suffix}" for stem in stems for suffix in ("pdf", "png")]
    assert figures_in(tmp_path) == sorted([*expected, "mine.png"])
    assert (len(saved), len(set(saved))) == (8, 4)


def test_a_report_replaces_and_deletes_only_what_it_wrote(tmp_path):
    own = ["figures/scaling-law.png", "figures/convergence-p.pdf", "report.html"]
    (tmp_path / "figures").mkdir()
    for name in own:
        (tmp_path / name).write_text("mine")
    for problem in "pqr":
        store_times(tmp_path, {"a": [1.0]}, problem=problem)
    assert write_report(tmp_path) == write_report(tmp_path) == tmp_path / "report-2.html"
    assert "figures/convergence-p-2.pdf and .png" in (tmp_path / "report-2.html").read_text("utf-8")
    (tmp_path / "figures/convergence-q.png").write_text("mine")  # a figure that the user edited
    (tmp_path / "results.sqlite").unlink()
    write_report(store_times(tmp_path, {"a": [1.0]}, problem="s"))
    assert not [name for name in figures_in(tmp_path) if re.search("-r.|-p-2|-q.pdf", name)]
    for name in (*own, "figures/convergence-q.png"):
        assert (tmp_path / name).read_text() == "mine"


def test_the_report_of_a_release_that_kept_no_manifest_is_replaced(tmp_path):
    write_report(store_times(tmp_path, {"a": [1.0]}))
    before = figures_in(tmp_path)
    (tmp_path / ".lrbench-report.sha256").unlink()
    assert write_report(tmp_path) == tmp_path / "report.html"
    assert figures_in(tmp_path) == before


def test_a_packed_file_gets_a_report_beside_it(tmp_path, cli):
    cli("publish", store_times(tmp_path / "a", {"quick": [1.0]}), "a.sqlite.xz")
    assert cli("report a.sqlite.xz").out == "Report: a-report/report.html\n"
    assert "quick" in (tmp_path / "a-report/report.html").read_text("utf-8")


def test_a_report_of_runs_with_nothing_to_draw(tmp_path, cli):
    def raises(task, rng):
        raise RuntimeError("no luck")

    lrbench.run(toy, scripted(raises), trials=1, out=tmp_path)
    lrbench.phase(toy, scripted(raises), trials=1, out=tmp_path)
    assert cli("report", tmp_path).status == 0
    assert "RuntimeError: no luck" in (tmp_path / "report.html").read_text("utf-8")


def test_a_report_of_runs_that_were_all_skipped(tmp_path):
    def declines(task, rng):
        raise lrbench.Skip("not today")

    lrbench.run(toy, scripted(declines), trials=1, out=tmp_path)
    assert "not today" in write_report(tmp_path).read_text("utf-8")
