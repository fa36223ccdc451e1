"""Mean shift, drawn: kernels, crown models, and the climb of one point."""

import holoviews as hv
import numpy as np
import pandas as pd

from itcnb.core.geometry.points import Points
from itcnb.methods.points.shift import ShiftMethod
from itcnb.prepare.scene import Scene, as_scene
from itcnb.views.axes import Axes, Extent
from itcnb.views.colours import BLACK, BLUE, ORANGE
from itcnb.views.figures.layout import cloud_marks, compose_still, dot_marks, line_marks, row

_EAST = hv.Dimension("east", label="metres east")
_NORTH = hv.Dimension("north", label="metres north")
_UP = hv.Dimension("up", label="height (m)")
_FROM_STEM = hv.Dimension("out", label="metres from the stem")

# An outline has a point every 3°. The angles are turned by a hair so that no sine is exactly 0,
# which has no sign, and would put a point of a cylinder's outline off its edge.
_ANGLES = np.linspace(0, 2 * np.pi, num=121) + 1e-9

# `kernel_shapes` works out the kernel at this many heights, and draws a low, a middle and a high
# one of them.
_LEVEL_COUNT = 60
_DRAWN_LEVELS = (10, 32, 56)
# Its frame reaches so many metres to each side, and up to so many tree heights. It is the same
# for all methods, so that their kernels can be compared.
_SHAPES_HALF_WIDTH = 9
_SHAPES_TOP = 1.4

# `kernel_path` leaves this margin around the kernels, and shows at least so much to each side of
# the climb. Both are in metres.
_PATH_MARGIN = 1
_PATH_SMALLEST_HALF_WIDTH = 6
# Its side view is this many times as wide as its view from above, since it is higher too.
_SIDE_WIDENING = 1.6
# It also reaches this share of the greatest height to each side, to leave room for its title.
_SIDE_HALF_WIDTH_PER_HEIGHT = 1 / 3
_OUTSIDE_COLOUR = "#BBBBBB"


def _side_outline(
    method: ShiftMethod, x: float, z: float, radius: float, half_depth: float
) -> np.ndarray:
    """The outline of a kernel at x, z as it is seen from the side, as (n, 2) positions.

    It is the superellipse ``|across| ** n + |up| ** n = 1``, stretched to the kernel's size.
    Raising a circle's cosine and sine to the power ``2 / n`` gives points on it. A cylinder is
    the limit for a very large n, where that power is 0.
    """
    kernel = method.kernel_rule()
    power = 0 if kernel.is_cylinder else 2 / kernel.exponent
    cosine = np.cos(_ANGLES)
    sine = np.sin(_ANGLES)
    across = np.sign(cosine) * np.abs(cosine) ** power
    up = np.sign(sine) * np.abs(sine) ** power
    return np.column_stack([x + radius * across, z + half_depth * up])


def _circle(x: float, y: float, radius: float) -> np.ndarray:
    """The outline of any kernel as it is seen from above, as (n, 2) positions."""
    return np.column_stack([x + radius * np.cos(_ANGLES), y + radius * np.sin(_ANGLES)])


def kernel_shapes(
    method: ShiftMethod, title: str, tree_height: float = 25.0, size: int = 230
) -> hv.Overlay:
    """A method's kernel at three heights in a tree, and its radius at every height.

    Parameters
    ----------
    method : MeanShift or AMS3D
        The method whose kernel is drawn.
    title : str
        Stands over the figure.
    tree_height : float
        The height of the tree, in metres. AMS3D's crown models size the kernel by it.
    size : int
        The greatest width of the figure, in pixels. It is up to twice as high.

    Returns
    -------
    Overlay
        The outlines of the three kernels, and then the line of the radius.

    Examples
    --------
    A fixed kernel reaches equally far from the stem at every height.

    >>> import itcnb
    >>> method = itcnb.MeanShift(kernel="sphere", radius=2)
    >>> kernels, radius = itcnb.views.kernel_shapes(method, "A sphere").values()
    >>> sorted(set(radius["metres from the stem"].round(2).tolist()))
    [-2.0, 2.0]
    """
    heights = np.linspace(method.min_height, tree_height, _LEVEL_COUNT)
    radii, half_depths = method.kernel_size(heights, tree_height)

    line_break = np.full((1, 2), np.nan)
    outlines = []
    for level in _DRAWN_LEVELS:
        outline = _side_outline(
            method, x=0, z=heights[level], radius=radii[level], half_depth=half_depths[level]
        )
        outlines.extend([outline, line_break])

    # The line of the radius runs up the right side of the tree and down the left.
    right_side = np.column_stack([radii, heights])
    left_side = np.column_stack([-radii, heights])
    envelope = np.vstack([right_side, left_side[::-1]])

    extent = Extent(
        left=-_SHAPES_HALF_WIDTH, bottom=0, right=_SHAPES_HALF_WIDTH, top=_SHAPES_TOP * tree_height
    )
    axes = Axes.fitting(_FROM_STEM, _UP, extent, max_width=size, max_height=2 * size)
    layers = [
        line_marks(np.vstack(outlines), axes, BLUE, width=1.5, label="kernels"),
        line_marks(envelope, axes, ORANGE, width=2.5, label="radius"),
    ]
    return compose_still(layers, axes, title)


