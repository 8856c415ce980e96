"""Changed code makes new runs, and what is hashed is what runs."""

import importlib
import os
import py_compile
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
import threadpoolctl

import lrbench
from lrbench.harness.planning import environment, specs

HEADER = "import ctypes, os, subprocess\nfrom pathlib import Path\nimport lrbench\n"
PROBLEM = """
@lrbench.problem
def echo(rng):
    return lrbench.Instance(lrbench.tasks.Task(), error=float)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """A working directory on the path, whose modules are forgotten afterwards."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    write("echo.py", HEADER + PROBLEM)
    yield tmp_path
    for name, module in list(sys.modules.items()):
        if str(tmp_path) in str(
            getattr(module, "__spec__", None) or getattr(module, "__file__", "")
        ):
            del sys.modules[name]


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)
    importlib.invalidate_caches()


def method(value, top="", declared="", name="mine"):
    """Write a method whose error is `value`."""
    decorator = f"@lrbench.algorithm(solves=lrbench.tasks.Task, {declared})"
    write(f"{name}.py", f"{HEADER}{top}\n{decorator}\ndef {name}(task, rng):\n    yield {value}\n")


def error(algorithm="mine.py"):
    (row,) = lrbench.run("echo.py", algorithm, trials=1, out="out").itertuples()
    assert row.status == "stalled", row.message
    return row.error


def revision(spec="mine.py"):
    return specs.resolve("algorithm", spec)[0].source.revision


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_a_rebuilt_library_is_a_new_run():
    method("ctypes.CDLL(str(Path(__file__).with_name('lib' + 'k.so'))).value()")
    for value in (3, 4):
        write("k.c", f"int value(void) {{ return {value}; }}")
        subprocess.run(["cc", "-shared", "-fPIC", "k.c", "-o", "libk.so"], check=True)
        assert error() == value


EXTENSION = "pack/fast" + sysconfig.get_config_var("EXT_SUFFIX")


@pytest.mark.parametrize(
    ("use", "declared", "file"),
    [
        ("def later(): from pack import fast", "", EXTENSION),
        ("def later(): import pack.inner", "", "pack/__init__.py"),
        ("def later(): __import__('pack.inner')", "", "pack/inner.py"),
        ("LIBRARY = Path(__file__).parent / 'build' / 'libk.so'", "", "build/libk.so"),
        ("COMMAND = './solver --fast'", "", "solver"),
        ("SETTINGS = 'steps.yaml'", "", "steps.yaml"),
        ("", "depends='weights.bin'", "weights.bin"),
        ("", "depends=['source']", "source/deep/a.f90"),
    ],
)
def test_each_file_behind_a_method_is_in_its_revision(use, declared, file):
    write("pack/inner.py", "")
    write(file, "#!\nx=1")
    method(1, use, declared)
    first = revision()
    write("notes.txt", "unrelated")
    write("source/__pycache__/a.pyc", "unrelated")
    assert revision() == first
    write(file, "#!\nx=2")
    assert revision() != first


def test_a_missing_dependency_is_refused():
    method(1, declared="depends='absent.c'")
    with pytest.raises(lrbench.InputError, match=r"depends on .*absent\.c"):
        revision()


def test_an_environment_variable_is_in_the_revision(monkeypatch):
    method("float(os.environ['MY_STEP'])")
    for value in (0.5, 0.25):
        monkeypatch.setenv("MY_STEP", str(value))
        assert error() == value


def test_a_helper_that_is_also_a_plugin_file_counts():
    method("first.VALUE", "import first")
    revisions = set()
    for value in (1, 2):
        method(0, f"VALUE = {value}", name="first")
        revision("first.py")
        revisions.add(revision())
    assert len(revisions) == 2


def test_another_plugin_that_is_reached_by_name_counts():
    other = "@lrbench.algorithm(solves=int)\ndef other(task, rng):\n    return {}\n"
    revisions = set()
    for value in (1, 2):
        method("globals()['oth' + 'er'](task, rng)", other.format(value))
        revisions.add(revision("mine.py:mine"))
    assert len(revisions) == 2


