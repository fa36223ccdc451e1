"""The forest from the side."""

from typing import Any

import holoviews as hv
import numpy as np

from itcnb.core.errors import ParameterError
from itcnb.views.layers import point_colouring
from itcnb.views.maps import compose, scene_or_result
from itcnb.views.shading import Painter, point_painter, zoomable
from itcnb.views.style import Axes

DIRECTIONS = ("west-east", "south-north")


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
) -> Any:
    """The points in a strip, seen from the side.

    Parameters
    ----------
    source : Result, Scene, Cloud or path
    position : float, optional
        The middle of the strip, in metres from the scan's corner; by default its centre.
    by : str, optional
        As for `points`.
    vertical : {"height", "elevation"}
    zoom : bool
        Whether the points are drawn again at each zoom.
    """
    paint, axes, usual_title = section_painter(
        source, position, by, width, direction, vertical, size
    )
    return compose([zoomable(paint) if zoom else paint(None, None)], axes, title or usual_title)


def section_painter(
    source: Any,
    position: float | None,
    by: str | None,
    width: float,
    direction: str,
    vertical: str,
    size: int,
) -> tuple[Painter, Axes, str]:
    """The painter, the axes and the title of a `section`."""
    if direction not in DIRECTIONS or vertical not in ("height", "elevation"):
        raise ParameterError(
            f"A section runs {' or '.join(DIRECTIONS)}, and shows height or elevation."
        )
    scene, source = scene_or_result(source)
    points, is_across = scene.points, direction == DIRECTIONS[0]
    along, aside = (points.x, points.y) if is_across else (points.y, points.x)
    position = float(aside.min() + aside.max()) / 2 if position is None else position
    inside, up = np.abs(aside - position) <= width / 2, getattr(points, vertical)
    values, scale = point_colouring(source, by or ("height" if source is scene else "tree"))
    # Heights share one frame, so that a moving strip does not jump.
    span = up[inside] if vertical == "elevation" and inside.any() else up
    extent = along.min(), span.min() - 1, along.max(), span.max() + 2
    ahead, beside = ("east", "north") if is_across else ("north", "east")
    names = (
        hv.Dimension("along", label=f"metres {ahead}"),
        hv.Dimension(vertical, label=f"{vertical} (m)"),
    )
    axes = Axes.fitting(*names, extent, size, round(0.55 * size))
    radius = float(np.clip(0.6 * scene.density**-0.5, 0.12, 0.35))
    paint = point_painter(
        along[inside], up[inside], -aside[inside], values[inside], scale, radius, axes
    )
    return paint, axes, f"A strip {width:g} m wide, {position:.0f} m {beside}"
