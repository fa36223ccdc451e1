"""Curves, histograms and other figures that are not maps."""

from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd
from bokeh.models import Line, LinearAxis, Range1d
from numpy.typing import ArrayLike

from itcnb.evaluation.scores import Evaluation
from itcnb.evaluation.statistics import gap_curve
from itcnb.results.loading import as_trees
from itcnb.views.colours import BLUE, RED, SKY, YELLOW, series_colour
from itcnb.views.style import FONT_SIZES, LEGEND, SIZE, finish_figure

_HEIGHT_PER_WIDTH = 0.68
# Room around the data, as a share of its range, so that no dot is cut by the frame.
_PADDING = 0.05
# A line with more values than this has no dots, since they would run together.
_MOST_DOTS = 25
# The width of a height class, in metres, as in Tusa et al. (2020).
_HEIGHT_CLASS = 5.0
_OUTCOME_COLOURS = {"hits": SKY, "misses": YELLOW, "false": RED}
# Both axes of `heights` reach this many times as high as their data can.
_HEADROOM = 1.05
# A reliability curve has this many points. More would leave too few trees for each.
_CONFIDENCE_CLASSES = 6


def _chart_options(title: str, size: int) -> dict[str, Any]:
    """The HoloViews options that all charts share."""
    return {
        "title": title,
        "frame_width": size,
        "frame_height": round(_HEIGHT_PER_WIDTH * size),
        "fontsize": FONT_SIZES,
        "show_grid": True,
        "shared_axes": False,
        "toolbar": None,
        "active_tools": [],
        "hooks": [finish_figure],
    }


def _chart(
    layers: list[Any], title: str, xlabel: str, ylabel: str, size: int, **options: Any
) -> hv.Overlay:
    """Layers in one labelled chart, with any further HoloViews options."""
    all_options = _chart_options(title, size) | LEGEND | options
    return hv.Overlay(layers).opts(xlabel=xlabel, ylabel=ylabel, **all_options, backend="bokeh")


def lines(table: pd.DataFrame | pd.Series, title: str, ylabel: str, size: int = SIZE) -> hv.Overlay:
    """One line for each column of a table, against its index.

    Parameters
    ----------
    table : DataFrame or Series
        The name of its index labels the x axis, and the names of its columns make the legend.
    title : str
        Stands over the chart.
    ylabel : str
        Labels the y axis.
    size : int
        The width of the chart, in pixels.

    Returns
    -------
    Overlay
        A curve for each column, with a dot on each value if there are few.

    Examples
    --------
    >>> import pandas as pd
    >>> from itcnb import views
    >>> windows = pd.Index([2, 3, 4], name="window (m)")
    >>> scores = pd.DataFrame({"recall": [0.9, 0.8, 0.6], "precision": [0.5, 0.8, 0.9]}, windows)
    >>> chart = views.lines(scores, "Finding tops", "score")
    >>> chart.opts["xlabel"]
    'window (m)'
    >>> float(chart.Curve.Recall[4])
    0.6
    """
    table = pd.DataFrame(table)
    x = np.asarray(table.index)
    layers = []
    for number, (name, column) in enumerate(table.items()):
        y = column.to_numpy(float)
        colour = series_colour(number)
        line = hv.Curve((x, y), label=str(name))
        layers.append(line.opts(color=colour, line_width=2, backend="bokeh"))
        if len(table) <= _MOST_DOTS:
            dots = hv.Scatter((x, y), label=str(name))
            layers.append(dots.opts(color=colour, size=5, backend="bokeh"))

    xlabel = str(table.index.name or "")
    has_several = len(table.columns) > 1
    return _chart(layers, title, xlabel, ylabel, size, show_legend=has_several, padding=_PADDING)


def histogram(
    groups: dict[str, Any], title: str, xlabel: str, bins: Any = 20, size: int = SIZE
) -> hv.Overlay:
    """Overlaid histograms of named sets of values, each as a share of its own total.

    Parameters
    ----------
    groups : dict of str to array-like
        The values under the name of their group. NaN and infinite values are left out.
    title : str
        Stands over the chart.
    xlabel : str
        Labels the x axis.
    bins : int or array-like
        The number of bins, or their edges. All groups share them.
    size : int
        The width of the chart, in pixels.

    Returns
    -------
    Overlay
        A histogram for each group, in per cent.

    Examples
    --------
    One of four trees is under 10 m tall.

    >>> from itcnb import views
    >>> chart = views.histogram({"fir": [8, 12, 15, 19]}, "Heights", "height (m)", [0, 10, 20])
    >>> chart.Histogram.Fir["Frequency"].tolist()
    [25.0, 75.0]
    """
    known = {}
    for name, group in groups.items():
        values = np.asarray(group, float)
        known[name] = values[np.isfinite(values)]
    all_values = np.concatenate(list(known.values()))
    edges = np.histogram_bin_edges(all_values, bins)

    layers = []
    for number, (name, values) in enumerate(known.items()):
        counts, _ = np.histogram(values, edges)
        percentages = 100 * counts / max(len(values), 1)
        bars = hv.Histogram((edges, percentages), label=name)
        colour = series_colour(number)
        bars = bars.opts(fill_color=colour, fill_alpha=0.6, line_color="white", backend="bokeh")
        layers.append(bars)
    return _chart(layers, title, xlabel, "share (%)", size, show_legend=len(layers) > 1)


