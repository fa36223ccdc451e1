"""What can be drawn over a map, and how layers become a figure and figures a row.

Bokeh draws one long line far faster than many short ones, and it lifts the pen at a NaN. So all the
lines of one kind are joined into one, with a NaN between each and the next.
"""

from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd
import shapely
from bokeh.models import GridPlot
from holoviews.plotting.bokeh import LayoutPlot
from numpy.typing import ArrayLike

from itcnb.core.geometry.grid import Frame
from itcnb.evaluation.scores import Evaluation
from itcnb.views.axes import PLAN_X, Axes
from itcnb.views.cards import outcome_trees
from itcnb.views.colours import OUTCOME_SYMBOLS, RED
from itcnb.views.style import LEGEND, STILL

# From this many trees on, large ringed dots would hide the map, and slow every redraw.
_MANY_TREES = 2000
_CUT_LINK_COLOUR = "#777777"


class _RowPlot(LayoutPlot):
    """Draws figures side by side, with no logo, and with no toolbar if it would be empty."""

    def initialize_plot(self, plots: Any = None, ranges: Any = None) -> Any:
        drawn = super().initialize_plot(plots, ranges)
        for grid in drawn.select({"type": GridPlot}):
            grid.toolbar.logo = None
            if not grid.toolbar.tools:
                grid.toolbar_location = None
        return drawn


# A layout has neither an option for its logo nor hooks, so the class that draws it is replaced.
hv.Store.register({hv.Layout: _RowPlot}, backend="bokeh")


def compose(layers: list[Any], axes: Axes, title: str) -> hv.Overlay:
    """Layers in one framed figure, the first at the bottom."""
    return hv.Overlay(layers).opts(**axes.options(title), **LEGEND, backend="bokeh")


def compose_still(layers: list[Any], axes: Axes, title: str) -> hv.Overlay:
    """Layers in a figure that neither pans nor zooms."""
    return compose(layers, axes, title).opts(**STILL)


def frame_zoomable(image: hv.DynamicMap, axes: Axes, title: str) -> hv.DynamicMap:
    """Give a title and axes to an image that is painted again at each zoom."""
    return image.opts(hv.opts.Image(**axes.options(title), backend="bokeh"))


def _is_map(figure: Any) -> bool:
    """Whether a figure shows a scan from above."""
    if isinstance(figure, hv.DynamicMap):
        # It holds no picture until it is asked for one.
        figure = figure[()]
    x_axes = figure.traverse(lambda layer: layer.kdims[0], specs=[hv.Element])
    return x_axes[0].name == PLAN_X


def row(*figures: Any, columns: int = 2) -> hv.Layout:
    """Figures side by side. Maps of one scan pan and zoom together.

    One toolbar over the row serves all its maps and sections. Charts stand still.

    Parameters
    ----------
    *figures : HoloViews figures
        From left to right. They move together only if all of them are maps.
    columns : int
        How many stand side by side before a new row begins.

    Returns
    -------
    Layout
        The figures as one.

    Examples
    --------
    Three figures in two columns need two rows.

    >>> from itcnb import views
    >>> chart = views.histogram({"trees": [12, 15, 21]}, "Heights", "height (m)")
    >>> views.row(chart, chart, chart).shape
    (2, 2)
    """
    are_all_maps = all(_is_map(figure) for figure in figures)
    layout = hv.Layout(list(figures)).cols(columns)
    return layout.opts(shared_axes=are_all_maps, merge_tools=True, backend="bokeh")


def line_marks(xy: np.ndarray, axes: Axes, colour: str, width: float, label: str = "") -> hv.Curve:
    """A line through (n, 2) local positions, broken at each NaN. Its width is in pixels."""
    line = hv.Curve(xy, axes.x, axes.y, label=label)
    # The figure has its tools already, and a mark must not add to them.
    return line.opts(color=colour, line_width=width, default_tools=[], backend="bokeh")


