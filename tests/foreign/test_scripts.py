"""Methods in Octave, R and C, run by the real programs."""

import io
import shutil
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import psutil
import pytest
from hypothesis import given, settings
from hypothesis.extra import numpy as arrays

import lrbench
from lrbench.foreign import records, scripts
from lrbench.foreign.fields import fields_of
from lrbench.support import clock
from toys import TINY

EXAMPLES = Path(__file__).parents[2] / "examples" / "languages"
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs Linux or macOS")
octave = pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
r = pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
both = pytest.mark.parametrize(
    "language", [pytest.param(".m", marks=octave), pytest.param(".R", marks=r)]
)


@pytest.fixture
def write(tmp_path, language):
    """A method `mine` in an awkward folder; its body begins on line 3."""
    folder = tmp_path / 'it\'s a "folder" $(x)'
    folder.mkdir()

    def write(in_octave, in_r, keys=""):
        text = {
            ".m": f"% lrbench: solves=Completion {keys}\nfunction mine(task, report, options)\n"
            f"{in_octave}\nend\n",
            ".R": f"# lrbench: solves=Completion {keys}\n"
            f"mine <- function(task, report, options) {{\n{in_r}\n}}\n",
        }
        (folder / f"mine{language}").write_text(text[language], encoding="utf-8")
        return str(folder / f"mine{language}")

    return write


ZERO = "report(zeros(task.shape));", "report(matrix(0, task$shape[1], task$shape[2]));"


@octave
def test_the_octave_example_is_tuned_and_passes_the_checks():
    file, problem = str(EXAMPLES / "descent.m"), "completion:n=30:rank=1:oversampling=10"
    runs = lrbench.run(problem, file, trials=2, tune=True, max_iter=200)
    assert runs.status.tolist() == ["solved"] * 2
    assert runs.chosen.str.startswith("step=").all()
    assert runs.applications.isna().all()
    assert {finding.result for finding in lrbench.check(file, problems=[problem])} == {"passed"}


@r
def test_the_r_example_solves_real_and_complex_problems():
    problems = [f"phase-{field}:n=10:oversampling=10" for field in ("real", "complex")]
    runs = lrbench.run(problems, str(EXAMPLES / "projections.R"), trials=2)
    assert runs.status.tolist() == ["solved"] * 4


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_c_example(tmp_path):
    shutil.copy(EXAMPLES / "kaczmarz.py", tmp_path)
    subprocess.run(["cc", "-o", tmp_path / "kaczmarz", EXAMPLES / "kaczmarz.c", "-lm"], check=True)
    runs = lrbench.run("phase-real:n=10:oversampling=12", str(tmp_path / "kaczmarz.py"), trials=3)
    assert runs.status.tolist() == ["solved"] * 3


@both
def test_an_error_gives_its_own_words_file_and_line(write, language):
    file = write(f"{ZERO[0]}\nerror('no luck');", f"{ZERO[1]}\nstop('no luck')")
    runs = lrbench.run(TINY, file, trials=2)
    assert runs.status.tolist() == ["failed"] * 2
    assert runs.message[1].endswith(f"no luck (mine{language}, line 4)")


@both
def test_a_syntax_error_and_an_exit_cost_only_their_rows(write):
    assert lrbench.run(TINY, write("x = (;", "x <- (;"), trials=1).status.tolist() == ["failed"]
    runs = lrbench.run(TINY, write("exit(3);", "quit(status = 3)"), trials=2)
    assert runs.status.tolist() == ["crashed"] * 2
    assert "status 3" in runs.message[1]


@both
def test_options_and_seeds_arrive(write):
    file = write(
        "error('%s %g %d %.9f', options.word, options.step, options.flag, rand() + randn());",
        'stop(sprintf("%s %g %d %.9f", options$word, options$step, options$flag, rnorm(1)))',
        keys="word=a step=1 flag=true",
    )
    first, again = (lrbench.run(TINY, f"{file}:word=é';%s:step=0.5", trials=2) for _ in range(2))
    assert "é';%s 0.5 1 " in first.message[0]
    assert first.message.tolist() == again.message.tolist()
    assert first.message[0] != first.message[1]


@both
def test_the_method_is_on_the_clock_and_the_interpreters_start_is_not(write):
    events, folder = [], Path(write(ZERO[0], ZERO[1])).parent
    file = write(f"fclose(fopen('ran', 'w')); {ZERO[0]}", f"file.create('ran'); {ZERO[1]}")

    class Pause:
        def __enter__(self):
            events.append(("pause", (folder / "ran").exists(), len(psutil.Process().children())))

        def __exit__(self, *_):
            events.append(("resume", (folder / "ran").exists(), len(psutil.Process().children())))

    task = lrbench.tasks.Completion.from_data(np.ones((3, 3)), rank=1)
    with clock.paused_by(Pause):
        assert len(list(scripts.declare(Path(file))(task, np.random.default_rng(0)))) == 1
    changes = list(pairwise(events))
    assert [a[0] for a, b in changes if b[1] > a[1]] == ["resume"]  # the method's own work
    assert [a[0] for a, b in changes if b[2] > a[2]] == ["pause"]  # the interpreter's start


