"""Which runs are the same run."""

import os
import subprocess
import sys

import numpy as np
import pytest

import lrbench
from toys import TINY, Toy, scripted, toy

RUN = f"run -p {TINY} --trials 2 --no-report --out out"
SOURCE = """
@lrbench.algorithm(solves=Completion)
def mine(task, rng, *, step=0.5):
    yield ones(task)

@lrbench.algorithm(solves=Completion)
def other(task, rng):
    yield ones(task)
"""


def new_runs(result):
    assert result.status == 0, result.err
    return int(result.out.split(" new runs")[0].split()[-1])


def test_only_what_is_missing_is_run(cli):
    assert new_runs(cli(f"{RUN} -a gd -a altmin")) == 4
    reordered = "completion:oversampling=6.0:rank=1:n=2e1:noise=0"
    assert new_runs(cli(f"{RUN.replace(TINY, reordered)} -a altmin -a gd:step=1 --jobs 2")) == 0
    assert new_runs(cli(f"{RUN} -a gd --trials 3")) == 1


@pytest.mark.parametrize(
    "change", ["--tol 1e-3", "--timeout 9", "--max-iter 999", "--seed 1", "--threads 2"]
)
def test_a_changed_setting_is_a_new_table(cli, change):
    cli(f"{RUN} -a gd")
    assert new_runs(cli(f"{RUN} -a gd {change}")) == 2
    assert lrbench.leaderboard("out").trials.tolist() == [2, 2]


def test_a_changed_option_or_source_is_a_new_row(cli, install):
    file = install(SOURCE)
    assert new_runs(cli(f"{RUN} -a", file)) == 4
    assert new_runs(cli(f"{RUN} -a", f"{file}:step=0.7")) == 2
    file.write_text(file.read_text().replace("0.5):\n    yield ones(task)", "0.5):\n    yield 1"))
    assert new_runs(cli(f"{RUN} -a", file)) == 2  # `other` is untouched
    board = lrbench.leaderboard("out")
    assert board.trials.tolist() == [2] * 4
    assert sum("@" in name for name in board.method) == 2


def test_a_changed_helper_module_is_a_new_run(cli, install):
    file = install("import neighbour_of_mine\n" + SOURCE, algorithms=["mine"])
    helper = file.with_name("neighbour_of_mine.py")
    helper.write_text("STEP = 1\n")
    assert new_runs(cli(f"{RUN} -a mine")) == 2
    helper.write_text("STEP = 22\n")
    assert new_runs(cli(f"{RUN} -a mine")) == 2


def test_a_function_is_known_by_its_code_and_closure(tmp_path):
    def make(value):
        return scripted(lambda task, rng: iter([value]))

    for value in (0.5, 0.5, 0.25):
        assert lrbench.run(toy, make(value), trials=1, out=tmp_path).error[0] == value
    assert len(lrbench.load(tmp_path)) == 2


def test_a_data_file_is_known_by_its_content(cli, tmp_path):
    matrix = np.outer(np.arange(1.0, 7), np.arange(1.0, 6))
    command = "run -p completion-file:rank=1:holdout=0 -a gd --trials 1 --max-iter 5 --no-report"
    for name, scale, expected in (("a.npy", 1, 1), ("b.npy", 1, 0), ("a.npy", 2, 1)):
        np.save(tmp_path / name, scale * matrix)
        assert new_runs(cli(f"{command} --data {name}")) == expected
    assert lrbench.leaderboard("lrbench-results").data_digest.nunique() == 2


def test_a_skipped_run_is_tried_again(cli, install):
    file = install(
        SOURCE.replace("Completion)", "Completion, requires='late')"), algorithms=["mine"]
    )
    cli(f"{RUN} -a mine")
    assert set(lrbench.load("out").status) == {"skipped"}
    file.with_name("late.py").write_text("")
    cli(f"{RUN} -a mine")
    assert lrbench.load("out").status.tolist() == ["stalled"] * 2


