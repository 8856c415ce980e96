"""A report with a little of everything, and Chromium to open it in."""

import shutil

import pytest

from lrbench.report.page.page import write_report
from lrbench.results.store.database import Store
from lrbench.results.store.outcome import Outcome
from toys import record, store_times

MACHINE = {"machine": "m1", "hardware": "m1", "host": "host", "versions": {"x": "1"}}


@pytest.fixture(scope="session")
def nasty():
    return "<script>document.title='hacked'</script> <b>$a_b & 50%{x}$"


@pytest.fixture(scope="session")
def reported(tmp_path_factory, nasty):
    """Nine cases of one family, so that only headline figures are saved, and three small ones."""
    folder = tmp_path_factory.mktemp("results")
    times = {"quick": [1, 2, 1.5], nasty: [12, 9.5, 9.7], "slow": [9, 8, 8.5], "=bad": [-1.0] * 3}
    for m in range(10, 100, 10):
        parameters = {"m": m, "rank": 1, "kappa": 100 if m == 90 else 1}
        store_times(folder, times, parameters=parameters, message=nasty)
        with Store(folder, write=True) as store:
            outcome = Outcome("skipped", "needs a library", environment=MACHINE)
            store.save(record("absent-peer", 0, parameters=parameters), outcome)
    store_times(folder, {"auto": [1.0] * 3}, parameters={"m": 10, "rank": 1, "kappa": 1})
    with Store(folder, write=True) as store:
        for family in ("second", "third", nasty):
            made = record("quick", 0, problem=family)
            made.case.update(problem_family=family)
            store.save(made, Outcome("failed", "no luck", environment=MACHINE))
    write_report(folder, all_figures=False)
    return folder


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    programs = map(shutil.which, ("google-chrome", "chromium", "chromium-browser"))
    if not (program := next(filter(None, programs), None)):
        pytest.skip("neither Chromium nor Chrome is installed")
    with playwright.sync_playwright() as driver:
        yield (launched := driver.chromium.launch(executable_path=program))
        launched.close()


@pytest.fixture
def visit(browser):
    """Opens a folder's report, offline. It must ask for nothing else, and no script may fail."""
    context, requests, errors = browser.new_context(offline=True), [], []
    page = context.new_page()
    page.set_default_timeout(120_000)
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", errors.append)

    def visit(folder, fragment="", width=1280):
        page.set_viewport_size({"width": width, "height": 720})
        page.goto("about:blank")
        page.goto((folder / "report.html").as_uri() + fragment)
        return page

    yield visit
    assert page.title().startswith("lrbench")
    context.close()
    assert not errors
    assert all(url.startswith(("data:", "blob:")) or "/report.html" in url for url in requests)
