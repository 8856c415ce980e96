"""A comment is not a new method, and no file that can change a result is left out of a revision."""

import ast
from pathlib import Path

import pytest

import lrbench
from lrbench.harness.planning import specs
from lrbench.harness.planning.fingerprint import revision
from lrbench.harness.planning.fingerprint.ingredients import code_digest, mentions_in

PACKAGE = Path(lrbench.__file__).parent
PYTHON = """\"\"\"About.\"\"\"
import lrbench
import helper
@lrbench.algorithm(solves=lrbench.tasks.Completion)
def mine(task, rng):
    \"\"\"About it.\"\"\"
    yield helper.scale("# code")  # note
"""
OCTAVE = """% lrbench: solves=Completion
% note
function mine(task, report)
  x = 1;  % note
  disp('a % code'); report(x');
end
"""
R = """# lrbench: solves=Completion
# note's
mine <- function(task, report) {
  x <- "a
# code"  # note
}
"""


@pytest.mark.parametrize(("suffix", "text"), [(".py", PYTHON), (".m", OCTAVE), (".R", R)])
def test_rewording_keeps_a_revision_and_code_does_not(tmp_path, suffix, text):
    def revision_of(text, helper="scale = len  # note"):
        (tmp_path / "helper.py").write_text(helper)
        (file := tmp_path / f"mine{suffix}").write_text(text)
        return specs.resolve("algorithm", str(file))[0].source.revision

    mark = "%" if suffix == ".m" else "#"
    reworded = text.replace("About", "On").replace("note", f"remark\n\n{mark} and more")
    assert revision_of(text) == revision_of(reworded, '"""New."""\nscale = len')
    assert revision_of(text) != revision_of(text.replace("code", "other code"))
    assert revision_of(text) != revision_of(text.replace("Completion", "Sensing"))
    assert (revision_of(text) != revision_of(text, "scale = abs")) == (suffix == ".py")


def test_a_notebooks_function_may_be_reworded_too():
    def revision_of(docstring, value):
        names = {"__name__": "__main__"}
        exec(f"def mine(task, rng):\n    {docstring!r}\n    yield {value!r}", names)
        method = lrbench.algorithm(solves=lrbench.tasks.Completion)(names["mine"])
        return specs.resolve("algorithm", method)[0].source.revision

    assert revision_of("One.", 1) == revision_of("Two.", 1) != revision_of("Two.", 2)
    assert revision_of("a", "a") != revision_of("b", "b")


@pytest.mark.parametrize(
    "pair",
    [
        ("if a:\n b\nc", "if a:\n b\n c"),
        ("f(g(a), b)", "f(g(a, b))"),
        ("a[b:]", "a[:b]"),
        ("x = 1", "x = 1.0"),
        ("{**a, b: c}", "{b: a, **c}"),
        ("def f(*, a=1, b): pass", "def f(*, a, b=1): pass"),
    ],
)
def test_code_that_looks_alike_differs(pair):
    assert mentions_in(pair[0]).digest != mentions_in(pair[1]).digest


def test_a_block_comment_in_octave_is_code(tmp_path):
    (tmp_path / "a.m").write_text("x = 1;\n%{\nx = 2;\n%}\n")
    (tmp_path / "b.m").write_text("x = 1;\nx = 2;\n")
    assert code_digest(tmp_path / "a.m") != code_digest(tmp_path / "b.m")


def test_every_file_that_a_problem_or_an_algorithm_runs_is_in_a_revision():
    import lrbench_algorithms
    import lrbench_problems

    patterns = (*revision.CORE, *revision.MEASURING)
    assert [pattern for pattern in patterns if not list(PACKAGE.glob(pattern))] == []
    hashed = {file for pattern in patterns for file in PACKAGE.glob(pattern)}
    folders = [Path(package.__file__).parent for package in (lrbench_algorithms, lrbench_problems)]
    users = [f for folder in folders for f in folder.rglob("*.py") if "claims" not in f.parts]
    used = set()
    for file in (*users, *(file for file in hashed if file.suffix == ".py")):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "lrbench":
                place = PACKAGE.parent.joinpath(*node.module.split("."))
                used |= {place.with_suffix(".py"), *(place / f"{a.name}.py" for a in node.names)}
    left_out = {file.relative_to(PACKAGE).as_posix() for file in used - hashed if file.exists()}
    # These declare, plan, report or clean up. None computes an iterate, an error or a time.
    harmless = ("plugins/", "harness/planning/", "errors.py", "harness/workers/processes.py")
    harmless += tuple(f"support/{name}.py" for name in ("atomic", "cores", "processes", "text"))
    assert [name for name in left_out if not name.startswith(harmless)] == []
