"""What lies under a map: points, a canopy model or an image, turned into pixels for each zoom.

A browser cannot draw millions of points, but it need not: a figure has only some hundred thousand
pixels. So we work out the colour of each pixel here, and send an image. The function that does so
for whatever part of the data is in view is called a painter.
"""

from collections.abc import Callable
from typing import Any

import datashader as ds
import holoviews as hv
import numpy as np
import pandas as pd
from scipy import ndimage

from itcnb.core.geometry.grid import Grid
from itcnb.prepare.imagery import aligned_image
from itcnb.prepare.scene import Scene
from itcnb.results.result import Result
from itcnb.views.axes import Axes, Extent, MapWindow
from itcnb.views.scales import Scale, point_colouring, scene_of
from itcnb.views.style import TOOLS

#: The two ends of an axis, in metres. None stands for all of it.
Range = tuple[float, float] | None
#: Takes the x range and the y range that are in view, and gives an image of them.
Painter = Callable[[Range, Range], Any]

# A point's value is rounded to one of this many levels, which is more than the eye tells apart.
_LEVELS = 1024
# Points less than a centimetre apart along the line of sight count as equally near.
_CENTIMETRES_PER_METRE = 100
# The key of a pixel that holds no point. It is lower than the key of any point.
_EMPTY = -1
# Close up, discs stop growing at this radius in pixels, since they are plain to see by then.
_LARGEST_RADIUS = 5
# The fewest pixels along a side of an image of points, however thin the view.
_FEWEST_PIXELS = 2
# The most cells along a side of a raster that are sent to the browser.
_MOST_CELLS = 800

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


def paint_whole(paint: Painter) -> Any:
    """One image of everything, for a figure that is not painted again."""
    return paint(None, None)


def zoomable(paint: Painter) -> hv.DynamicMap:
    """An image that is painted again when the view changes."""
    return hv.DynamicMap(paint, streams=[hv.streams.RangeXY()], cache_size=1)


def _in_view(axes: Axes, x_range: Range, y_range: Range) -> Extent:
    """The rectangle that the ranges describe, or the axes' own if they describe none."""
    whole = axes.extent
    left, right = x_range or (whole.left, whole.right)
    bottom, top = y_range or (whole.bottom, whole.top)
    view = Extent(left, bottom, right, top)
    if None in view or not (right > left and top > bottom):
        return whole
    return view


def point_painter(
    x: np.ndarray,
    y: np.ndarray,
    nearness: np.ndarray,
    values: np.ndarray,
    scale: Scale,
    radius: float,
    axes: Axes,
    fill_gaps: bool = False,
) -> Painter:
    """Draw points as discs, the nearest to the eye on top.

    Parameters
    ----------
    x, y : ndarray
        Where the points are on the axes, in metres.
    nearness : ndarray
        How far each point lies towards the eye, in metres. From above, this is its height.
    values : ndarray
        What colours each point.
    scale : Scale
        The colour of each value.
    radius : float
        Of a disc, in metres.
    axes : Axes
        The figure's frame.
    fill_gaps : bool
        Whether the gaps left between the discs take the colour of the discs beside them.
    """
    keys = _pack_keys(nearness, values, scale)
    table = pd.DataFrame({"x": x.astype(np.float32), "y": y.astype(np.float32), "key": keys})

    def paint(x_range: Range = None, y_range: Range = None) -> hv.Image:
        view = _in_view(axes, x_range, y_range)
        pixel_size = max(view.width / axes.width, view.height / axes.height)
        pixel_keys = _largest_key_per_pixel(table, view, pixel_size)
        pixel_keys = _grow_into_discs(pixel_keys, radius / pixel_size, fill_gaps)
        pixel_values = _unpack_values(pixel_keys, scale)
        # Datashader's first row is the bottom one, and an image's is the top one.
        return scale.image(np.flipud(pixel_values), view, axes)

    return paint


def nearest_point_per_pixel(
    x: np.ndarray,
    y: np.ndarray,
    nearness: np.ndarray,
    window: MapWindow,
    radius: float,
    fill_gaps: bool = False,
) -> np.ndarray:
    """The index of the point whose disc is on top in each pixel, or -1. Row 0 is the top one.

    The parameters are those of `point_painter`.
    """
    # As in `_pack_keys`, but with the point's index in the low digits.
    count = max(len(x), 1)
    centimetres = np.rint((nearness - nearness.min(initial=0)) * _CENTIMETRES_PER_METRE)
    table = pd.DataFrame({"x": x, "y": y, "key": centimetres.astype(float) * count})
    table["key"] += np.arange(len(x))
    keys = _largest_key_per_pixel(table.astype(float), window.extent, window.pixel_size)
    keys = _grow_into_discs(keys, radius / window.pixel_size, fill_gaps)
    return np.flipud(np.where(keys == _EMPTY, _EMPTY, keys % count)).astype(int)


