import io
import itertools

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure

import lrbench
from lrbench import plots
from lrbench.report.figures.style import Palette
from toys import Toy, scripted, store_times

NASTY = "_a $b_{ & 50%$"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    for rank, m in itertools.product((1, 2), (10, 20)):
        times = {"quick": [1.0, 2.0], NASTY: [7.0, -3.0], "slow": [3.0, m / 4]}
        store_times(folder, times, parameters={"m": m, "rank": rank})
    return folder


def each_plot(results, **how):
    yield plots.convergence(results, problems="p:m=10:rank=1", **how)
    yield plots.against(results, "m", "seconds", problems="p:rank=1", **how)
    yield plots.success(results, problems="p:rank=1", **how)
    yield plots.scaling(results, problems="p:rank=1", **how)
    yield plots.profile(lrbench.load(results), **how)


def colours(figure):
    legends = [axes.get_legend() for axes in figure.axes if axes.get_legend()]
    return {
        text.get_text().split(" (")[0]: handle.get_color()
        for legend in legends
        for text, handle in zip(legend.get_texts(), legend.legend_handles, strict=True)
    }


def points(figure):
    return {line.get_label(): np.array(line.get_data()).T.tolist() for line in figure.axes[0].lines}


def test_a_method_keeps_its_colour_and_its_name_stays_text(results):
    figures = list(each_plot(results))
    figures.append(plots.convergence(results, problems="p:m=10:rank=1", algorithms="slow"))
    assert len({colours(figure)["slow"] for figure in figures}) == 1
    assert all(NASTY.replace("$", r"\$") in colours(figure) for figure in figures[:-1])
    assert figures[0]._repr_png_().startswith(b"\x89PNG")


def test_any_eight_methods_differ_in_colour_and_marker():
    rng, names = np.random.default_rng(0), [f"method-{k}" for k in range(70)]
    for _ in range(200):
        looks = Palette(names).looks(rng.choice(names, 8, replace=False).tolist()).values()
        assert len({look.color for look in looks}) == len({look.marker for look in looks}) == 8
    assert len({look.color for look in Palette(names).looks(names).values()}) == 70


def test_twenty_five_methods_are_told_apart(tmp_path):
    names = [f"method-{k}" for k in range(25)]
    store_times(tmp_path, dict.fromkeys(names, (1.0, 2.0)))
    figure = plots.convergence(tmp_path)
    assert set(colours(figure)) >= set(names)
    assert max(len(axes.lines) for axes in figure.axes) <= 10
    alike = colours(plots.convergence(tmp_path, algorithms=names[::8]))
    assert len({alike[name] for name in names[::8]}) == 4


def test_a_colour_stands_for_one_method_in_all_panels_of_a_figure(tmp_path):
    names = [f"method-{k}" for k in range(12)]
    store_times(tmp_path, dict.fromkeys(names, (1.0, 2.0)))
    left, right = (figure := Figure()).subplots(1, 2)
    plots.convergence(tmp_path, algorithms=[names[0], names[8]], ax=left)
    plots.convergence(tmp_path, algorithms=names[1:9], ax=right)
    for drawn, count in ((figure, 9), (plots.convergence(tmp_path), 12)):
        lines = [line for axes in drawn.axes for line in axes.lines if line.get_label() in names]
        pairs = {(line.get_label(), line.get_color()) for line in lines}
        assert len(pairs) == len({colour for _, colour in pairs}) == count


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_no_legend_covers_data_or_leaves_the_figure(results, layout):
    on_own_axes = plots.profile(results, ax=Figure(layout=layout).subplots())
    for figure in (on_own_axes, *each_plot(results, style="column" if layout else None)):
        figure.draw_without_rendering()
        (legend,) = [
            axes.get_legend().get_window_extent() for axes in figure.axes if axes.get_legend()
        ]
        assert not any(legend.overlaps(axes.bbox) for axes in figure.axes)
        assert all(figure.bbox.padded(1).contains(*corner) for corner in legend.corners())


def test_a_profile_is_the_distribution_of_the_ratios_to_the_best(tmp_path):
    store_times(tmp_path, {"a": [1.0, 4.0, 1.0, 1.0], "b": [2.0, 1.0, 3.0, -1.0], "c": [-1.0] * 4})
    drawn = points(plots.profile(tmp_path))
    assert [drawn["b"][k] for k in (1, 2, 3)] == [[1, 0.25], [2, 0.5], [3, 0.75]]
    assert {share for _, share in drawn["c"]} == {0}


def test_every_plot_draws_on_given_axes_with_display_names(results):
    figure, names = Figure(), {"slow": "Slow $x^2$", "m": "samples"}
    ax = figure.subfigures(1, 2)[0].subplots()
    for returned in each_plot(results, ax=ax, names=names):
        assert returned is figure
        assert figure.axes == [ax]
        assert "Slow $x^2$" in colours(figure)
        assert ax.get_xlabel() != "m"
        ax.clear()
    assert plots.phase_diagram(results, ax=ax, names=names) is figure
    assert "Slow $x^2$" in [axes.get_title() for axes in ax.child_axes]
    three = Figure().subplots(1, 3)
    plots.phase_diagram(results, ax=three)
    assert [axes.collections[0].get_array().mean() for axes in three] == [1, 1, 0.5]


def test_the_users_settings_are_followed_and_left_alone(results):
    own = {"font.size": 17, "lines.linewidth": 4, "axes.prop_cycle": mpl.cycler(color="rgb")}
    with mpl.rc_context(own):
        before = dict(mpl.rcParams.copy())
        axes = plots.profile(results).axes[0]
        assert (axes.xaxis.label.get_size(), axes.lines[0].get_linewidth()) == (17, 4)
        assert axes.lines[0].get_color() == "#ff0000"
        plots.profile(results, style="column")
        assert dict(mpl.rcParams.copy()) == before


