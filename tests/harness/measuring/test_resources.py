"""Memory, CPU time and queued work, on the real clock and in real processes."""

import subprocess
import sys
import threading
import time
from importlib.util import find_spec

import numpy as np
import pytest

import lrbench
from lrbench.harness.measuring import memory
from toys import Toy, scripted, toy

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="measured on Linux only")


def costly_error(size):
    def wasteful(rng):
        return lrbench.Instance(Toy(1, 0), lambda e: e * np.ones(size // 8)[::512].mean())

    return lrbench.problem(wasteful)


def one_run(function, problem=toy, **limits):
    return lrbench.run(problem, scripted(function), trials=1, **limits).iloc[0]


@on_linux
@pytest.mark.parametrize("error_size", [20_000_000, 100_000_000])
@pytest.mark.parametrize("own_size", [8, 16_000_000, 60_000_000])
def test_memory_is_the_solvers_alone(error_size, own_size):
    def method(task, rng):
        yield from [1.0] * 4
        np.ones(own_size // 8)
        yield from [1.0, 1.0, 0.0]

    run = one_run(method, costly_error(error_size))
    assert run.peak_memory == pytest.approx(own_size, abs=5e6)


@on_linux
def test_a_child_process_counts():
    child = "import time\nheld = b'x' * 80_000_000\nwhile time.process_time() < 0.4: pass"

    def method(task, rng):
        subprocess.run([sys.executable, "-c", child], check=True)
        yield 0.0

    run = one_run(method)
    assert 80e6 < run.peak_memory < 110e6
    assert run.cpu_seconds > 0.35


def test_a_thread_that_works_while_the_clock_is_stopped_is_flagged():
    def slow_error(rng):
        return lrbench.Instance(Toy(1, 0), lambda e: time.sleep(0.6) or e)

    def method(task, rng):
        def work():
            time.sleep(0.1)
            while time.thread_time() < 0.3:
                pass

        threading.Thread(target=work).start()
        yield from [1.0, 1.0, 1.0, 0.0]

    assert "while the clock was stopped" in one_run(method, lrbench.problem(slow_error)).caveat


@pytest.mark.skipif(not find_spec("jax"), reason="needs jax")
@pytest.mark.parametrize("form", ["array", "deferred", "one step ahead"])
def test_jax_is_charged_for_the_work_that_it_queues(form):
    def method(task, rng):
        import jax.numpy as jnp

        matrix, previous = jnp.ones((700, 700)) / 700, 1.0
        for k in range(8):
            x = (matrix @ matrix @ matrix)[0, 0] * 10.0**-k
            forms = {"array": x, "deferred": lrbench.Deferred(x.item), "one step ahead": previous}
            yield forms[form]
            assert x.is_ready()
            previous = 10.0**-k

    run = one_run(method)
    assert run.status == "solved", run.message
    assert "clock" not in run.caveat


def test_a_step_past_the_deadline_keeps_the_last_iterate():
    def noisy(rng):
        return lrbench.Instance(Toy(1, 0), float, floor=0.001)

    def method(task, rng):
        yield from np.geomspace(1, 1e-3, 151)
        time.sleep(100)

    run = one_run(method, timeout=0.5)
    assert (run.status, run.iterations, run.error) == ("killed", 150, pytest.approx(1e-3))
    run = one_run(method, lrbench.problem(noisy), timeout=0.5)
    assert (run.status, run.iterations, run.floor) == ("solved", 147, 0.001)


def test_an_exception_gives_its_file_line_and_frames(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import lrbench, numpy\n"
        "def helper():\n"
        "    return numpy.linalg.inv(numpy.zeros((2, 2)))\n"
        "@lrbench.algorithm(solves=lrbench.tasks.Completion)\n"
        "def mine(task, rng):\n"
        "    yield helper()\n"
    )
    run = lrbench.run("completion:n=40", str(tmp_path / "mine.py"), trials=1).iloc[0]
    assert run.message == "LinAlgError: Singular matrix (mine.py, line 3)"
    assert "line 6, in mine" in run.traceback
    assert "harness" not in run.traceback.replace(str(tmp_path), "")


def test_the_memory_limit_is_that_of_the_tightest_control_group(tmp_path, monkeypatch):
    (tmp_path / "job" / "step").mkdir(parents=True)
    (tmp_path / "job" / "memory.max").write_text("1000000\n")
    (tmp_path / "job" / "step" / "memory.max").write_text("max\n")
    (tmp_path / "own").write_text("0::/job/step\n")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    assert memory.default_limit(2) == 450_000
