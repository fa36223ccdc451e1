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
import shapely
from rasterio import features, transform
from scipy import ndimage

from itcnb.core.errors import InputError, ParameterError
from itcnb.core.geometry.grid import Grid
from itcnb.prepare.imagery import aligned_image
from itcnb.prepare.scene import Scene, as_scene
from itcnb.results.columns import column_named
from itcnb.results.result import Result
from itcnb.results.trees import Trees
from itcnb.views.axes import Axes, Extent, MapWindow, class_ticks
from itcnb.views.colours import (
    BY_TREE,
    PROBABILITIES,
    Colouring,
    Scale,
    by_tree_id,
    check_colouring,
    column_colouring,
    tree_colours,
)
from itcnb.views.style import COLOUR_BAR, TOOLS

#: The two ends of an axis, in metres. None stands for all of it.
Range = tuple[float, float] | None
#: Takes the x range and the y range that are in view, and gives an image of them.
Painter = Callable[[Range, Range], Any]

#: With more trees than this in view, each has only a few pixels, and none is drawn by itself.
MOST_TREES_DRAWN = 4000
#: A crown may reach into the view from a top that lies this many metres outside it.
WIDEST_CROWN_RADIUS = 15.0

# What the points of any scan can be coloured by.
_POINT_MEASURES = ["height", "elevation", "intensity"]
# The intensity scale spans these quantiles, so that a few very bright echoes do not dim the rest.
_INTENSITY_QUANTILES = [0.02, 0.98]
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


def as_scene_or_result(source: Any) -> Scene | Result:
    """A result as it is, and anything else as a scene."""
    return source if isinstance(source, Result) else as_scene(source)


def scene_of(source: Scene | Result) -> Scene:
    """The scene itself, or the one that a result was made from."""
    return source.scene if isinstance(source, Result) else source


def usual_colouring(source: Scene | Result) -> str:
    """A result is coloured by tree, and a scan by height, unless something else is asked for."""
    return "tree" if isinstance(source, Result) else "height"


def point_colouring(source: Scene | Result, by: str) -> Colouring:
    """Colour the points by a measure of their own, or by their "tree" or one of its columns."""
    scene = scene_of(source)
    if by == "height":
        heights = scene.points.height
        # Some points lie a little under the modelled ground, but the scale starts at 0.
        return Colouring(heights, Scale.spanning("height (m)", np.maximum(heights, 0)))
    if by == "elevation":
        elevations = scene.points.elevation
        return Colouring(elevations, Scale.spanning("elevation (m)", elevations))
    if by == "intensity":
        return _by_intensity(scene)

    if not isinstance(source, Result):
        if by in ("tree", *PROBABILITIES):
            cause = f"Colouring by {by} needs a result"
            raise ParameterError(cause, "segment the scan first.", code="wrong_object")
        check_colouring(by, _POINT_MEASURES)
    assert isinstance(source, Result)
    if by == "tree":
        return Colouring(tree_colours(source)[source.point_labels], BY_TREE)
    check_colouring(by, ["tree", *_POINT_MEASURES, *source.legend, *source.fields])
    if by in source.fields:
        values = pd.Series(source.fields[by][scene.points.index], name=by)
        return column_colouring(values, column_named(by, source.declared))
    value_of_id, scale = tree_colouring(source, by)
    return Colouring(value_of_id[source.point_labels], scale)


def _by_intensity(scene: Scene) -> Colouring:
    in_file_order = scene.cloud.intensity
    if in_file_order is None:
        raise InputError(
            "This scan has no intensity", "colour it by height.", code="missing_column"
        )
    intensities = in_file_order[scene.points.index].astype(float)
    limits = np.quantile(intensities, _INTENSITY_QUANTILES)
    return Colouring(intensities, Scale.spanning("intensity", limits, cmap="cividis"))


def tree_colouring(trees: Trees, name: str) -> Colouring:
    """Colour the trees by any column of their table. The values are indexed by tree id."""
    legend = trees.legend
    check_colouring(name, ["tree", *legend])
    table = trees.measures.reset_index()
    values, scale = column_colouring(table[name], legend[name])
    return Colouring(by_tree_id(values, table.tree_id), scale)


def colour_options(scale: Scale) -> dict[str, Any]:
    """The HoloViews options that draw values in a scale's colours, with its colour bar."""
    return {
        "cmap": scale.cmap,
        "clim": scale.limits,
        "colorbar": bool(scale.label),
        "clabel": scale.label,
        "colorbar_opts": COLOUR_BAR | class_ticks(scale),
        "default_tools": TOOLS,
        "backend": "bokeh",
    }


def scale_image(values: np.ndarray, scale: Scale, bounds: Extent, axes: Axes) -> hv.Image:
    """A raster in a scale's colours. Its first row is the top one, and NaN is left blank."""
    # If this had the scale's label, HoloViews would take it for an axis of the same name.
    value = hv.Dimension("value", range=scale.limits)
    image = hv.Image(values.astype(np.float32), axes.dimensions, value, bounds=bounds)
    return image.opts(**colour_options(scale))


def paint_whole(paint: Painter) -> Any:
    """One image of everything, for a figure that is not painted again."""
    return paint(None, None)


def zoomable(paint: Painter) -> hv.DynamicMap:
    """An image that is painted again when the view changes."""
    return hv.DynamicMap(paint, streams=[hv.streams.RangeXY()], cache_size=1)


