"""The report's figures, each as a function that returns a matplotlib figure.

They follow your matplotlib settings, and show in Jupyter. Where the runs give several figures of
a kind, pick one with `problems`, as in `"completion:n=200"`.
"""

from collections.abc import Sequence
from typing import Any, TypedDict, Unpack

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lrbench.errors import InputError, require
from lrbench.report.charts.against import against as _against
from lrbench.report.charts.convergence import COSTS
from lrbench.report.charts.drawings import drawings
from lrbench.report.charts.elements import Plot
from lrbench.report.figures.layout import figure_of
from lrbench.report.figures.painting import Names
from lrbench.report.figures.style import Palette
from lrbench.results.measures.board import Board, board_of
from lrbench.results.runs.loading import Results

__all__ = [
    "against",
    "anytime",
    "convergence",
    "phase_diagram",
    "pictures",
    "profile",
    "scaling",
    "success",
]


class Options(TypedDict, total=False):
    """The keyword arguments that every figure takes.

    Attributes:
        problems: Keep only these, as `NAME` or `NAME:key=v1,v2`; a name may hold `*`.
        algorithms: Likewise.
        ax: Matplotlib axes to draw on, or a list with one for each panel.
        names: Display names for methods and axes, which may hold `$mathematics$`.
        style: `"column"` for a paper, `"report"`, or a matplotlib style.
    """

    problems: Sequence[str]
    algorithms: Sequence[str]
    ax: Axes | Sequence[Axes] | None
    names: Names | None
    style: str | None


def _board(results: Results, options: Options) -> Board:
    if unknown := sorted(options.keys() - Options.__optional_keys__):
        raise TypeError(f"a figure got an unexpected keyword argument '{unknown[0]}'")
    return board_of(results, options.get("problems", ()), options.get("algorithms", ()))


def _figure(plot: Plot, board: Board, options: Options) -> Figure:
    palette = Palette(board.runs.method_order)
    return figure_of(plot, palette, options.get("ax"), options.get("names"), options.get("style"))


def _check_scales(*scales: str | None) -> None:
    for scale in scales:
        require(scale in (None, "log", "linear"), f"a scale is 'log' or 'linear', not {scale!r}.")


def _draw(results: Results, kind: str, needs: str, options: Options, **how: Any) -> Figure:
    """The report's one figure of this kind. `how` goes to `drawings`."""
    board = _board(results, options)
    if kind in ("convergence", "pictures"):
        board.runs.require_traces()
    found = [drawing for drawing in drawings(board, only=kind, **how) if drawing.kind == kind]
    labels = "; ".join(drawing.label for drawing in found[:6])
    require(
        len(found) < 2,
        f"these runs give {len(found)} such figures ({labels}): pick one with problems=.",
    )
    if not found or (plot := found[0].plot) is None:
        raise InputError(f"these runs give no such figure: it needs {needs}.")
    return _figure(plot, board, options)


def convergence(
    results: Results,
    x: str | None = None,
    *,
    xscale: str = "log",
    **options: Unpack[Options],
) -> Figure:
    """Error against cost, or the score where there is no error.

    At each level, a line gives the median cost of first reaching it, as `leaderboard` does with
    that `tol`. Its band holds the middle half of the trials. The target and any floor are marked.

    Args:
        results: A results directory, rows of a table from `run`, `phase` or `load`, or a list.
        x: `"seconds"`, `"iterations"` or `"applications"`. By default the first two, side by
            side; or seconds alone, on one `ax` or in a column.
        xscale: `"log"`, or `"linear"`, on which a linear rate is a straight line.
        **options: Those that all figures share: see `Options`.

    Returns:
        The matplotlib figure.

    Examples:
        >>> runs = lrbench.run("completion:n=40", "gd", trials=2)
        >>> figure = convergence(runs, "iterations", xscale="linear", names={"gd": "GD"})
        >>> figure.axes[0].get_legend_handles_labels()[1]
        ['GD', 'target']
    """
    require(x is None or x in COSTS, f"x is {x!r}: give one of {', '.join(COSTS)}.")
    _check_scales(xscale)
    ax = options.get("ax")
    single = isinstance(ax, Axes) or (ax is None and options.get("style") == "column")
    costs = [x] if x else ["seconds"] if single else ["seconds", "iterations"]
    needs = "methods that count applications" if x == "applications" else "runs with iterates"
    return _draw(results, "convergence", needs, options, costs=costs, scale=xscale)


