"""The forest from the side."""

from typing import Any, NamedTuple

import holoviews as hv
import numpy as np

from itcnb.core.errors import ParameterError
from itcnb.prepare.scene import Scene
from itcnb.results.result import Result
from itcnb.views.axes import Axes, Extent
from itcnb.views.figures.layout import compose, frame_zoomable
from itcnb.views.figures.shading import (
    Painter,
    as_scene_or_result,
    paint_whole,
    point_colouring,
    point_painter,
    scene_of,
    usual_colouring,
    zoomable,
)

WEST_EAST = "west-east"
SOUTH_NORTH = "south-north"
DIRECTIONS = (WEST_EAST, SOUTH_NORTH)

# A section is at most this share of its width high.
_HEIGHT_PER_WIDTH = 0.55
# Room under the lowest point and over the highest, in metres.
_MARGIN_BELOW = 1
_MARGIN_ABOVE = 2
# The radius of a point, as a multiple of the distance between points, and its limits in metres.
# The discs are smaller than on a map, so that one can see into the crowns.
_RADIUS_IN_SPACINGS = 0.6
_SMALLEST_RADIUS = 0.12
_LARGEST_RADIUS = 0.35


class Strip(NamedTuple):
    """A straight strip across a scan.

    Attributes
    ----------
    direction : str
        One of `DIRECTIONS`.
    position : float
        Where its middle line is, in metres north of the scan's corner for a strip that runs from
        west to east, and in metres east for the other.
    width : float
        In metres.
    """

    direction: str
    position: float
    width: float

    def across(self, extent: Extent) -> Extent:
        """The strip as a rectangle on the map, from one side of an extent to the other."""
        near = self.position - self.width / 2
        far = self.position + self.width / 2
        if self.direction == WEST_EAST:
            return extent._replace(bottom=near, top=far)
        return extent._replace(left=near, right=far)


class SideView(NamedTuple):
    """The points of a strip, ready to be drawn."""

    paint: Painter
    axes: Axes


def section(
    source: Any,
    position: float | None = None,
    by: str | None = None,
    *,
    width: float = 5.0,
    direction: str = "west-east",
    vertical: str = "height",
    title: str | None = None,
    size: int = 640,
    zoom: bool = True,
) -> hv.DynamicMap | hv.Overlay:
    """The points in a strip, seen from the side.

    Parameters
    ----------
    source : Result, Scene, Cloud or path
        The scan, or trees that were found in it.
    position : float, optional
        The middle of the strip, in metres from the scan's corner; by default its centre.
    by : str, optional
        What colours the points, as for `points`.
    width : float
        The width of the strip, in metres.
    direction : {"west-east", "south-north"}
        The way that the strip runs, from left to right. The first is seen from the south, and the
        second from the east.
    vertical : {"height", "elevation"}
        Whether the ground is made level, or lies as it was scanned.
    title : str, optional
        By default the strip's width and position.
    size : int
        The greatest width of the figure, in pixels.
    zoom : bool
        Whether the points are drawn again at each zoom, which needs a running notebook.

    Returns
    -------
    DynamicMap or Overlay
        The figure; an Overlay of one image if `zoom` is false.

    Raises
    ------
    ParameterError
        If `direction`, `vertical` or `by` is not one of its choices.

    Examples
    --------
    >>> import itcnb
    >>> scene = itcnb.datasets.simulate("plantation", size=20).scene
    >>> figure = itcnb.views.section(scene, 8, width=3, direction="south-north", zoom=False)
    >>> [axis.label for axis in figure.Image.I.kdims]
    ['metres north', 'height (m)']
    >>> figure.opts["title"]
    'A strip 3 m wide, 8 m east'
    """
    if direction not in DIRECTIONS or vertical not in ("height", "elevation"):
        raise ParameterError(
            f"A section cannot run {direction!r} and show {vertical!r}",
            f"let it run {' or '.join(DIRECTIONS)}, and show height or elevation.",
        )
    source = as_scene_or_result(source)
    if position is None:
        _, across = _along_and_across(scene_of(source), direction)
        position = float(across.min() + across.max()) / 2
    if not title:
        compass_point = "north" if direction == WEST_EAST else "east"
        title = f"A strip {width:g} m wide, {position:.0f} m {compass_point}"

    strip = Strip(direction, position, width)
    view = side_view(source, strip, by or usual_colouring(source), vertical, size)
    if zoom:
        return frame_zoomable(zoomable(view.paint), view.axes, title)
    return compose([paint_whole(view.paint)], view.axes, title)


def _along_and_across(scene: Scene, direction: str) -> tuple[np.ndarray, np.ndarray]:
    """Each point's position along a strip of this direction, and at right angles to it."""
    points = scene.points
    if direction == WEST_EAST:
        return points.x, points.y
    return points.y, points.x


def side_view(source: Scene | Result, strip: Strip, by: str, vertical: str, size: int) -> SideView:
    """The painter and the axes of a `section`."""
    scene = scene_of(source)
    along, across = _along_and_across(scene, strip.direction)
    up = getattr(scene.points, vertical)
    is_inside = np.abs(across - strip.position) <= strip.width / 2
    colouring = point_colouring(source, by)

    # Heights get a frame that fits the whole scan, so that it does not jump as the strip moves.
    # On a slope, such a frame for elevations would be mostly empty.
    fits_strip_only = vertical == "elevation" and is_inside.any()
    framed = up[is_inside] if fits_strip_only else up
    extent = Extent(
        left=along.min(),
        bottom=framed.min() - _MARGIN_BELOW,
        right=along.max(),
        top=framed.max() + _MARGIN_ABOVE,
    )
    compass_point = "east" if strip.direction == WEST_EAST else "north"
    axes = Axes.fitting(
        hv.Dimension("along", label=f"metres {compass_point}"),
        hv.Dimension(vertical, label=f"{vertical} (m)"),
        extent,
        max_width=size,
        max_height=round(_HEIGHT_PER_WIDTH * size),
    )

    spacing = scene.density**-0.5
    radius = np.clip(_RADIUS_IN_SPACINGS * spacing, _SMALLEST_RADIUS, _LARGEST_RADIUS)
    # East runs to the right for someone who looks from the south, and north does for someone who
    # looks from the east.
    nearness = -across if strip.direction == WEST_EAST else across
    paint = point_painter(
        along[is_inside],
        up[is_inside],
        nearness=nearness[is_inside],
        values=colouring.values[is_inside],
        scale=colouring.scale,
        radius=float(radius),
        axes=axes,
    )
    return SideView(paint, axes)
