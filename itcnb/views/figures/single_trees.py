"""Views of one tree: turning when it is dragged, or over the stacked trees of its ensemble.

Each point has its place in space, x, y and z, and its place on the screen, u across and v up.
Python works out u and v for the first picture. After that a few lines of JavaScript do it in the
browser, so that turning is smooth and needs no running Python.
"""

import holoviews as hv
import numpy as np
from bokeh.events import Pan, PanStart
from bokeh.models import ColorBar, ColumnDataSource, CustomJS, LinearColorMapper
from bokeh.plotting import figure

from itcnb.core.geometry.alpha import AlphaShape
from itcnb.uncertainty.ensembles import Ensembles
from itcnb.views.axes import Axes, Extent
from itcnb.views.colours import BLUE, ORANGE
from itcnb.views.figures.layout import cloud_marks, compose_still, row, separate_lines
from itcnb.views.style import COLOUR_BAR

# More points than this are thinned out, since they would make turning jerky.
_MOST_POINTS = 6000
# At first we look down on the tree at this angle, in radians.
_FIRST_TILT = 0.25
# The frame is this many times as large as the tree, and made for a radius of at least a metre.
_ROOM = 1.1
_SMALLEST_RADIUS = 1

# Bokeh calls the mouse event `cb_obj`; its sx and sy are the mouse's position in pixels.
_TURN_SCRIPT = """
const PIXELS_PER_RADIAN_OF_TURN = 70
const PIXELS_PER_RADIAN_OF_TILT = 120
const LOWEST_TILT = -0.2  // a little from below
const HIGHEST_TILT = 1.57  // from straight above

const view = state.data
if (cb_obj.event_name == "pan") {
  view.turn[0] += (cb_obj.sx - view.sx[0]) / PIXELS_PER_RADIAN_OF_TURN
  const wanted_tilt = view.tilt[0] + (cb_obj.sy - view.sy[0]) / PIXELS_PER_RADIAN_OF_TILT
  view.tilt[0] = Math.max(LOWEST_TILT, Math.min(HIGHEST_TILT, wanted_tilt))
}
view.sx[0] = cb_obj.sx
view.sy[0] = cb_obj.sy

const cos_turn = Math.cos(view.turn[0])
const sin_turn = Math.sin(view.turn[0])
const cos_tilt = Math.cos(view.tilt[0])
const sin_tilt = Math.sin(view.tilt[0])
for (const source of sources) {
  const {x, y, z, u, v} = source.data
  for (let i = 0; i < x.length; i++) {
    // Turn the point about the stem, and then tilt it about the middle of the tree.
    u[i] = cos_turn * x[i] - sin_turn * y[i]
    const away = sin_turn * x[i] + cos_turn * y[i]
    v[i] = middle + cos_tilt * (z[i] - middle) + sin_tilt * away
  }
  source.change.emit()
}
"""

_ACROSS = hv.Dimension("across", label="metres east of the stem")
_NORTH = hv.Dimension("north", label="metres north of the stem")
_UP = hv.Dimension("up", label="metres above its foot")
# The columns of a tree's (n, 3) points.
_X = 0
_Y = 1
_Z = 2
# Room beside the points and over them, in metres.
_MARGIN_BESIDE = 0.5
_MARGIN_ABOVE = 1


def _projected(xyz: np.ndarray, middle: float) -> ColumnDataSource:
    """(n, 3) points with their first places on the screen: tilted, but not yet turned."""
    x, y, z = np.array(xyz.T, np.float32, order="C")
    v = middle + np.cos(_FIRST_TILT) * (z - middle) + np.sin(_FIRST_TILT) * y
    # u is a copy, because the script writes into it and must leave x as it is.
    return ColumnDataSource({"x": x, "y": y, "z": z, "u": x.copy(), "v": v})


def _edge_lines(shape: AlphaShape) -> np.ndarray:
    """The (n, 3) positions of a line that draws each edge of a shape's surface once."""
    triangles = shape.boundary
    edges = np.vstack([triangles[:, [0, 1]], triangles[:, [1, 2]], triangles[:, [2, 0]]])
    # Two triangles share each edge. With the lower corner first, the two copies are equal.
    first_corner, second_corner = np.unique(np.sort(edges, axis=1), axis=0).T
    corners = shape.mesh.points
    return separate_lines(corners[first_corner], corners[second_corner])


def _turn_on_drag(plot: figure, sources: list[ColumnDataSource], middle: float) -> None:
    """Have the browser project the sources again whenever the mouse drags over the plot."""
    # A table of one row, in which the script keeps its angles and the mouse's last position.
    state = ColumnDataSource({"turn": [0.0], "tilt": [_FIRST_TILT], "sx": [0.0], "sy": [0.0]})
    turn = CustomJS(args={"sources": sources, "state": state, "middle": middle}, code=_TURN_SCRIPT)
    plot.js_on_event(PanStart, turn)
    plot.js_on_event(Pan, turn)