def kernel_path(
    scene: Scene, method: ShiftMethod, path: pd.DataFrame, step: int, size: int = 320
) -> hv.Layout:
    """One step of a mean-shift climb, from the side and from above.

    The kernel is orange, the points in it are blue, and the way so far is black.

    Parameters
    ----------
    scene : Scene
        The scan.
    method : MeanShift or AMS3D
        The method that made the climb.
    path : DataFrame
        The climb, from ``method.path(scene, start)``.
    step : int
        The step to show. Step 0 is the start, and any beyond the end shows the end.
    size : int
        The longer side of each of the two figures, in pixels.

    Returns
    -------
    Layout
        The view from the south and the view from above. The layers of each are the points outside
        the kernel, those inside, the kernel, the way so far, and the kernel's centre.

    Examples
    --------
    A climb starts 5 m under the highest point. After two steps its way has three positions, and
    has led upwards.

    >>> import itcnb
    >>> scene = itcnb.datasets.simulate("plantation", size=20).scene
    >>> method = itcnb.MeanShift()
    >>> highest = scene.points.xyh[scene.points.height.argmax()]
    >>> path = method.path(scene, highest - [0, 0, 5])
    >>> from_south, from_above = itcnb.views.kernel_path(scene, method, path, step=2)
    >>> outside, inside, kernel, way, centre = from_south.values()
    >>> len(way), bool(centre["up"][0] > path.height[0])
    (3, True)
    """
    scene = as_scene(scene)
    way = path.iloc[: step + 1]
    centre = path.iloc[min(step, len(path) - 1)]

    # The frames fit the whole climb, so that they stand still from step to step.
    middle_x = (path.x.min() + path.x.max()) / 2
    middle_y = (path.y.min() + path.y.max()) / 2
    drift = max(np.ptp(path.x), np.ptp(path.y))
    half_width = max(path.radius.max() + drift / 2 + _PATH_MARGIN, _PATH_SMALLEST_HALF_WIDTH)
    _, points = method.working_points(scene)
    kernel_top = (path.height + path.half_depth).max()
    title_room = _SIDE_HALF_WIDTH_PER_HEIGHT * points.height.max(initial=kernel_top)
    side_half_width = max(_SIDE_WIDENING * half_width, title_room)

    is_near_in_x = np.abs(points.x - middle_x) < side_half_width
    is_near_in_y = np.abs(points.y - middle_y) < half_width
    near = points[is_near_in_x & is_near_in_y]
    is_inside = _is_in_kernel(near, method, centre)
    # Points that lie in front of every kernel, or behind, would only clutter the side view.
    is_in_strip = np.abs(near.y - middle_y) < np.ptp(path.y) / 2 + path.radius.max()

    highest = near.height.max(initial=kernel_top)
    side_extent = Extent(
        left=middle_x - side_half_width,
        bottom=0,
        right=middle_x + side_half_width,
        top=highest + _PATH_MARGIN,
    )
    from_south = _step_view(
        Axes.fitting(_EAST, _UP, side_extent, max_width=size, max_height=size),
        vertical="height",
        outside=near[is_in_strip & ~is_inside],
        inside=near[is_inside],
        outline=_side_outline(method, centre.x, centre.height, centre.radius, centre.half_depth),
        way=way,
        centre=centre,
        title=f"Step {centre.name}, from the south",
    )
    plan_extent = Extent.square(middle_x, middle_y, half_width)
    from_above = _step_view(
        Axes.fitting(_EAST, _NORTH, plan_extent, max_width=size, max_height=size),
        vertical="y",
        outside=near[~is_inside],
        inside=near[is_inside],
        outline=_circle(centre.x, centre.y, centre.radius),
        way=way,
        centre=centre,
        title=f"From above: {is_inside.sum()} points in the kernel",
    )
    return row(from_south, from_above)


def _is_in_kernel(points: Points, method: ShiftMethod, centre: pd.Series) -> np.ndarray:
    """Which points lie in the kernel that one row of a path describes."""
    # Both distances are measured so that the kernel's edge is at 1.
    across = np.hypot(points.x - centre.x, points.y - centre.y) / centre.radius
    up = np.abs(points.height - centre.height) / centre.half_depth
    kernel = method.kernel_rule()
    if kernel.is_cylinder:
        return (across <= 1) & (up <= 1)
    return across**kernel.exponent + up**kernel.exponent <= 1


def _step_view(
    axes: Axes,
    vertical: str,
    outside: Points,
    inside: Points,
    outline: np.ndarray,
    way: pd.DataFrame,
    centre: pd.Series,
    title: str,
) -> hv.Overlay:
    """One half of `kernel_path`. `vertical` names the coordinate that runs up the screen."""
    outside_up = getattr(outside, vertical)
    inside_up = getattr(inside, vertical)
    layers = [
        cloud_marks(outside.x, outside_up, axes, _OUTSIDE_COLOUR, size=4, alpha=0.8),
        cloud_marks(inside.x, inside_up, axes, BLUE, size=4, alpha=0.8),
        line_marks(outline, axes, ORANGE, width=2),
        line_marks(way[["x", vertical]].to_numpy(), axes, BLACK, width=2.5),
        dot_marks([centre.x], [centre[vertical]], axes, BLACK, size=9),
    ]
    return compose_still(layers, axes, title)