@both
def test_a_hang_is_killed_with_its_interpreter(write):
    file = write(
        f"dlmwrite('pid', getpid(), 'precision', 12); {ZERO[0]} pause(100);",
        f"cat(Sys.getpid(), file = 'pid'); {ZERO[1]} Sys.sleep(100)",
    )
    assert lrbench.run(TINY, file, trials=1, timeout=0.5).status.tolist() == ["killed"]
    pid = int(Path(file).with_name("pid").read_text())
    for _ in range(50):
        if not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
            return
        psutil.wait_procs([psutil.Process(pid)], timeout=0.1)
    pytest.fail("the interpreter is still running")


@both
def test_a_changed_helper_makes_new_runs(write, language, tmp_path):
    file = Path(write("error(helper());", "source('helper.R'); stop(helper())"))
    helper = {".m": "function t = helper()\nt = '%s';\nend", ".R": "helper <- function() '%s'"}
    ids = []
    for word in ("one", "one", "two"):
        file.with_name(f"helper{language}").write_text(helper[language] % word)
        file.with_name(f"unrelated{language}").write_text(f"% {len(ids)}")
        run = lrbench.run(TINY, str(file), trials=1, out=tmp_path / "out").iloc[0]
        assert word in run.message
        ids.append(run.run_id)
    assert ids[0] == ids[1] != ids[2]


@pytest.mark.parametrize("file", ["descent.m", "projections.R"])
def test_without_the_interpreter_rows_are_skipped(file, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    for variable in "LRBENCH_MATLAB", "LRBENCH_RSCRIPT":
        monkeypatch.delenv(variable, raising=False)
    runs = lrbench.run([TINY, "phase-real:n=10"], str(EXAMPLES / file), trials=1)
    assert runs.status.tolist() == ["skipped"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("function mine(task, report)\nend", "does not name its task"),
        ("% lrbench: solves=Completon\nfunction mine(task, report)", "Did you mean 'Completion'"),
        ("% lrbench: solves=Completion\nfunction other(task, report)", "named 'mine'"),
        ("% lrbench: solves=Completion step\nfunction mine(task, report)", "key=value"),
    ],
)
def test_a_bad_file_is_refused(cli, tmp_path, text, cause):
    (tmp_path / "mine.m").write_text(text)
    ended = cli(f"run -p {TINY} -a mine.m")
    assert ended.status == 2
    assert cause in " ".join(ended.err.split())


@pytest.mark.parametrize("problem", ["sensing:n=6:n2=4:rank=1", "blind-deconvolution:n=5"])
def test_a_dense_operator_acts_on_stacked_columns(problem):
    task = lrbench.make_instance(problem).task
    x = task.factors(task.spectral_start(np.random.default_rng(0)))
    measured = fields_of(task)["A"] @ x.dense().ravel("F")
    np.testing.assert_allclose(measured, task.operator.forward(*x), atol=1e-10)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(
    arrays.arrays(
        complex,
        arrays.array_shapes(min_dims=2, max_dims=2),
        elements={"allow_nan": False, "allow_infinity": False},
    )
)
def test_a_record_comes_back_as_it_went(matrix):
    stream = io.BytesIO()
    records.write_record(stream, {"x": matrix, "real": matrix.real, "text": "é"})
    stream.seek(0)
    np.testing.assert_equal(
        records.read_record(stream), {"x": matrix, "real": matrix.real, "text": "é"}
    )


@both
def test_code_that_is_found_at_run_time_makes_new_runs(write, language, tmp_path, monkeypatch):
    (library := tmp_path / "lib" / "deep").mkdir(parents=True)
    monkeypatch.setenv("MY_LIBRARY", str(library.parent))
    file = write(
        "addpath(genpath(getenv('MY_LIBRARY'))); report(solver() * ones(task.shape));",
        "source(file.path(Sys.getenv('MY_LIBRARY'), 'deep', 'solver.R'), local = TRUE)\n"
        "report(matrix(solver(), task$shape[1], task$shape[2]))",
    )
    solver = {".m": "function x = solver()\nx = %d;\nend", ".R": "solver <- function() %d"}

    def run(value):
        (library / f"solver{language}").write_text(solver[language] % value)
        return lrbench.run(TINY, file, trials=2, out=tmp_path / "out")

    first, same, edited = run(1), run(1), run(2)
    assert first.run_id.tolist() == same.run_id.tolist()
    assert not {*first.run_id} & {*edited.run_id} and (first.error < edited.error).all()
    if language == ".m":  # a compiled file would take the place of the function beside it
        (library / "other.mex").touch()
        assert not {*(compiled := run(2)).run_id} & {*edited.run_id}
        (library.parent / "notes").mkdir()
        assert {*run(2).run_id} == {*compiled.run_id}
        (library.parent / "notes" / "other.m").write_text("function other()\nend")
        assert not {*run(2).run_id} & {*compiled.run_id}
