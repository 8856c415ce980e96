import base64
import gzip
import io
import re
import sys
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from PIL import Image

from lrbench.report.page.payload import downloads
from lrbench.results.measures.board import Board
from lrbench.results.runs import published
from lrbench.results.runs.entry import RUNS_FILE, Entry
from lrbench.results.runs.packing import LIMIT, publish
from lrbench_problems.suites.generated import read
from toys import store_times

ROOT = Path(__file__).parents[2]
SUITE = read("v1")


@pytest.fixture
def docs(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    parts = ("figures", "sentences", "tables")
    modules = {name: import_module(f"leaderboard_parts.{name}") for name in parts}
    return SimpleNamespace(maker=import_module("make_leaderboard"), **modules)


def check_the_notes(docs, family):
    """Every broken run of ours has its cause, and no note is about runs that are not there."""
    ours = family.board.runs.frame.query("entry == @family.slug")
    troubled = docs.tables.troubled(family)
    for (method, status), runs in troubled.items():
        if method in set(ours.algorithm_label) and status != "skipped":
            assert docs.tables.cause_of(family, method, status), (family.name, method, status)
        assert not any(re.search("install|lacks|not found", run.message) for run in runs)
    for note in family.notes.get("trouble", ()):
        for method in note["methods"]:
            assert any((method, status) in troubled for status in note["status"]), method
    for pair in family.notes.get("versions", ()):
        assert {pair["peer"], pair["ours"]} <= family.rows.keys()
    assert not family.notes.get("absent", {}).keys() & family.rows.keys()
    assert ours.hardware.nunique() == 1
    assert len(family.table.groups) == len(SUITE["family"][family.name]["case"])


def test_the_page_and_its_pictures_are_those_of_the_entries(docs):
    families, fix = docs.maker.families_in(), "run docs/make_leaderboard.py"
    assert (ROOT / "docs/leaderboard.md").read_text("utf-8") == docs.maker.page(families), fix
    pictures = {docs.maker.heat_map_of(family): [family] for family in families}
    for name, shown in (pictures | {docs.maker.OVERVIEW: families}).items():
        with Image.open(ROOT / "docs" / name) as picture:
            assert picture.text["Description"] == docs.figures.scores_of(shown), fix
    for family in families:
        check_the_notes(docs, family)


def test_the_published_runs_stay_small():
    """They are installed with the package."""
    sizes = [file.stat().st_size for file in published.FILE.parent.rglob("*.sqlite.xz")]
    assert max(sizes) < LIMIT and sum(sizes) < 10_000_000


def packed_as_entry(runs, entry):
    entry.mkdir(parents=True)
    publish(runs, entry / RUNS_FILE)


def test_the_report_s_download_keeps_the_entries_runs_apart(tmp_path):
    """Each entry numbers its runs from 1."""
    for name, times in {"first": [0.1, -0.2], "second": [-0.3, 0.4]}.items():
        store_times(tmp_path / name, {name: times}, suite="v1", difficulty="paper")
        packed_as_entry(tmp_path / name, tmp_path / "entries" / name)
    text = downloads(Board(published.entry_runs(tmp_path / "entries")))["runs.csv"]
    runs = pd.read_csv(io.BytesIO(gzip.decompress(base64.b64decode(text))))
    statuses = runs.sort_values("trial").groupby("algorithm").status.agg(list).to_dict()
    assert statuses == {"first": ["solved", "failed"], "second": ["failed", "solved"]}


def entered(docs, folder, cases, authors=("Somebody",), seed=0):
    """A family from an entry with these times, by difficulty and method."""
    for difficulty, times in cases.items():
        about = {"suite": "v1", "difficulty": difficulty, "seed": seed}
        trials = {name: [time * (1 + k / 100) for k in range(5)] for name, time in times.items()}
        store_times(folder / "runs", trials, problem=difficulty.split()[0], **about)
    packed_as_entry(folder / "runs", entry := folder / "entries" / "lab")
    methods = {name: "" for times in cases.values() for name in times}
    (entry / "entry.toml").write_text(Entry("v1", [*authors], "0.3.0", ["a PC"], methods).text())
    (family,) = docs.maker.families_in(entry.parent)
    return family


def test_the_advice_follows_the_times(docs, tmp_path):
    """Ten points are a factor of two, so a factor of 16 is 40 points."""
    cases = {
        "paper": {"fast": 0.1, "steady": 1.6, "auto": 0.1, "narrow": 0.05},
        "few samples": {"fast": 1.6, "steady": 0.4, "auto": 1.6},
        "large": {"fast": -1, "steady": -1, "auto": -1},
    }
    first, specialist, auto, unsolved = docs.sentences.advice(entered(docs, tmp_path, cases))
    assert re.match(r"`fast` comes first with [\d.]+, 6.7 points ahead of `steady`\.", first)
    better, worse = map(
        int, re.search(r"`steady` for few samples \((\d+) against (\d+)", first).groups()
    )
    assert better - worse == pytest.approx(20, abs=1)
    assert specialist.startswith("`narrow` takes only 1 of the 3 cases")
    assert "behind `narrow` on the papers' own instances" in auto and "`steady` on few" in auto
    assert unsolved.startswith("No method solves most trials of `large")


def test_the_advice_says_who_meets_a_target_that_the_leader_misses(docs, tmp_path):
    cases = {
        "paper": {"fast": 0.03, "plain": 0.5, "robust": 9.0},
        "large": {"fast": 0.03, "plain": 0.5, "robust": 9.0},
        "outliers": {"fast": -1, "plain": -1, "robust": 9.0},
    }
    missed = docs.sentences.advice(entered(docs, tmp_path, cases))[1]
    assert missed.startswith("Where `fast` misses") and missed.endswith("`robust` for outliers.")


def test_equal_methods_are_not_told_apart(docs, tmp_path):
    family = entered(docs, tmp_path, {"paper": {"a": 1.0, "b": 1.0, "c": 4.0}})
    assert docs.sentences.advice(family)[0].endswith("do not tell it from `b`.")
    assert "| 0.0 (a tie) |" in docs.tables.summary([family])


def test_a_repeat_on_other_seeds_reports_what_moved(docs, tmp_path):
    first = entered(docs, tmp_path / "0", {"paper": {"a": 0.2, "b": 0.4, "c": 1.6}})
    again = entered(docs, tmp_path / "1", {"paper": {"a": 0.8, "b": 0.4, "c": 1.6}}, seed=1)
    text = docs.sentences.other_seeds(first, again)
    assert "`b` came first, not `a`" in text and "rank correlation of 0.500" in text
    assert "by 6.7 points on average, and by at most 20.1, for `a`" in text


def test_an_entry_s_text_stays_text(docs, tmp_path):
    cases = {"paper": {"fast": 1.0, "x`|<i>": 4.0}}
    family = entered(docs, tmp_path, cases, authors=["<b>A | B</b>"])
    text = docs.maker.page([family], tmp_path / "entries")
    assert text.index("| 1 | `fast`") < text.index("| 2 | x") < text.index("a PC")
    assert not re.search(r"<b>|<i>|A \| B|x`", text)
