import importlib.util
import re
from pathlib import Path

import pytest

import lrbench

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


def module(path):
    spec = importlib.util.spec_from_file_location(path.stem, path)
    loaded = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(loaded)
    return loaded


def test_the_catalogue_is_current():
    expected = module(ROOT / "docs/make_catalogue.py").catalogue()
    assert (ROOT / "docs/catalogue.md").read_text("utf-8") == expected, "run docs/make_catalogue.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_the_readme_lists_each_page(page):
    targets = re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
    assert page.name == "README.md" or page.name in (ROOT / "README.md").read_text("utf-8")


def test_the_python_page_runs_and_names_the_whole_interface(tmp_path, monkeypatch):
    text = (ROOT / "docs/python.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "notebook"}
    exec("\n".join(re.findall(r"(?s)```python\n(.*?)```", text)), names)
    assert set(names["runs"].status) == {"solved"}
    public = [*lrbench.__all__, *lrbench.tasks.__all__, *lrbench.plots.__all__]
    assert [name for name in public if not re.search(rf"`(\w+\.)*{name}\b", text)] == []
