import csv
import io
import json
import math
import shutil
import subprocess

import pytest

import lrbench
from toys import TINY, Toy, scripted, store_times, toy

NASTY = [
    "<script>alert(1)</script>",
    "a_b & 50%",
    "=1+1",
    r"x|y \input{z} $#~^é雪",
    "[1]*--\x1b[2J",
]


def test_time_table_by_hand(tmp_path, rows):
    times = {
        "best": [1.0, 2.0, 3.0, 4.0, 5.0],
        "twin": [1.1, 1.9, 3.1, 3.9, 5.1],
        "double": [2.0, 4.1, 6.0, 8.1, 9.9],
        "lucky": [0.1, 0.1, -10.0, -10.0, -4.0],
        "never": [-1.0] * 5,
    }
    table = rows(store_times(tmp_path, times))
    assert table.index.tolist() == list(times)
    assert table.solved.tolist() == [5, 5, 5, 2, 0]
    assert table.median_seconds.tolist() == [3, 3.1, 6, math.inf, math.inf]
    assert table.expected_seconds.tolist() == pytest.approx([3, 3.02, 6.02, 12.1, math.inf])
    assert table.ratio["double"] == 2
    # `double` overlaps `best` in range: only the pairing tells them apart.
    assert table.tied_with_best[["best", "twin", "double", "never"]].tolist() == [1, 1, 0, 0]


def test_all_failed_and_single_trial_cells(tmp_path, cli, rows):
    store_times(tmp_path, {"a": [-1.0, -2.0], "b": [-1.0, -1.0]}, problem="hard")
    store_times(tmp_path, {"a": [1.0], "b": [2.0]}, problem="once")
    assert not rows(tmp_path, problems=["hard"]).tied_with_best.any()
    assert rows(tmp_path, problems=["once"]).median_low.isna().all()
    for name in ("table", "markdown", "latex", "csv", "json"):
        result = cli(f"leaderboard --format {name}", tmp_path)
        assert (result.status, "nan" in result.out.lower()) == (0, False)


def test_overall_table_by_hand(tmp_path, rows):
    store_times(tmp_path, {"a": [0.99, 0.99], "b": [3.99, -1.0]}, problem="one")
    store_times(tmp_path, {"a": [3.99, 3.99]}, problem="two")
    table = rows(tmp_path, "overall")
    assert table.mean_seconds.tolist() == pytest.approx([1.99, math.sqrt(4 * 20.01) - 0.01])
    assert table.share_solved.tolist() == [1, 0.5]
    assert table.eligible.tolist() == ["one, two", "one"]
    assert table.ratio["b"] == pytest.approx(table.mean_seconds["b"] / 0.99)


def test_machines_are_never_ranked_together(tmp_path, cli, rows):
    store_times(tmp_path, {"a": [1.0, 1.0]}, machine="first")
    store_times(tmp_path, {"a": [5.0, 5.0], "b": [9.0, 9.0]}, machine="second")
    for measure in ("time", "overall"):
        assert rows(tmp_path, measure).ratio["a"].tolist() == pytest.approx([1, 1])
    assert "machine second" in cli("leaderboard", tmp_path).out


def test_success_and_scaling_over_sweeps(tmp_path, rows):
    for m, times in ((10, [-1.0, -1.0]), (20, [4.0, -4.0]), (40, [16.0, 16.0])):
        store_times(tmp_path, {"a": times}, parameters={"m": m}, timeout=99.0)
    assert rows(tmp_path, "success").rate.tolist() == [0, 0.5, 1]
    assert rows(tmp_path, "scaling").exponent["a"] == pytest.approx(2)
    assert rows(tmp_path, problems=["p:m=20,40"]).solved.tolist() == [1, 2]


@pytest.mark.parametrize("tol", [1e-2, 3e-4])
def test_a_looser_tolerance_equals_a_rerun(tmp_path, tol, rows):
    lrbench.run(TINY, ["gd", "altmin"], trials=3, out=tmp_path)
    rerun = rows(lrbench.run(TINY, ["gd", "altmin"], trials=3, tol=tol))
    assert rows(tmp_path, tol=tol).iterations.to_dict() == rerun.iterations.to_dict()
    with pytest.raises(lrbench.InputError, match="looser"):
        rows(tmp_path, tol=1e-9)