def scatter(
    x: ArrayLike,
    y: ArrayLike,
    title: str,
    xlabel: str,
    ylabel: str,
    slope: float | None = None,
    size: int = SIZE,
) -> hv.Overlay:
    """A dot for each pair of values, and a line through the origin if a slope is given.

    Parameters
    ----------
    x, y : array-like
        The two values of each dot.
    title : str
        Stands over the chart.
    xlabel, ylabel : str
        Label the axes.
    slope : float, optional
        Of the line. A slope of 1 shows where x and y agree.
    size : int
        The width of the chart, in pixels.

    Returns
    -------
    Overlay
        The dots, and then the line if there is one.

    Examples
    --------
    The line reaches as far as the last dot.

    >>> from itcnb import views
    >>> chart = views.scatter([10, 20], [2, 6], "Crowns", "height (m)", "radius (m)", slope=0.25)
    >>> dots, line = chart.values()
    >>> line.array().tolist()
    [[0.0, 0.0], [20.0, 5.0]]
    """
    x = np.asarray(x, float)
    y = np.asarray(y, float)
    dots = hv.Scatter((x, y))
    layers = [dots.opts(color=BLUE, alpha=0.6, size=5, backend="bokeh")]
    if slope is not None:
        ends = np.array([0, np.nanmax(x, initial=1)])
        line = hv.Curve((ends, slope * ends))
        layers.append(line.opts(color=RED, backend="bokeh"))
    return _chart(layers, title, xlabel, ylabel, size, padding=_PADDING)


def heatmap(
    table: pd.DataFrame, x: str, y: str, value: str, title: str, size: int = SIZE
) -> hv.HeatMap:
    """A score over two settings, as coloured squares.

    Parameters
    ----------
    table : DataFrame
        A row for each trial, such as ``Calibration.table``.
    x, y : str
        The columns that hold the two settings.
    value : str
        The column that holds the score. Where trials share both settings, the highest is shown.
    title : str
        Stands over the chart.
    size : int
        The width of the chart, in pixels.

    Returns
    -------
    HeatMap
        A square for each pair of settings that was tried.

    Examples
    --------
    The first two trials share a square, which shows the better of them.

    >>> import pandas as pd
    >>> from itcnb import views
    >>> trials = pd.DataFrame({"m1": [0.1, 0.1, 0.2], "m2": [0.5] * 3, "f1": [0.6, 0.7, 0.4]})
    >>> views.heatmap(trials, "m1", "m2", "f1", "Calibration").data
        m1   m2   f1
    0  0.1  0.5  0.7
    1  0.2  0.5  0.4
    """
    best = table.groupby([x, y], as_index=False, dropna=False)[value].max()
    # As text, the settings get squares of equal size however unevenly they are spaced.
    best[[x, y]] = best[[x, y]].map(str)
    options = _chart_options(title, size)
    options["show_grid"] = False
    squares = hv.HeatMap(best, [x, y], value)
    return squares.opts(cmap="viridis", colorbar=True, clabel=value, **options, backend="bokeh")