def test_a_column_figure_fits_its_page_and_embeds_true_fonts(results):
    figure = plots.convergence(results, problems="p:m=10:rank=1", style="column")
    figure.savefig(file := io.BytesIO(), format="pdf")
    assert b"/FontFile2" in file.getvalue()
    assert b"/Type3" not in file.getvalue()
    box, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
    assert (width, figure.texts) == (3.25, [])
    assert 0 <= box.x0 < box.x1 <= width
    assert 0 <= box.y0 < box.y1 <= height


def test_a_linear_rate_is_a_straight_line(tmp_path, store_traces):
    store_traces(tmp_path, {"a": [(np.arange(1, 9.0), 0.1 ** np.arange(8))] * 3})
    for x, last in (("seconds", 8), ("iterations", 7), ("applications", 15)):
        (axes,) = plots.convergence(tmp_path, x, xscale="linear").axes
        on_screen = axes.transData.transform(axes.lines[0].get_xydata())
        assert np.diff(on_screen, 2, axis=0) == pytest.approx(0, abs=1e-6)
        assert (axes.get_xlabel(), axes.lines[0].get_xdata()[-1]) == (x, last)


def test_error_against_noise_shows_the_floor(tmp_path, store_traces):
    for noise in (0.01, 0.1):
        traces = {"a": [([1, 2], [1, k * noise]) for k in (0.5, 0.55, 9)]}
        store_traces(tmp_path, traces, floor=noise / 2, parameters={"noise": noise})
    drawn = points(plots.against(tmp_path, "noise"))
    assert drawn["floor"] == [[0.01, 0.005], [0.1, 0.05]]
    assert np.array(drawn["a"]) == pytest.approx(np.array([[0.01, 0.0055], [0.1, 0.055]]))
    ratios = np.array(points(plots.against(tmp_path, "noise", "accuracy"))["a"])
    assert ratios[:, 1] == pytest.approx(1.1)
    drawn = points(plots.convergence(tmp_path, problems="p:noise=0.1"))
    assert (drawn["floor"][0][1], drawn["target"][0][1]) == (0.05, 0.06)
    store_traces(tmp_path, {"a": [([1, 2], [1, 1e-7])]}, parameters={"noise": 0.0})
    figure = plots.against(tmp_path, "noise")
    assert len(points(figure)["a"]) == 3
    assert [tick.get_text() for tick in figure.axes[0].get_xticklabels()][1:] == ["0.01", "0.1"]


def test_against_an_option_counts_failures_and_keeps_rivals(tmp_path, store_traces):
    solved, failed = ([0, 2], [1, 1e-7]), ([0, 0.1], [1, 1])
    traces = {"gd:step=1": [solved] * 3, "gd:step=2": [solved, failed, failed], "als": [solved]}
    store_traces(tmp_path, traces, options={f"gd:step={k}": {"step": k} for k in (1, 2)})
    drawn = points(plots.against(tmp_path, "step", "seconds"))
    assert drawn["als"] == [[1, 2], [2, 2]]
    assert drawn["gd (failed at 1 of 2)"] == [[1, 2]]
    assert points(plots.against(tmp_path, "step", "solved"))["gd"] == [[1, 1], [2, 1 / 3]]


def test_against_pools_nothing_and_takes_added_columns(results):
    runs = lrbench.load(results)
    runs["mine"] = runs.m * runs["rank"]
    drawn = points(plots.against(runs, "m", "mine", algorithms="slow"))
    assert drawn == {"slow, rank=1": [[10, 10], [20, 20]], "slow, rank=2": [[10, 20], [20, 40]]}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (plots.convergence, "pick one"),
        (lambda r: plots.convergence(r, "time"), "seconds, iterations, applications"),
        (lambda r: plots.convergence(r, "applications", problems="p:m=10:rank=1"), "count"),
        (lambda r: plots.against(r, "rank", problems="p:rank=1"), "They sweep m"),
        (lambda r: plots.against(r, "m", "secnds"), "seconds"),
        (lambda r: plots.against(r, "m", "status"), "numbers"),
        (lambda r: plots.against(r, "m", xscale="sqrt"), "'log' or 'linear'"),
        (lambda r: plots.profile(r, style="colunm"), "no style"),
        (lambda r: plots.profile(r, ax=Figure()), "must be matplotlib axes"),
        (lambda r: plots.phase_diagram(r, ax=Figure().subplots(2)), "3 panels"),
    ],
)
def test_bad_requests_say_what_to_do(results, call, message):
    with pytest.raises(lrbench.InputError, match=message):
        call(results)


def test_any_problem_may_supply_pictures():
    @lrbench.problem
    def pictured(rng):
        return lrbench.Instance(
            Toy(1, 0),
            error=float,
            pictures=lambda estimate: {"image": np.full((4, 4), 2j * estimate)},
            reference_pictures=lambda: {"truth": np.eye(4)},
        )

    figure = plots.pictures(lrbench.run(pictured, scripted(lambda t, r: iter([0.5])), trials=2))
    shown = [axes.images[0].get_array() for axes in figure.axes if axes.images]
    assert [float(image[0, 1]) for image in shown] == pytest.approx([0, 1, np.pi / 2])


def test_a_parameter_that_moves_in_step_stays_on_the_line(tmp_path):
    for size in (1, 2):  # `seed` is also the name of one of the fixed columns
        store_times(tmp_path, {"a": [float(size)]}, parameters={"seed": size, "m": 10 * size})
    figure = plots.against(tmp_path, "seed", "seconds")
    assert points(figure) == {"a": [[1, 1], [2, 2]]}
    assert "m changes with seed." in " ".join(figure.get_supxlabel().split())
