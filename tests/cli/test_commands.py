import json
import subprocess
import sys
from dataclasses import replace

import pandas as pd
import pytest

import lrbench
from lrbench.harness.planning.suite import blocks_of
from toys import TINY

HUNDRED = ",".join(map(str, range(100, 200)))


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("run -p completon", "Did you mean 'completion'"),
        ("run -p completion -a scaled-gc", "Did you mean 'scaled-"),
        ("run -p completion:rnak=2", "Did you mean 'rank'"),
        ("run -p completion:n=10:rank=2,11 -a gd", "rank=11"),
        ("run -p completion:n=10:m=101 -a gd", "100 entries"),
        ("run -p completion:m=50:oversampling=2 -a gd", "not both"),
        ("run -p completion:n=2.5", "whole number"),
        ("run -p completion:noise=nan", "finite"),
        ("run -p completion:n=-3 -a gd", "size"),
        ("run -p completion:pattern=bnad", "Did you mean 'band'"),
        ("run -p completion:n", "NAME:key=value"),
        ("run -p completion:n=", "lacks a value"),
        ("run -p completion:n=5:n=6", "twice"),
        ("run -p completion -a gd:start=warm", "start=warm"),
        ("run -p completion -a mixing-method", "none of these algorithms"),
        ("run -p completion --trials 0", "trials"),
        ("run -p completion --timeout -1", "timeout"),
        ("run -p completion --tol nan", "tol"),
        ("run -p completion --data a.csv", "--data"),
        ("run -p completion-file", "--data FILE"),
        ("run -p completion-file --data absent.csv", "no file"),
        ("run -p completion -a absent.py", "absent.py"),
        ("run quik", "Did you mean 'quick'"),
        ("run absent.toml", "absent.toml"),
        ("run -p completion -a gd --trials 1000000000", "at most 5,000,000"),
        ("phase -p completion -a gd --trials 1000000", "6,000,000 runs"),
        (f"run -p completion:n={HUNDRED}:n2={HUNDRED}:m={HUNDRED}:rank=1,2 -a gd", "10,000,000"),
        ("run -p completion --debug --scheduler tcp://127.0.0.1:1", "drop --scheduler"),
        ("instance completion --out a.csv", ".npz or a .mat"),
        ("instance completion:n=5:rank=9 --out a.npz", "rank"),
        ("run -p completion -a absent.m", "no file absent.m"),
        ("phase", "phase needs a problem"),
        ("phase -a gd", "phase needs a problem"),
        ("phase -p maxcut", "oversampling or m to search over. Name one with --over"),
        ("show scaledcg", "Did you mean 'scaled-cg'"),
        ("check nothing-like-it", "no algorithm or problem"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(cli, tmp_path, command, words):
    result = cli(command)
    assert (result.status, words in result.err) == (2, True), result.err
    assert not list(tmp_path.iterdir())


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "lrbench", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "scipy", "numba", "pandas", "matplotlib", "rich", "distributed"}


def test_a_sweep_and_its_table(cli):
    result = cli("run -p completion:n=20,30:rank=1 -a gd:step=0.5,1 --trials 2 --no-report --out o")
    assert max(map(len, result.out.splitlines())) <= 80
    runs = lrbench.load("o")
    assert runs.groupby(["n", "options"]).trial.apply(list).tolist() == [[0, 1]] * 4
    assert set(runs.m) == {6 * 39, 6 * 59}
    assert (runs.error <= 1e-6).all()
    assert (runs.start_error > runs.error).all()
    assert {"cpu_seconds", "seconds_per_iteration", "score", "machine", "versions"} <= set(runs)
    assert cli("export o runs.csv").status == 0
    assert pd.read_csv("runs.csv").seconds.tolist() == pytest.approx(runs.seconds.tolist())
    assert cli("export o runs.xls").status == 2
    pytest.importorskip("pyarrow")
    assert cli("export o runs.parquet").status == 0
    assert pd.read_parquet("runs.parquet").error.equals(runs.error)


@pytest.mark.parametrize(
    ("kind", "name"), [("algorithms", "gd"), ("problems", "sdp"), ("suites", "quick")]
)
def test_list(cli, kind, name):
    items = json.loads(cli(f"list {kind} --json").out)
    assert name in [item["name"] for item in items]
    assert all(item["summary"] for item in items)
    assert name in cli(f"list {kind}").out


def test_show(cli):
    assert all(word in cli("show gd").out for word in ("step=1", "Reference", "completion"))
    assert all(word in cli("show completion").out for word in ("power-law", "altmin"))


def test_a_suite_file(cli, tmp_path):
    (tmp_path / "s.toml").write_text(
        f'trials = 2\nalgorithms = ["gd"]\n[[block]]\nproblems = ["{TINY}"]\n'
        f'[[block]]\nproblems = "{TINY}:kappa=2"\nmax-iter = 3\ntimeout = 5\n'
    )
    plan = cli("run s.toml --dry-run").out
    assert "4 runs" in plan
    assert "(70 s)" in plan
    assert not (tmp_path / "lrbench-results").exists()
    assert cli("run s.toml --trials 1 --no-report").status == 0
    assert lrbench.load("lrbench-results").status.tolist() == ["solved", "budget"]


@pytest.mark.parametrize(
    ("text", "words"),
    [("trails = 2", "'trials'"), ('trials = "2"', "whole"), ("= 3", "TOML"), ("", "problems")],
)
def test_a_bad_suite_file(cli, tmp_path, text, words):
    (tmp_path / "s.toml").write_text(text)
    result = cli("run s.toml")
    assert (result.status, words in result.err) == (2, True), result.err


def test_a_new_plugin_joins_the_quick_suite(cli, install):
    source = """
    @lrbench.algorithm(solves=Completion)
    def newcomer(task, rng):
        yield ones(task)
    @lrbench.problem
    def novelty(rng, *, n=3):
        return lrbench.Instance(Completion((n, n), 1, [0], [0], [1.0]))
    """
    install(source, algorithms=["newcomer"], problems=["novelty"])
    plan = cli("run --dry-run").out
    assert "newcomer" in plan.split("novelty:n=3")[1]


def test_the_quick_suite_has_one_set_of_terms_and_methods():
    terms = {replace(block, problems=()) for block in blocks_of("quick", {})}
    assert [block.algorithms for block in terms] == [()]


def test_a_first_run_ends_in_one_screen_with_the_next_command(cli):
    out = cli("run -a gd -a auto --no-report").out
    ending = out[out.index("The leaders of each family") :].splitlines()
    assert (len(ending) <= 23, max(map(len, ending)) <= 80) == (True, True)
    runs = lrbench.load("lrbench-results")
    tables = lrbench.leaderboard(runs, "anytime")
    assert tables.method.value_counts()["auto"] == runs.problem_family.nunique()
    for row in tables[tables.place == 1].itertuples():
        (line,) = (line for line in ending if line.startswith(f"{row.family}  "))
        assert f"gd {row.anytime:.0f}" in line
    assert "only a first look" in ending[-2]
    assert cli(ending[-1].partition("lrbench ")[2], "--dry-run").status == 0
    assert "first look" not in cli(f"run -p {TINY} -a gd --trials 1 --no-report").out
