"""What can lie under a map: the points, the canopy model or an image."""

import numpy as np

from itcnb.core.grid import Grid
from itcnb.prepare.imagery import aligned_image
from itcnb.prepare.scene import Scene
from itcnb.results.result import Result
from itcnb.views.axes import Axes, Extent
from itcnb.views.colouring import point_colouring, scene_of
from itcnb.views.scales import Scale
from itcnb.views.shading import Painter, point_painter, raster_painter

# The radius of a point, as a multiple of the distance between points. Discs of this size overlap,
# so that a crown looks like a surface.
_RADIUS_IN_SPACINGS = 1.2

# An image is shown in cells no larger than this, in metres, unless that would put more than about
# `_MOST_IMAGE_CELLS` along a side.
_IMAGE_RESOLUTION = 0.2
_ZOOMED_RESOLUTION = 0.1  # for the dashboard, which sends only the pixels in view
_MOST_IMAGE_CELLS = 1500
# This quantile of an image's values is shown at full brightness.
_WHITE_QUANTILE = 0.985
# Avoids a division by zero in an image that is all black.
_DARKEST_WHITE = 1e-9
# Brightness is raised to this power, which lightens the shaded sides of crowns.
_GAMMA = 0.8
_BRIGHTEST_BYTE = 255


def points_layer(source: Scene | Result, by: str, axes: Axes) -> Painter:
    """The points from above, coloured by one of `COLOURINGS`."""
    scene = scene_of(source)
    points = scene.points
    colouring = point_colouring(source, by)
    spacing = scene.density**-0.5
    return point_painter(
        points.x,
        points.y,
        nearness=points.height,
        values=colouring.values,
        scale=colouring.scale,
        radius=_RADIUS_IN_SPACINGS * spacing,
        axes=axes,
        fill_gaps=True,
    )


def canopy_layer(scene: Scene, axes: Axes) -> Painter:
    """The canopy height model."""
    canopy = scene.canopy()
    # The scale reaches down to the ground even if the canopy has no gap.
    scale = Scale.spanning("height (m)", np.append(canopy, 0))
    return raster_painter(canopy, scene.grid(), scale, axes)


def image_layer(scene: Scene, axes: Axes) -> Painter:
    """The scene's image in true colour."""
    channels, grid = screen_image(scene, _IMAGE_RESOLUTION)
    return raster_painter(channels, grid, scale=None, axes=axes)


def screen_image(scene: Scene, largest_cell: float = _ZOOMED_RESOLUTION) -> tuple[np.ndarray, Grid]:
    """Red, green, blue and opacity of the scene's image as bytes, and the grid of their cells."""
    extent = Extent(*scene.grid().bounds)
    longer_side = max(extent.width, extent.height)
    wanted = min(scene.resolution, largest_cell)
    finest_allowed = round(longer_side / _MOST_IMAGE_CELLS, ndigits=2)
    resolution = max(wanted, finest_allowed)

    def stretch() -> np.ndarray:
        return _for_the_screen(aligned_image(scene, resolution=resolution).values)

    return scene.cached(("screen image", resolution), stretch), scene.grid(resolution)


def _for_the_screen(bands: np.ndarray) -> np.ndarray:
    """Stretch red, green and blue to bytes, and add an opacity that hides cells with no data."""
    white = max(np.nanquantile(bands, _WHITE_QUANTILE), _DARKEST_WHITE)
    brightness = np.clip(np.nan_to_num(bands) / white, 0, 1) ** _GAMMA
    is_covered = np.isfinite(bands).all(axis=0)
    channels = np.dstack([*brightness, is_covered])
    return (channels * _BRIGHTEST_BYTE).astype(np.uint8)