def test_instances_do_not_depend_on_company_order_or_worker():
    draw = scripted(lambda task, rng: iter([task.draw]))

    @scripted
    def own(task, rng, *, other=1):
        yield rng.random()

    alone = lrbench.run(toy, draw, trials=4).error.tolist()
    together = lrbench.run([toy], [own, draw], trials=4, jobs=2)
    assert together[together.options == "{}"].error.tolist() == alone
    assert len(set(together.error)) == 8
    assert lrbench.run(toy, draw, trials=4, seed=1).error.tolist() != alone


def test_seeds_do_not_depend_on_the_interpreter(tmp_path):
    script = tmp_path / "unguarded.py"  # with no `if __name__ == "__main__"`
    script.write_text(f"import lrbench\nprint(lrbench.run({TINY!r}, 'gd', trials=1).error[0])\n")
    variables = os.environ | {"PYTHONHASHSEED": "123"}
    printed = subprocess.run([sys.executable, script], env=variables, capture_output=True).stdout
    assert float(printed) == lrbench.run(TINY, "gd", trials=1).error[0]


@pytest.mark.parametrize("threads", [1, 2])
def test_threads_are_pinned(threads):
    def count(task, rng):
        import numba
        import threadpoolctl

        pools = [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]
        yield max(*pools, numba.get_num_threads())

    assert lrbench.run(toy, scripted(count), trials=1, threads=threads).error[0] == threads


def test_files_with_like_named_neighbours_and_task_classes_of_their_own(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "own_problem.py").write_text(
        "import lrbench\nclass Mine(lrbench.tasks.Task): ...\n"
        "@lrbench.problem\ndef mine(rng): return lrbench.Instance(Mine(), error=float)\n"
    )
    for name, value in (("one", 0.5), ("two", 0.25)):
        (tmp_path / name).mkdir()
        (tmp_path / name / "own_helper.py").write_text(f"VALUE = {value}")
        (tmp_path / name / "own_method.py").write_text(
            "import lrbench, own_helper\nfrom own_problem import Mine\n"
            f"@lrbench.algorithm(solves=Mine)\ndef {name}(task, rng, *, prox=lambda x: x):\n"
            "    yield prox(own_helper.VALUE) * isinstance(task, Mine)\n"
        )
    command = (
        "run -p own_problem.py -a one/own_method.py -a two/own_method.py --trials 1 --no-report"
    )
    assert [new_runs(cli(command)) for _ in range(2)] == [2, 0]
    assert lrbench.load("lrbench-results").error.tolist() == [0.5, 0.25]


def test_a_default_path_is_known_by_its_content(tmp_path):
    file = tmp_path / "number.txt"

    @lrbench.problem
    def reads(rng, *, path=str(file)):
        return lrbench.Instance(Toy(float(path.read_text()), 0), error=float)

    for text in ("0.5", "0.25"):
        file.write_text(text)
        runs = lrbench.run(
            reads, scripted(lambda task, rng: iter([task.m])), trials=1, out=tmp_path
        )
        assert runs.error[0] == float(text)


def test_a_changed_class_is_a_new_run(tmp_path):
    for value in (0.5, 0.25):

        class Local(Toy):
            VALUE = value

        problem = lrbench.problem(lambda rng: lrbench.Instance(Local(1, 0), error=float))
        method = lrbench.algorithm(solves=Local)(lambda task, rng: iter([task.VALUE]))
        assert lrbench.run(problem, method, trials=1, out=tmp_path).error[0] == value


def test_going_back_to_an_earlier_source_makes_it_current(tmp_path):
    def make(value):
        return scripted(lambda task, rng: iter([value]))

    for value in (0.5, 0.25, 0.5):
        lrbench.run(toy, make(value), trials=1, out=tmp_path)
    assert lrbench.leaderboard(tmp_path).set_index("method").error["<lambda>"] == 0.5
    with pytest.raises(lrbench.InputError, match="both called"):
        lrbench.run(toy, [make(1), make(2)])
