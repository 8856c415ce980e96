import doctest
import inspect
import sys
from importlib import import_module
from importlib.util import find_spec

import numpy as np
import pytest

import lrbench
import lrbench.foreign
import lrbench.plots
import lrbench.tasks
import lrbench.tracking

MODULES = [lrbench, lrbench.tasks, lrbench.plots, lrbench.foreign, lrbench.tracking]
if find_spec("sklearn"):
    MODULES.append(import_module("lrbench.impute"))
PUBLIC = [(module, name) for module in MODULES for name in module.__all__]


@pytest.mark.parametrize(("module", "name"), PUBLIC, ids=[name for _, name in PUBLIC])
def test_a_public_name_has_an_example_that_runs(module, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    public = getattr(module, name)
    names = vars(sys.modules[public.__module__]) | {"lrbench": lrbench, "np": np}
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(public), names, name, None, 0)
    report = []
    failed, attempted = doctest.DocTestRunner().run(test, out=report.append)
    assert attempted, "its docstring has no example"
    assert not failed, "".join(report)
