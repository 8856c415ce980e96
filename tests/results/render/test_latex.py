import re

import pytest

FAILED = {"status": "stalled", "error": 0.5}


def body(text):
    lines = re.findall(r"\\midrule\n(.*?)\\bottomrule", text, re.DOTALL)
    return [line.removesuffix(r" \\").split(" & ") for line in "".join(lines).splitlines()]


def test_methods_by_cases(tmp_path, store, cli):
    store(tmp_path, "a", [0.012344] * 3, parameters={"n": 10})
    store(tmp_path, "b", [0.5, 0.5, FAILED], parameters={"n": 10})
    store(tmp_path, "a", [FAILED, FAILED, 0.1], parameters={"n": 20})
    store(tmp_path, "b", [1.2345] * 3, parameters={"n": 20})
    store(tmp_path, "c", [9.0] * 3, parameters={"n": 20})
    out = cli("leaderboard -f latex --label tab:mine --caption", "50% done", tmp_path).out
    assert body(out) == [
        ["b", "500 (2/3)", r"\textbf{1234}"],
        ["a", r"\textbf{12.3}", "-- (1/3)"],
        ["c", "", "9000"],
    ]
    for part in (r"\caption{50\% done}", r"\label{tab:mine}", "n & 10 & 20", "are in ms"):
        assert out.count(part) == 1
    assert cli("leaderboard -f latex --all", tmp_path).out.count("expected") >= 2


def test_the_best_score_is_bold_though_another_is_faster(tmp_path, store, cli):
    for name, score, seconds in (("fast", 0.897, 1.0), ("best", 0.9, 5.0)):
        run = {"status": "stalled", "score": score, "seconds": seconds}
        store(tmp_path, name, [run], case={"has_error": False, "maximize": True})
    assert dict(body(cli("leaderboard -f latex", tmp_path).out)) == {
        "fast": "0.8970",
        "best": r"\textbf{0.9000}",
    }


def test_many_cases_lose_no_column(tmp_path, store, cli):
    for n in range(60):
        store(tmp_path, "a", [100.0 + n], parameters={"n": n}, timeout=999.0)
    cells = [cell for row in body(cli("leaderboard -f latex", tmp_path).out) for cell in row[1:]]
    assert cells == [rf"\textbf{{{100 + n}}}" for n in range(60)]


@pytest.mark.parametrize("flags", [r"-f latex --label '}\input{x}'", "--caption text"])
def test_bad_options_are_refused(tmp_path, store, cli, flags):
    assert cli(f"leaderboard {flags}", store(tmp_path, "a", [1.0])).status == 2