def test_stale_bytecode_does_not_run():
    write("helper.py", "STEP = 1.0")
    py_compile.compile("helper.py", invalidation_mode=py_compile.PycInvalidationMode.UNCHECKED_HASH)
    write("helper.py", "STEP = 2.0")
    method("helper.STEP", "import helper")
    assert error() == 2


def test_a_value_set_in_the_session_reaches_the_worker():
    method("step()", "STEP = 1.0\ndef step(): return STEP", name="mymod")
    mymod = importlib.import_module("mymod")

    @lrbench.algorithm(solves=lrbench.tasks.Task)
    def inner(task, rng):
        import mymod

        yield mymod.step()

    assert error(mymod.mymod) == 1
    mymod.STEP = 2.0
    assert (error(mymod.mymod), error(inner)) == (2, 2)
    mymod.step = lambda: 3.0
    assert error(inner) == 3


def test_an_edit_that_was_not_reloaded_is_what_runs():
    write("edited.py", "import threading\nLOCK = threading.Lock()\nSTEP = 1.0")
    edited = importlib.import_module("edited")
    mine = lrbench.algorithm(solves=lrbench.tasks.Task)(lambda task, rng: iter([edited.STEP]))
    assert error(mine) == 1
    write("edited.py", "STEP = 2.0")
    assert error(mine) == 2


def test_closures_and_objects_from_another_module_count():
    text = "def make(x): return lambda: x\nclass Rule:\n    def step(self): return {}\n"
    write("factory.py", text.format(1))
    factory = importlib.import_module("factory")

    def using(thing):
        return lrbench.algorithm(solves=int)(lambda task, rng: thing)

    assert revision(using(factory.make(1))) != revision(using(factory.make(2)))
    first = revision(using(factory.Rule()))
    write("factory.py", text.format(2))
    assert revision(using(factory.Rule())) != first


def test_a_run_is_not_saved_if_its_files_changed_under_it():
    write("weights.bin", "1")
    method("Path('weights.bin').write_text('22')", declared="depends='weights.bin'")
    with pytest.raises(lrbench.InputError, match=r"weights\.bin changed while mine was running"):
        error()
    with pytest.raises(lrbench.InputError, match="no runs"):
        lrbench.load("out")


def test_an_absent_program_is_a_skipped_row(cli):
    method(1, declared="requires='program:no-such-solver'")
    (row,) = lrbench.run("echo.py", "mine.py", trials=1).itertuples()
    assert (row.status, "the program no-such-solver" in row.message) == ("skipped", True)
    assert "the program no-such-solver" in " ".join(cli("show mine.py").out.split())


def test_arm_chips_are_told_apart():
    text = "model name\t: ARMv8 Processor\nCPU implementer\t: 0x41\nCPU part\t: {}\n"
    graviton2, graviton3 = (environment.processor_in(text.format(p)) for p in ("0xd0c", "0xd40"))
    assert graviton2 != graviton3


def test_a_processor_with_only_a_brand_is_named_by_its_generation():
    text = "cpu family\t: 25\nmodel\t\t: 1\nmodel name\t: {}\n"
    assert environment.processor_in(text.format("EPYC") * 2) == "EPYC family 25 model 1"
    assert environment.processor_in(text.format("EPYC 7763") * 2) == "EPYC 7763"


def test_the_blas_is_recorded_with_its_kernel():
    kernels = {pool.get("architecture", "") for pool in threadpoolctl.threadpool_info()}
    recorded = environment.environment()["versions"]["blas"]
    assert any(kernel in recorded for kernel in kernels - {""}) or kernels == {""}


def test_a_slowed_stack_is_another_machine():
    program = "from lrbench.harness.planning.environment import machine; print(machine())"
    slowed = os.environ | {"OPENBLAS_CORETYPE": "Prescott"}
    printed = subprocess.check_output([sys.executable, "-c", program], env=slowed, text=True)
    assert "OPENBLAS_CORETYPE=Prescott" in printed
    assert environment.machine()["machine"] not in printed


def test_a_claim_not_to_know_the_rank_is_in_the_revision():
    def mine(task, rng):
        yield 0

    told, untold = (lrbench.algorithm(solves=int, uses_rank=told)(mine) for told in (True, False))
    assert revision(told) != revision(untold)