def in_view(axes: Axes, x_range: Range, y_range: Range) -> Extent:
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
    # A point without a value gets the first colour. A pixel without a point has the index -1,
    # which picks the NaN that is appended here.
    value_of_point = np.append(np.nan_to_num(values, nan=scale.limits[0]), np.nan)
    table = _keyed_points(x.astype(np.float32), y.astype(np.float32), nearness)

    def paint(x_range: Range = None, y_range: Range = None) -> hv.Image:
        window = window_on(axes, in_view(axes, x_range, y_range))
        point = _point_on_top(table, window, radius, fill_gaps)
        return scale_image(value_of_point[point], scale, window.extent, axes)

    return paint


def window_on(axes: Axes, view: Extent) -> MapWindow:
    """A view, cut into the pixels that it has on some axes."""
    pixel_size = max(view.width / axes.width, view.height / axes.height)
    columns = max(_FEWEST_PIXELS, round(view.width / pixel_size))
    rows = max(_FEWEST_PIXELS, round(view.height / pixel_size))
    return MapWindow(view, columns, rows)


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
    table = _keyed_points(x, y, nearness).astype(float)
    return _point_on_top(table, window, radius, fill_gaps)


def _keyed_points(x: np.ndarray, y: np.ndarray, nearness: np.ndarray) -> pd.DataFrame:
    """The points, each with one number that holds both its nearness and its index.

    Nearness makes the high digits and the index the low ones. The largest key in a pixel is thus
    the nearest point's, and its remainder after division by the number of points is that index.
    """
    centimetres = np.rint((nearness - nearness.min(initial=0)) * _CENTIMETRES_PER_METRE)
    keys = centimetres.astype(float) * len(x) + np.arange(len(x))
    return pd.DataFrame({"x": x, "y": y, "key": keys})


def _point_on_top(
    table: pd.DataFrame, window: MapWindow, radius: float, fill_gaps: bool
) -> np.ndarray:
    view, columns, rows = window
    if table.empty:
        return np.full((rows, columns), _EMPTY)
    canvas = ds.Canvas(columns, rows, (view.left, view.right), (view.bottom, view.top))
    largest = canvas.points(table, "x", "y", agg=ds.max("key"))
    keys = np.nan_to_num(largest.values, nan=_EMPTY)
    keys = _grow_into_discs(keys, radius / window.pixel_size, fill_gaps)
    # Datashader's first row is the bottom one, and an image's is the top one.
    return np.flipud(np.where(keys == _EMPTY, _EMPTY, keys % len(table))).astype(int)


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


def raster_painter(values: Any, grid: Grid, scale: Scale | None, axes: Axes) -> Painter:
    """Draw the cells in view, skipping some if they outnumber the pixels.

    Without a scale, `values` holds each cell's red, green, blue and opacity along a third axis.
    It may be a survey's raster, of which only the cells in view are read.
    """

    def paint(x_range: Range = None, y_range: Range = None) -> hv.Image:
        is_large = max(grid.shape) > _MOST_CELLS
        view = in_view(axes, x_range, y_range) if is_large else Extent(*grid.bounds)
        cells, bounds = crop_and_thin(values, grid, view, _MOST_CELLS)
        if scale is not None:
            return scale_image(cells, scale, bounds, axes)
        photograph = hv.RGB(cells, axes.dimensions, bounds=bounds)
        return photograph.opts(default_tools=TOOLS, backend="bokeh")

    return paint


def crop_and_thin(
    values: Any, grid: Grid, view: Extent, most_cells: int
) -> tuple[np.ndarray, Extent]:
    """The cells in view, at most so many along a side, and the rectangle that they cover."""
    corner_x = np.array([view.left, view.right])
    corner_y = np.array([view.top, view.bottom])
    corner_rows, corner_columns = grid.cell(corner_x, corner_y)
    row_count, column_count = grid.shape
    first_row, last_row = np.clip(corner_rows, 0, row_count - 1)
    first_column, last_column = np.clip(corner_columns, 0, column_count - 1)

    longer_side = max(last_row - first_row, last_column - first_column)
    step = int(longer_side // most_cells + 1)
    cells = values[first_row : last_row + 1 : step, first_column : last_column + 1 : step]

    whole = Extent(*grid.bounds)
    left = whole.left + first_column * grid.resolution
    top = whole.top - first_row * grid.resolution
    right = left + cells.shape[1] * step * grid.resolution
    bottom = top - cells.shape[0] * step * grid.resolution
    return np.asarray(cells), Extent(left, bottom, right, top)


def local_tops(trees: Trees) -> pd.DataFrame:
    """The x, y and height of each tree in local metres, by its id."""
    table = trees.measures
    x, y = trees.scan.frame.to_local(table.x.to_numpy(), table.y.to_numpy())
    return pd.DataFrame({"x": x, "y": y, "height": table.height})


def filled_outlines(trees: Trees, tops: pd.DataFrame, window: MapWindow) -> np.ndarray:
    """A tree id for each pixel, from some trees' outlines, each taller tree over the lower ones."""
    ids = np.zeros((window.rows, window.columns), np.int32)
    if len(tops):
        lowest_first = tops.height.sort_values().index.to_numpy()
        outlines = trees.outlines(lowest_first)
        local = shapely.transform(outlines, trees.scan.frame.to_local, interleaved=False)
        to_metres = transform.from_bounds(*window.extent, window.columns, window.rows)
        shapes = zip(local, lowest_first.tolist(), strict=True)
        features.rasterize(shapes, out=ids, transform=to_metres)
    return ids


def points_layer(source: Scene | Result, by: str, axes: Axes) -> Painter:
    """The points from above, coloured as by `point_colouring`."""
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
