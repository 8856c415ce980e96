import subprocess
import sys

import pytest

INTRINSIC = """
from numba import types
from numba.extending import intrinsic

@intrinsic
def combine(context, a, b):
    return types.float64(a, b), lambda context, builder, signature, args: builder.fadd(*args)
"""
FILES = {
    "__init__": "",
    "vectors": INTRINSIC,
    "constants": "GAIN = 1.0",
    "inner": "from lrbench.kernels.jit import kernel\nfrom own.vectors import combine\n"
    "@kernel\ndef middle(x):\n    return combine(x, 3.0)",
    "outer": "from lrbench.kernels.jit import kernel\nfrom own.constants import GAIN\n"
    "from own import inner\n@kernel\ndef top(x):\n    return GAIN * inner.middle(x)",
}


def value_and_cache_hits(folder):
    code = "from own.outer import top; print(top(2.0), sum(top.stats.cache_hits.values()))"
    words = subprocess.check_output([sys.executable, "-B", "-c", code], cwd=folder, text=True)
    return tuple(map(float, words.split()))


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [("vectors", "fadd", "fmul", 6.0), ("constants", "1.0", "2.0", 10.0)],
)
def test_a_change_to_what_a_kernel_imports_recompiles_it(tmp_path, file, old, new, expected):
    (tmp_path / "own").mkdir()
    for name, text in FILES.items():
        (tmp_path / "own" / f"{name}.py").write_text(text)
    assert value_and_cache_hits(tmp_path) == (5.0, 0)
    assert value_and_cache_hits(tmp_path) == (5.0, 1)
    (tmp_path / "own" / f"{file}.py").write_text(FILES[file].replace(old, new))
    assert value_and_cache_hits(tmp_path) == (expected, 0)