def turntable(
    xyh: np.ndarray, title: str, shape: AlphaShape | None = None, size: int = 340
) -> figure:
    """A tree's points in three dimensions, to turn by dragging.

    Parameters
    ----------
    xyh : ndarray of shape (n, 3)
        Each point's x, y and height, in metres. The tree turns about its highest point.
    title : str
        Stands over the figure.
    shape : AlphaShape, optional
        A shape of the same points, whose edges are drawn too.
    size : int
        The side of the figure, in pixels.

    Returns
    -------
    bokeh.plotting.figure
        A Bokeh figure rather than a HoloViews one. Show it with ``panel.Row(figure)``.

    Examples
    --------
    The points are moved so that the top stands over x = 0.

    >>> import numpy as np
    >>> from itcnb import views
    >>> tree = np.array([[50, 20, 12], [48, 20, 6], [53, 21, 5]])
    >>> figure = views.turntable(tree, "Three points")
    >>> figure.renderers[0].data_source.data["x"].tolist()
    [0.0, -2.0, 3.0]
    """
    top_x, top_y, tree_height = xyh[xyh[:, 2].argmax()]
    foot = np.array([top_x, top_y, 0], xyh.dtype)
    centred = xyh - foot
    middle = float(tree_height) / 2
    crown_radius = np.hypot(centred[:, 0], centred[:, 1]).max()
    half_side = _ROOM * max(middle, crown_radius, _SMALLEST_RADIUS)
    plot = figure(
        title=f"{title} (drag to turn)",
        frame_width=size,
        frame_height=size,
        x_range=(-half_side, half_side),
        y_range=(middle - half_side, middle + half_side),
        x_axis_label="metres across",
        y_axis_label="metres up",
        tools="",
        toolbar_location=None,
        name="turntable",
    )

    step = len(xyh) // _MOST_POINTS + 1
    points = _projected(centred[::step], middle)
    sources = [points]
    if shape is not None:
        edges = _projected(_edge_lines(shape) - foot, middle)
        sources.append(edges)
        plot.line("u", "v", source=edges, color=ORANGE, line_width=1.2)

    colours = LinearColorMapper(palette="Viridis256", low=0, high=float(tree_height))
    plot.scatter("u", "v", source=points, size=3, color={"field": "z", "transform": colours})
    colour_bar = ColorBar(color_mapper=colours, title="height (m)", **COLOUR_BAR)
    plot.add_layout(colour_bar, "right")
    _turn_on_drag(plot, sources, middle)
    return plot


def _member_points(ensembles: Ensembles, template: int) -> list[np.ndarray]:
    """The (n, 3) points of a tree, followed by those of each of its like trees."""
    members = ensembles.members[template]
    # The result's own templates come first. Those added from elsewhere have no points to show.
    own_members = members[members < len(ensembles.rows)]
    return [ensembles.segments.points[tree_row] for tree_row in ensembles.rows[own_members]]


def ensemble(ensembles: Ensembles, template: int, size: int = 320) -> hv.Layout:
    """One tree over the stacked trees of its ensemble, from the side and from above.

    A point of the tree that lies outside most of the stack gets a low shape probability.

    Parameters
    ----------
    ensembles : Ensembles
        From `itcnb.uncertainty.build_ensembles`.
    template : int
        Which tree, as an index into ``ensembles.members``.
    size : int
        The longer side of each of the two figures, in pixels.

    Returns
    -------
    Layout
        The view from the side and the view from above. Each has the stack, and then the tree.

    References
    ----------
    Parkan, M. and Tuia, D. (2018). Estimating uncertainty of point-cloud based single-tree
    segmentation with ensemble based filtering. Remote Sensing 10, 335.

    Examples
    --------
    The tree is drawn with its foot at 0, so that it reaches up to its height.

    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("plantation", size=20)
    >>> result = itcnb.segment(stand.scene, "watershed")
    >>> ensembles = itcnb.uncertainty.build_ensembles(result)
    >>> from_side, from_above = itcnb.views.ensemble(ensembles, template=0)
    >>> stack, tree = from_side.values()
    >>> height = result.trees.height[ensembles.rows[0]]
    >>> bool(abs(tree["up"].max() - height) < 0.5)
    True
    """
    tree, *like_trees = _member_points(ensembles, template)
    stack = np.vstack(like_trees) if like_trees else np.zeros((0, 3))

    def view(vertical: hv.Dimension, column: int, extent: Extent, title: str) -> hv.Overlay:
        """The figure in which one column of the points runs up the screen."""
        axes = Axes.fitting(_ACROSS, vertical, extent, max_width=size, max_height=size)
        label = f"{len(like_trees)} like trees"
        stack_dots = cloud_marks(
            stack[:, _X], stack[:, column], axes, BLUE, size=3, alpha=0.25, label=label
        )
        tree_dots = cloud_marks(
            tree[:, _X], tree[:, column], axes, ORANGE, size=3, alpha=1, label="the tree"
        )
        return compose_still([stack_dots, tree_dots], axes, title)

    all_points = np.vstack([tree, stack])
    half_width = np.abs(all_points[:, [_X, _Y]]).max() + _MARGIN_BESIDE
    top = all_points[:, _Z].max() + _MARGIN_ABOVE
    # The side view of a slender tree is widened, to leave room for its title and legend.
    side_half_width = max(half_width, top / 3)
    side_extent = Extent(left=-side_half_width, bottom=0, right=side_half_width, top=top)
    plan_extent = Extent.square(x=0, y=0, half_side=half_width)

    from_side = view(_UP, _Z, side_extent, "From the side")
    from_above = view(_NORTH, _Y, plan_extent, "From above")
    return row(from_side, from_above)