def separate_lines(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The positions of a line that joins each start to its end, and breaks off after each end."""
    breaks = np.full(starts.shape, np.nan)
    triples = np.stack([starts, ends, breaks], axis=1)
    return triples.reshape(-1, starts.shape[1])


def outline_marks(
    polygons: Any, frame: Frame, axes: Axes, colour: str = "white", width: float = 1.0
) -> hv.Curve:
    """The outlines of polygons that are in map coordinates."""
    return line_marks(outline_positions(polygons, frame), axes, colour, width)


def outline_positions(polygons: Any, frame: Frame | None) -> np.ndarray:
    """The local positions of one line round all the polygons, broken off after each.

    The polygons are in the map coordinates of `frame`, or without one, in local metres already.
    """
    parts = shapely.get_parts(np.asarray(polygons, object))
    rings = shapely.get_rings(parts)
    corners, ring_of_corner = shapely.get_coordinates(rings, return_index=True)
    x, y = corners.T if frame is None else frame.to_local(*corners.T)
    # Local metres fit in float32, which halves what is sent to the browser.
    xy = np.column_stack([x, y]).astype(np.float32)
    ring_starts = np.flatnonzero(np.diff(ring_of_corner)) + 1
    return np.insert(xy, ring_starts, np.nan, axis=0)


def dot_marks(
    x: ArrayLike,
    y: ArrayLike,
    axes: Axes,
    colour: str = RED,
    size: float = 5,
    label: str = "",
    marker: str = "circle",
) -> hv.Points:
    """Dots with a thin black ring, at local positions. Their size is in pixels."""
    positions = (np.asarray(x, float), np.asarray(y, float))
    dots = hv.Points(positions, axes.dimensions, label=label)
    return dots.opts(
        color=colour,
        size=size,
        marker=marker,
        line_color="black",
        line_width=0.5,
        default_tools=[],
        backend="bokeh",
    )


def cloud_marks(
    x: ArrayLike, y: ArrayLike, axes: Axes, colour: str, size: float, alpha: float, label: str = ""
) -> hv.Points:
    """Dots with no ring, for the points of a scan. `alpha` is their opacity, from 0 to 1."""
    dots = dot_marks(x, y, axes, colour, size, label)
    return dots.opts(line_width=0, alpha=alpha, backend="bokeh")


def top_marks(tops: Any, axes: Axes) -> hv.Points:
    """A dot on each tree's top, given with its local x and y."""
    is_crowded = len(tops) >= _MANY_TREES
    size = 2 if is_crowded else 4
    ring_colour = None if is_crowded else "white"
    dots = dot_marks(tops.x, tops.y, axes, "black", size)
    return dots.opts(line_color=ring_colour, line_width=0.7, backend="bokeh")


def outcome_marks(evaluation: Evaluation, frame: Frame, axes: Axes) -> list[Any]:
    """The plot's boundary, a line between matched trees, and a mark for each outcome."""
    trees_by_outcome = outcome_trees(evaluation)
    match_lines = lines_of_matches(trees_by_outcome["matched"], evaluation.detected, frame)
    boundaries = [] if evaluation.boundary is None else [evaluation.boundary]

    layers = [
        outline_marks(boundaries, frame, axes, RED, width=1.5),
        line_marks(match_lines, axes, "white", width=1.5),
    ]
    for outcome, symbol in OUTCOME_SYMBOLS.items():
        trees = trees_by_outcome[outcome]
        x, y = frame.to_local(trees.x, trees.y)
        dots = dot_marks(x, y, axes, symbol.colour, symbol.size, outcome, symbol.marker)
        layers.append(dots)
    # An empty layer would still be listed in the legend.
    return [layer for layer in layers if len(layer)]


def lines_of_matches(matched: pd.DataFrame, detected: pd.DataFrame, frame: Frame) -> np.ndarray:
    """A line from each matched reference tree to the detected tree that it is paired with."""
    partners = detected.set_index("tree_id").loc[matched.tree_id]
    starts = np.column_stack(frame.to_local(matched.x, matched.y))
    ends = np.column_stack(frame.to_local(partners.x, partners.y))
    return separate_lines(starts, ends)


def link_marks(links: pd.DataFrame, axes: Axes) -> list[hv.Curve]:
    """MCG-Tree's links between tops: thin where cut, thick where the two segments merge."""
    starts = links[["x0", "y0"]].to_numpy()
    ends = links[["x1", "y1"]].to_numpy()
    is_merged = links.merged.to_numpy()
    cut = separate_lines(starts[~is_merged], ends[~is_merged])
    merged = separate_lines(starts[is_merged], ends[is_merged])
    return [
        line_marks(cut, axes, _CUT_LINK_COLOUR, width=0.8, label="cut"),
        line_marks(merged, axes, "black", width=2.5, label="kept"),
    ]