def heights(
    result: Any, evaluation: Evaluation, size: int = SIZE, *, gaps: bool = True
) -> hv.Overlay:
    """Hits, misses and false trees by height, with the gap-area curve.

    The bars are numbers of trees, on the left axis. The curve, on the right axis, is the percentage
    of the plot where the canopy is no higher than each height. Where it is low, trees of that
    height mostly stand under others, and are hard to find.

    Parameters
    ----------
    result : Result, Survey or path
        The trees that were found, or their folder.
    evaluation : Evaluation
        What `itcnb.evaluate` made of them.
    size : int
        The width of the chart, in pixels.
    gaps : bool
        Whether the curve and its axis are drawn.

    Returns
    -------
    Overlay
        Stacked bars of hits, misses and false trees in classes of 5 m, and then any curve.

    References
    ----------
    Tusa, E., Monnet, J.-M., Barré, J.-B., Dalla Mura, M., Dalponte, M. and Chanussot, J. (2020).
    Individual tree segmentation based on mean shift and crown shape model for temperate forest.
    IEEE Geoscience and Remote Sensing Letters, doi:10.1109/LGRS.2020.3012718. See its figure 3.

    Examples
    --------
    The bars of hits add up to the matched trees, and the curve ends at the whole plot.

    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("plantation", size=20)
    >>> result = itcnb.segment(stand.scene, "watershed")
    >>> evaluation = itcnb.evaluate(result, stand.stems)
    >>> hits, misses, false, gap_area = itcnb.views.heights(result, evaluation).values()
    >>> int(hits["y1"].sum()) == evaluation.matched
    True
    >>> float(gap_area["y"][-1])
    100.0
    """
    trees = as_trees(result)
    counts = evaluation.height_histogram(step=_HEIGHT_CLASS)
    left = counts.index.to_numpy()
    right = left + _HEIGHT_CLASS
    bottom = np.zeros(len(counts))
    layers = []
    for outcome, colour in _OUTCOME_COLOURS.items():
        top = bottom + counts[outcome].to_numpy()
        # The first two names are the curve's too, so that bars and curve share their axes.
        bars = hv.Rectangles((left, bottom, right, top), ["x", "y", "x1", "y1"], label=outcome)
        bars = bars.opts(color=colour, line_color="white", show_legend=True, backend="bokeh")
        layers.append(bars)
        bottom = top

    hooks = [finish_figure, _tick_whole_numbers]
    if gaps:
        gap_area = gap_curve(trees, evaluation.boundary)
        curve = hv.Curve((gap_area.index, gap_area.to_numpy()), label="gap area")
        layers.append(curve.opts(color="black", backend="bokeh"))
        hooks.append(_give_curve_its_own_axis)

    tallest_bar = bottom.max(initial=1)
    return _chart(
        layers,
        title="Outcomes by height",
        xlabel="height (m)",
        ylabel="number of trees (bars)",
        size=size,
        ylim=(0, _HEADROOM * tallest_bar),
        hooks=hooks,
    )


def _tick_whole_numbers(plot: Any, element: Any) -> None:
    """A hook that keeps fractions of a tree off the left axis."""
    ticker = plot.handles["yaxis"].ticker
    ticker.min_interval = 1
    ticker.num_minor_ticks = 0


def _give_curve_its_own_axis(plot: Any, element: Any) -> None:
    """A hook that measures the gap-area curve on an axis of percentages, at the right."""
    figure = plot.state
    # HoloViews calls a hook again when a slider redraws the figure.
    if "percent" in figure.extra_y_ranges:
        return
    figure.extra_y_ranges["percent"] = Range1d(start=0, end=_HEADROOM * 100)
    axis = LinearAxis(
        y_range_name="percent",
        axis_label="gap area, % of the plot (line)",
        axis_label_text_font_size=f"{FONT_SIZES['labels']}pt",
        major_label_text_font_size=f"{FONT_SIZES['ticks']}pt",
        minor_tick_line_color=None,
    )
    figure.add_layout(axis, "right")
    for renderer in figure.renderers:
        if isinstance(renderer.glyph, Line):
            renderer.y_range_name = "percent"


def reliability(confidence: ArrayLike, matched: ArrayLike, size: int = SIZE) -> hv.Overlay:
    """The share of trees that match, against the confidence that they were given.

    The trees are sorted by confidence into up to six classes of about equal size. A confidence
    can be trusted if the observed line follows the ideal one.

    Parameters
    ----------
    confidence : array-like
        Each tree's confidence, from 0 to 1.
    matched : array-like of bool
        Whether each tree matches a reference tree.
    size : int
        The width of the chart, in pixels.

    Returns
    -------
    Overlay
        The observed line and the ideal one, each with a dot at the mean confidence of each class.

    Examples
    --------
    Two of five doubtful trees are real, and four of five likely ones.

    >>> from itcnb import views
    >>> confidence = [0.25] * 5 + [0.75] * 5
    >>> matched = [True, True, False, False, False] + [True, True, True, True, False]
    >>> views.reliability(confidence, matched).Curve.Observed.array().tolist()
    [[0.25, 0.4], [0.75, 0.8]]
    """
    trees = pd.DataFrame(
        {"confidence": np.asarray(confidence), "observed": np.asarray(matched, float)}
    )
    classes = pd.qcut(trees.confidence, _CONFIDENCE_CLASSES, duplicates="drop")
    class_means = trees.groupby(classes, observed=True).mean()
    curves = class_means.set_index("confidence")
    curves["ideal"] = curves.index
    return lines(curves, "Reliability", "share that match the reference", size)