def against(
    results: Results,
    x: str,
    y: str = "error",
    *,
    xscale: str | None = None,
    yscale: str | None = None,
    **options: Unpack[Options],
) -> Figure:
    """Any column of the runs table against any swept parameter or option.

    Points are medians over trials, in which a failure counts as infinitely costly. Runs that
    differ in anything but `x` get lines of their own. Error is drawn with its floor.

    Args:
        results: A results directory, rows of a table from `run`, `phase` or `load`, or a list.
        x: A parameter such as `"noise"`, an option such as `"step"`, or a fact such as `"m"`.
        y: A column such as `"seconds"`, one that you have added to the table, `"solved"` for the
            share of trials solved, or `"accuracy"` for error ÷ floor.
        xscale: `"log"` or `"linear"`; by default, whichever suits the values.
        yscale: Likewise.
        **options: Those that all figures share: see `Options`.

    Returns:
        The matplotlib figure.

    Examples:
        >>> runs = lrbench.run("completion:n=40", "gd:step=0.5,1", trials=2)
        >>> against(runs, "step", "iterations").axes[0].lines[0].get_xdata().tolist()
        [0.5, 1.0]
    """
    _check_scales(xscale, yscale)
    board = _board(results, options)
    require(board.groups, "these runs are all from `phase`: draw them with `success`.")
    if (plot := _against(board.groups, x, [y], xscale, yscale)) is None:
        raise InputError(f"these runs have no {y} to draw: it was not measured, or most failed.")
    return _figure(plot, board, options)


def success(results: Results, **options: Unpack[Options]) -> Figure:
    """Success rate against the sample count, from a sweep or from a search by `phase`.

    Args:
        results: A results directory, rows of a table from `run`, `phase` or `load`, or a list.
        **options: Those that all figures share: see `Options`.

    Returns:
        The matplotlib figure.

    Examples:
        >>> runs = lrbench.run("completion:n=40:oversampling=4,6", "gd", trials=2)
        >>> success(runs).axes[0].get_xlabel()
        'oversampling'
    """
    return _draw(results, "success", "a sweep of m or oversampling, or a search", options)


def phase_diagram(results: Results, **options: Unpack[Options]) -> Figure:
    """Success over two parameters, with the degrees of freedom.

    Args:
        results: A results directory, rows of a table from `run`, `phase` or `load`, or a list.
        **options: Those that all figures share: see `Options`.

    Returns:
        The matplotlib figure.

    Examples:
        >>> runs = lrbench.run("completion:n=40:rank=1,2:oversampling=4,6", "gd", trials=1)
        >>> phase_diagram(runs).axes[0].collections[0].get_array().shape
        (2, 2)
    """
    return _draw(results, "phase_diagram", "a sweep of two parameters", options)


def scaling(results: Results, **options: Unpack[Options]) -> Figure:
    """Seconds per iteration against n, m or rank, on logarithmic axes.

    Args:
        results: A results directory, rows of a table from `run`, `phase` or `load`, or a list.
        **options: Those that all figures share: see `Options`.

    Returns:
        The matplotlib figure.

    Examples:
        >>> runs = lrbench.run("completion:n=40,80", "gd", trials=2)
        >>> scaling(runs).axes[0].lines[0].get_xdata().tolist()
        [40.0, 80.0]
    """
    return _draw(results, "scaling", "a sweep of n, m or rank", options)


def anytime(results: Results, **options: Unpack[Options]) -> Figure:
    """A family's share of targets met against time. The area under a curve is its anytime score.

    Args:
        results: A results directory, rows of a table from `run`, `phase` or `load`, or a list.
        **options: Those that all figures share: see `Options`.

    Returns:
        The matplotlib figure.

    Examples:
        >>> runs = lrbench.run("completion:n=40", ["gd", "altmin"], trials=2)
        >>> anytime(runs).axes[0].get_ylabel()
        'share of targets met'
    """
    return _draw(results, "anytime", "problems with a truth or a reference", options)


def profile(results: Results, **options: Unpack[Options]) -> Figure:
    """A family's performance profile: the share solved within a ratio of the best time.

    Args:
        results: A results directory, rows of a table from `run`, `phase` or `load`, or a list.
        **options: Those that all figures share: see `Options`.

    Returns:
        The matplotlib figure.

    Examples:
        >>> runs = lrbench.run("completion:n=40", ["gd", "altmin"], trials=2)
        >>> float(profile(runs, style="column").get_figwidth())
        3.25
    """
    return _draw(results, "profile", "problems with a truth or a reference", options)


def pictures(results: Results, **options: Unpack[Options]) -> Figure:
    """Each method's answer as a picture, beside the truth or the raw data.

    Args:
        results: A results directory, rows of a table from `run`, `phase` or `load`, or a list.
        **options: Those that all figures share: see `Options`.

    Returns:
        The matplotlib figure.

    Examples:
        >>> runs = lrbench.run("phase-cdp:n=16", "wirtinger-flow", trials=1, max_iter=20)
        >>> pictures(runs).axes[0].images[0].get_array().shape
        (16, 16)
    """
    return _draw(results, "pictures", "a problem that supplies pictures", options)
