"""Turn points and rasters into images with datashader, afresh for each zoom."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import datashader as ds
import holoviews as hv
import numpy as np
import pandas as pd
from scipy import ndimage

from itcnb.core.grid import Grid
from itcnb.views.style import TOOLS, TREE_COLOURS, Axes, Extent

Range = tuple[float, float] | None
Painter = Callable[[Range, Range], Any]

_LEVELS, _WIDEST_DISC, _MOST_CELLS = 1024, 5, 800


@dataclass(frozen=True)
class Scale:
    """What a colour means. A scale without a label has no colour bar."""

    label: str
    limits: tuple[float, float]
    cmap: Any = "viridis"

    @classmethod
    def spanning(cls, label: str, values: np.ndarray, cmap: Any = "viridis") -> "Scale":
        known = values[np.isfinite(values)]
        low, high = (float(known.min()), float(known.max())) if known.size else (0, 1)
        return cls(label, (low, max(high, low + 1e-6)), cmap)

    def image(self, values: np.ndarray, bounds: Extent, axes: Axes) -> hv.Image:
        # Not the scale's label: HoloViews would take it for an axis of the same name.
        value = hv.Dimension("value", range=self.limits)
        image = hv.Image(values.astype(np.float32), axes.dimensions, value, bounds=bounds)
        bar = {
            "colorbar": bool(self.label),
            "clabel": self.label,
            "colorbar_opts": {"width": 10, "padding": 4},
        }
        return image.opts(
            cmap=self.cmap, clim=self.limits, default_tools=TOOLS, backend="bokeh", **bar
        )


BY_TREE = Scale("", (-0.5, len(TREE_COLOURS) - 0.5), TREE_COLOURS)


def chance_scale(label: str) -> Scale:
    """From 0 to 1. Values under 0 stand for "no estimate" and are grey."""
    from holoviews.plotting.util import process_cmap

    return Scale(
        f"{label} (grey: none)", (-0.05, 1), [TREE_COLOURS[0], *process_cmap("plasma", 23)[:20]]
    )


def _window(axes: Axes, x_range: Range, y_range: Range) -> Extent:
    (west, east), (south, north) = x_range or axes.extent[::2], y_range or axes.extent[1::2]
    is_usable = None not in (west, south, east, north) and east > west and north > south
    return (west, south, east, north) if is_usable else axes.extent


def point_painter(
    x: np.ndarray,
    y: np.ndarray,
    nearness: np.ndarray,
    values: np.ndarray,
    scale: Scale,
    radius: float,
    axes: Axes,
    solid: bool = False,
) -> Painter:
    """Draw points as discs of a radius in metres, the nearest to the eye on top.

    With `solid`, the chinks left between the discs are filled from their sides.

    Nearness and colour are packed into one number, so that a maximum settles both.
    """
    low, high = scale.limits
    level = np.rint(
        np.clip((np.nan_to_num(values, nan=low) - low) / (high - low), 0, 1) * (_LEVELS - 1)
    )
    depth = np.rint((nearness - nearness.min(initial=0)) * 100)
    table = pd.DataFrame(
        {"x": x.astype(np.float32), "y": y.astype(np.float32), "key": depth * _LEVELS + level}
    )

    def paint(x_range: Range = None, y_range: Range = None) -> hv.Image:
        west, south, east, north = _window(axes, x_range, y_range)
        pixel = max((east - west) / axes.width, (north - south) / axes.height)
        # Close up, discs stop growing once they are plain to see.
        reach = float(np.clip(radius / pixel, 1, _WIDEST_DISC))
        columns, rows = (max(2, round(span / pixel)) for span in (east - west, north - south))
        keys = np.full((rows, columns), -1.0)
        if len(table):
            canvas = ds.Canvas(columns, rows, (west, east), (south, north))
            keys = np.nan_to_num(canvas.points(table, "x", "y", ds.max("key")).values, nan=-1)
        offsets = np.arange(-int(reach), int(reach) + 1)
        disc = {
            "footprint": np.hypot(offsets[:, None], offsets) <= reach,
            "mode": "constant",
            "cval": -1,
        }
        keys = ndimage.grey_dilation(keys, **disc)
        if solid and reach < _WIDEST_DISC:
            keys = np.where(keys < 0, ndimage.grey_dilation(keys, **disc), keys)
        shown = np.where(keys < 0, np.nan, low + keys % _LEVELS / (_LEVELS - 1) * (high - low))
        return scale.image(shown[::-1], (west, south, east, north), axes)

    return paint


def raster_painter(values: np.ndarray, grid: Grid, scale: Scale | None, axes: Axes) -> Painter:
    """Draw the cells in view, skipping some if they outnumber the pixels. No scale means RGB."""

    def paint(x_range: Range = None, y_range: Range = None) -> hv.Image:
        shown, (west, south, east, north), size = values, grid.bounds, grid.resolution
        if max(grid.shape) > _MOST_CELLS:
            view = _window(axes, x_range, y_range)
            rows, columns = grid.cell(np.array(view[::2]), np.array(view[3:0:-2]))
            (top, bottom), (left, right) = (
                np.clip(ends, 0, count - 1)
                for ends, count in zip((rows, columns), grid.shape, strict=True)
            )
            step = int(max(bottom - top, right - left) // _MOST_CELLS + 1)
            shown = values[top : bottom + 1 : step, left : right + 1 : step]
            west, north = west + left * size, north - top * size
            south, east = north - len(shown) * step * size, west + shown.shape[1] * step * size
        if scale is None:
            return hv.RGB(shown, axes.dimensions, bounds=(west, south, east, north)).opts(
                default_tools=TOOLS, backend="bokeh"
            )
        return scale.image(shown, (west, south, east, north), axes)

    return paint


def zoomable(paint: Painter) -> hv.DynamicMap:
    """A figure that is painted again when the view changes."""
    return hv.DynamicMap(paint, streams=[hv.streams.RangeXY()], cache_size=1)


def repaint(data: Painter, x_range: Range, y_range: Range) -> Any:
    """For a figure whose painter changes too: it comes through a pipe, beside the view."""
    return data(x_range, y_range)