def _pack_keys(nearness: np.ndarray, values: np.ndarray, scale: Scale) -> np.ndarray:
    """One number for each point that holds both its nearness and its colour.

    Nearness makes the high digits and colour the low ones. The largest key in a pixel is thus the
    nearest point's, and its remainder after division by `_LEVELS` is that point's colour.
    """
    low, high = scale.limits
    share_of_scale = (np.nan_to_num(values, nan=low) - low) / (high - low)
    level = np.rint(np.clip(share_of_scale, 0, 1) * (_LEVELS - 1))
    centimetres = np.rint((nearness - nearness.min(initial=0)) * _CENTIMETRES_PER_METRE)
    return centimetres * _LEVELS + level


def _unpack_values(keys: np.ndarray, scale: Scale) -> np.ndarray:
    """The value in each key, and NaN for an empty pixel."""
    low, high = scale.limits
    share_of_scale = keys % _LEVELS / (_LEVELS - 1)
    values = low + share_of_scale * (high - low)
    return np.where(keys == _EMPTY, np.nan, values)


def _largest_key_per_pixel(table: pd.DataFrame, view: Extent, pixel_size: float) -> np.ndarray:
    """Cut the view into pixels, and find the key of the nearest point in each."""
    columns = max(_FEWEST_PIXELS, round(view.width / pixel_size))
    rows = max(_FEWEST_PIXELS, round(view.height / pixel_size))
    if table.empty:
        return np.full((rows, columns), _EMPTY, dtype=float)
    canvas = ds.Canvas(
        plot_width=columns,
        plot_height=rows,
        x_range=(view.left, view.right),
        y_range=(view.bottom, view.top),
    )
    largest = canvas.points(table, "x", "y", agg=ds.max("key"))
    return np.nan_to_num(largest.values, nan=_EMPTY)


def _grow_into_discs(keys: np.ndarray, radius_in_pixels: float, fill_gaps: bool) -> np.ndarray:
    """Spread each pixel's key over a disc. Where discs overlap, the nearer point's is on top."""
    radius = float(np.clip(radius_in_pixels, 1, _LARGEST_RADIUS))
    offsets = np.arange(-int(radius), int(radius) + 1)
    disc = np.hypot(offsets[:, None], offsets) <= radius

    # A grey dilation gives each pixel the largest value within the disc around it.
    grown = ndimage.grey_dilation(keys, footprint=disc, mode="constant", cval=_EMPTY)
    # Close up, the gaps are left open, so that single points can be seen.
    if not fill_gaps or radius >= _LARGEST_RADIUS:
        return grown
    grown_twice = ndimage.grey_dilation(grown, footprint=disc, mode="constant", cval=_EMPTY)
    return np.where(grown == _EMPTY, grown_twice, grown)


def raster_painter(values: np.ndarray, grid: Grid, scale: Scale | None, axes: Axes) -> Painter:
    """Draw the cells in view, skipping some if they outnumber the pixels.

    Without a scale, `values` holds each cell's red, green, blue and opacity along a third axis.
    """

    def paint(x_range: Range = None, y_range: Range = None) -> hv.Image:
        cells = values
        bounds = Extent(*grid.bounds)
        if max(grid.shape) > _MOST_CELLS:
            cells, bounds = _crop_and_thin(values, grid, _in_view(axes, x_range, y_range))
        if scale is not None:
            return scale.image(cells, bounds, axes)
        photograph = hv.RGB(cells, axes.dimensions, bounds=bounds)
        return photograph.opts(default_tools=TOOLS, backend="bokeh")

    return paint


def _crop_and_thin(values: np.ndarray, grid: Grid, view: Extent) -> tuple[np.ndarray, Extent]:
    """The cells in view, at most `_MOST_CELLS` along a side, and the rectangle that they cover."""
    corner_x = np.array([view.left, view.right])
    corner_y = np.array([view.top, view.bottom])
    corner_rows, corner_columns = grid.cell(corner_x, corner_y)
    row_count, column_count = grid.shape
    first_row, last_row = np.clip(corner_rows, 0, row_count - 1)
    first_column, last_column = np.clip(corner_columns, 0, column_count - 1)

    longer_side = max(last_row - first_row, last_column - first_column)
    step = int(longer_side // _MOST_CELLS + 1)
    cells = values[first_row : last_row + 1 : step, first_column : last_column + 1 : step]

    whole = Extent(*grid.bounds)
    left = whole.left + first_column * grid.resolution
    top = whole.top - first_row * grid.resolution
    right = left + cells.shape[1] * step * grid.resolution
    bottom = top - cells.shape[0] * step * grid.resolution
    return cells, Extent(left, bottom, right, top)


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
