import shutil

import numpy as np
import pytest
from matplotlib.figure import Figure

import lrbench
from lrbench.report.convergence import quartiles
from lrbench.report.style import Palette
from toys import Toy, scripted, store_times, toy

NASTY = "<script>document.title='hacked'</script> $a_b & 50%$"


@pytest.fixture
def results(tmp_path):
    for rank in (1, 2):
        for m in (10, 20):
            times = {"quick": [1.0, 2.0], NASTY: [12.0, -3.0], "slow": [9.0, 10.0 * m / 10]}
            store_times(tmp_path, times, parameters={"m": m, "rank": rank}, message=NASTY)
    return tmp_path


def colours(figure):
    legends = [axes.get_legend() for axes in figure.axes if axes.get_legend()]
    return {
        text.get_text().split(" (")[0]: handle.get_color()
        for legend in legends
        for text, handle in zip(legend.get_texts(), legend.legend_handles, strict=True)
    }


def test_each_figure_from_python_and_colours_that_hold(results):
    figures = [
        lrbench.plots.convergence(results, problems=["p:m=10:rank=1"], algorithms=["slow"]),
        lrbench.plots.success(results, problems="p:rank=1"),
        lrbench.plots.scaling(results, problems="p:rank=1"),
        lrbench.plots.profile(lrbench.load(results)),
    ]
    assert len({colours(figure)["slow"] for figure in figures}) == 1
    assert isinstance(lrbench.plots.phase_diagram(results), Figure)
    with pytest.raises(lrbench.InputError, match="pick one"):
        lrbench.plots.convergence(results)


def test_twenty_five_methods_are_told_apart(tmp_path):
    names = [f"method-{k}" for k in range(25)]
    palette = Palette(names)
    assert len({(palette(n)["color"], palette(n)["marker"]) for n in names}) == 25
    figure = lrbench.plots.convergence(store_times(tmp_path, dict.fromkeys(names, (1.0, 2.0))))
    assert set(colours(figure)) == set(names)
    assert max(len(axes.lines) for axes in figure.axes) <= 10


def test_the_median_curve_keeps_failures():
    def trace(*errors):
        return np.array([[k, k, error, 0] for k, error in enumerate(errors)], float)

    traces = [trace(1, 1e-9), trace(1, 0.5, 0.4, 0.3), trace(1, 0.8, 0.7, 0.6)]
    points, (_, middle, _) = quartiles(traces, [np.nan] * 3, 0, 2)
    assert points.tolist() == [0, 1, 2, 3]
    assert middle == pytest.approx([1, 0.5, 0.4, 0.3])
    assert quartiles(traces[:1], [np.nan, 1e30, 1e30], 0, 2)[1][1].min() == 1e30


def test_any_problem_may_supply_pictures():
    @lrbench.problem
    def pictured(rng):
        return lrbench.Instance(
            Toy(1, 0),
            error=float,
            pictures=lambda estimate: {"image": np.full((4, 4), 2j * estimate)},
            reference_pictures=lambda: {"truth": np.eye(4)},
        )

    figure = lrbench.plots.pictures(
        lrbench.run(pictured, scripted(lambda t, r: iter([0.5])), trials=2)
    )
    shown = [axes.images[0].get_array() for axes in figure.axes if axes.images]
    assert [float(image[0, 1]) for image in shown] == pytest.approx([0, 1, np.pi / 2])


def test_a_report_of_runs_with_nothing_to_draw(tmp_path, cli):
    def raises(task, rng):
        raise RuntimeError("no luck")

    lrbench.run(toy, scripted(raises), trials=1, out=tmp_path)
    lrbench.phase(toy, scripted(raises), trials=1, out=tmp_path)
    assert cli("report", tmp_path).status == 0
    assert "RuntimeError: no luck" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")
def test_the_page_in_a_browser(results, cli):
    playwright = pytest.importorskip("playwright.sync_api")
    assert cli("report", results).status == 0
    figures = {file.name for file in (results / "figures").iterdir()}
    assert {"profile-family.pdf", "profile-family.png"} <= figures
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page, requests, errors = browser.new_context(offline=True).new_page(), [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", errors.append)
        page.goto((results / "report.html").as_uri())
        assert page.title().startswith("lrbench")
        assert NASTY in page.locator("#failures + div").inner_text()
        assert "lrbench run" in page.locator("pre").first.inner_text()
        widths = page.eval_on_selector_all("img", "images => images.map(i => i.naturalWidth)")
        assert len(widths) == len(figures) / 2
        assert min(widths) > 0
        table = page.locator("#case-0 ~ div table").first
        for expected in (["quick", "slow", NASTY], [NASTY, "slow", "quick"]):
            table.get_by_role("button", name="median").click()
            assert table.locator("tbody td:first-child").all_inner_texts() == expected
        browser.close()
    assert not errors
    assert [url for url in requests if not url.startswith("data:")] == [page.url]