def test_a_crashed_run_keeps_its_trace(tmp_path, rows):
    def crashes_late(task, rng):
        import os

        yield from [1.0, 0.5, 0.1, 1e-3, 1e-4]
        os._exit(1)

    assert lrbench.run(toy, scripted(crashes_late), trials=1, out=tmp_path).status[0] == "crashed"
    assert rows(tmp_path, tol=1e-3).iterations.tolist() == [3]


def test_with_no_error_the_last_score_ranks(tmp_path, cli, rows):
    @lrbench.problem
    def scored(rng):
        return lrbench.Instance(Toy(1, 0), score=float, maximize=True, score_name="accuracy")

    def peaks(task, rng):
        yield from [0.1, 0.99, 0.5]

    def steady(task, rng):
        yield from [0.1, 0.9, 0.9]

    lrbench.run(scored, [scripted(peaks), scripted(steady)], trials=1, out=tmp_path)
    table = rows(tmp_path)
    assert table.score.to_dict() == {"steady": 0.9, "peaks": 0.5}
    assert table.median_seconds["steady"] < table.seconds_run["steady"]
    assert table.median_seconds["peaks"] == math.inf
    assert "ranked by score" in cli("leaderboard", tmp_path).out


def test_a_large_run_is_summarised(tmp_path, cli):
    for size in range(12):
        times = {f"a-rather-long-method-name-{k}": [1.0 + k, 2.0] for k in range(25)}
        store_times(tmp_path, times, problem=f"p{size}")
    summary, whole = (
        cli(f"leaderboard {flag}", tmp_path).out.splitlines() for flag in ("", "--all")
    )
    assert len(summary) < 100 < 300 < len(whole)
    assert max(len(line) for line in summary + whole if str(tmp_path)[:20] not in line) <= 80


@pytest.fixture
def nasty(tmp_path):
    for place, text in enumerate(NASTY * 5):
        store_times(tmp_path, {text: [1.0, -1.0]}, problem=f"{text}{place}", message=text)
    return tmp_path


def test_text_stays_text(nasty, cli):
    markdown = cli("leaderboard --format markdown", nasty).out
    assert "<script>" not in markdown
    assert r"a\_b &amp; 50%" in markdown
    assert r"x\|y" in markdown
    assert "\x1b" not in cli("leaderboard --all", nasty).out
    assert {row["method"] for row in json.loads(cli("leaderboard -f json", nasty).out)} == set(
        NASTY
    )
    assert cli("export", nasty, "runs.csv").status == 0
    for text in (cli("leaderboard -f csv", nasty).out, (nasty / "runs.csv").read_text("utf-8")):
        cells = [cell for row in csv.reader(io.StringIO(text)) for cell in row]
        assert "'=1+1" in cells
        assert not any(cell.startswith("=") for cell in cells)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize("flag", ["", "--all"])
def test_latex_compiles(nasty, cli, flag):
    tables = cli(f"leaderboard --format latex {flag}", nasty).out
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (nasty / "paper.tex").write_text(preamble + tables + r"\end{document}")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    result = subprocess.run(command, cwd=nasty, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout[-1500:]
    assert r"a\_b \& 50\%" in tables


def test_failing_does_not_make_a_method_tie_with_the_best(tmp_path, rows):
    times = {"best": [1.0, 1.1, 0.9, 1.0, 1.05], "flaky": [2.8, 3.0, 2.5, -9.0, -9.0]}
    times["rare"] = [1.0, 1.1, -9.0, -9.0, -9.0]
    assert rows(store_times(tmp_path, times)).tied_with_best.tolist() == [True, False, False]


def test_exact_fits_are_all_near_the_best(tmp_path, rows):
    scored = lrbench.problem(lambda rng: lrbench.Instance(Toy(1, 0), score=float))
    methods = [scripted(lambda task, rng, *, to=1e-16: iter([1.0, to]))]
    lrbench.run(scored, methods, trials=1, out=tmp_path)
    lrbench.run(scored, scripted(lambda task, rng: iter([1.0, 9e-16])), trials=1, out=tmp_path)
    assert rows(tmp_path).solved.tolist() == [1, 1]


def test_a_rerun_at_a_looser_tolerance_is_called_an_upper_bound(tmp_path, cli):
    lrbench.run(
        toy, scripted(lambda task, rng, iterations: 0.9**iterations), trials=1, out=tmp_path
    )
    assert "trace is coarse" in cli("leaderboard --tol 1e-2", tmp_path).out
