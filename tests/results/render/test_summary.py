"""What the terminal shows of a frozen suite, and of many families."""

from lrbench.results.runs import published
from lrbench.results.runs.entry import RUNS_FILE
from lrbench.results.runs.packing import publish

FROZEN = {"suite": "v1", "difficulty": "paper"}


def first_words(text):
    return [line.split("  ")[0] for line in text.splitlines()]


def test_many_families_fit_on_one_screen(tmp_path, store, cli):
    for family in range(10):
        about = {"problem": f"p{family}", "case": {"problem_family": f"family-{family}"}}
        for name, seconds in {"auto": 0.01, "a": 0.1, "b": 0.2, "c": 1.0, "d": 2, "e": 3}.items():
            store(tmp_path, name, [{"seconds": seconds, "trace": [[0, seconds, 0, 0, 1]]}], **about)
    lines = cli("leaderboard .").out.splitlines()
    assert len(lines) <= 20
    rows = [line.split()[1:] for line in lines if line.startswith("family-")]
    assert rows == [["a", "67", "b", "57", "c", "33", "100"]] * 10


def test_one_family_of_a_frozen_suite_gives_its_whole_anytime_table(tmp_path, store, cli):
    names = [f"m{k}" for k in range(8)]
    for k, name in enumerate(names):
        store(tmp_path, name, [1.0 + k], **FROZEN)
    out = cli("leaderboard .").out
    assert out.startswith("family: anytime score")
    assert [word for word in first_words(out) if word in names] == names
    assert ("median" in out, "median" in cli("leaderboard . --all").out) == (False, True)


def test_a_users_method_is_marked_among_the_entries(tmp_path, store, cli, monkeypatch):
    for family in ("one", "two"):
        about = FROZEN | {"problem": family, "case": {"problem_family": family}}
        for folder, name, seconds in (("lab", "fast", 1), ("lab", "slow", 4), ("own", "mine", 2)):
            store(tmp_path / folder, name, [float(seconds)], machine=folder, **about)
    (entry := tmp_path / "entries" / "lab").mkdir(parents=True)
    publish(tmp_path / "lab", entry / RUNS_FILE)
    monkeypatch.setattr(published, "ENTRIES", entry.parent)
    words, order = (
        first_words(cli("leaderboard own --published").out),
        ["fast", "mine (yours)", "slow"],
    )
    assert [word for word in words if word in order] == order * 2
    assert {"one: anytime score", "two: anytime score"} <= set(words)
