"""Axes on which a metre is as long across as it is up, and what is in view on them.

Only the browser knows how large such a figure is. So Python says which rectangle it wants to see,
``viewport.js`` widens that to the figure's shape, and once the mouse rests it reports back.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from importlib import resources
from typing import Any, NamedTuple

import holoviews as hv
import numpy as np
from bokeh.models import (
    BasicTicker,
    ColorBar,
    ColumnDataSource,
    CustomAction,
    CustomJS,
    FixedTicker,
    LinearColorMapper,
    Range1d,
)

from itcnb.core.geometry.grid import Frame
from itcnb.core.units import decimals_for
from itcnb.prepare.scene import Scene
from itcnb.views.colours import NO_TREE, Scale
from itcnb.views.style import FONT_SIZES, SIZE, TOOLS, finish_figure

#: The name of the x axis of every map, by which a map can be told from other figures.
PLAN_X = "map_x"
_PLAN_Y = "map_y"
# A single point has no extent, so the scale is worked out for at least this many metres.
_SHORTEST_SPAN = 1

# The size in pixels that a figure is taken to have until the browser has reported.
_USUAL_SIZE = 600


class Extent(NamedTuple):
    """A rectangle, in metres. On a map its sides are west, south, east and north."""

    left: float
    bottom: float
    right: float
    top: float

    @classmethod
    def square(cls, x: float, y: float, half_side: float) -> Extent:
        """The square whose middle is at x, y."""
        return cls(x - half_side, y - half_side, x + half_side, y + half_side)

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.top - self.bottom

    @property
    def centre(self) -> tuple[float, float]:
        return (self.left + self.right) / 2, (self.bottom + self.top) / 2

    def widened(self, margin: float) -> Extent:
        """The rectangle with so many metres added on each side."""
        return Extent(
            self.left - margin, self.bottom - margin, self.right + margin, self.top + margin
        )

    def overlap(self, other: Extent) -> Extent | None:
        """What two rectangles share; None if that is nothing."""
        shared = Extent(
            left=max(self.left, other.left),
            bottom=max(self.bottom, other.bottom),
            right=min(self.right, other.right),
            top=min(self.top, other.top),
        )
        return shared if shared.width > 0 and shared.height > 0 else None

    def holds(self, x: Any, y: Any) -> Any:
        """Whether a position, or each of many, lies in the rectangle or on its edge."""
        return (x >= self.left) & (x <= self.right) & (y >= self.bottom) & (y <= self.top)


@dataclass(frozen=True)
class Axes:
    """Two axes in metres at the same scale. Figures with equal labels pan and zoom together.

    Attributes
    ----------
    x, y : Dimension
        The name and label of each axis.
    extent : Extent
        What is in view before any zooming.
    width, height : int
        The size of the frame, in pixels.
    """

    x: hv.Dimension
    y: hv.Dimension
    extent: Extent
    width: int
    height: int

    @classmethod
    def fitting(
        cls, x: hv.Dimension, y: hv.Dimension, extent: Extent, max_width: int, max_height: int
    ) -> Axes:
        """The largest axes that show all of an extent within so many pixels."""
        pixels_per_metre = min(
            max_width / max(extent.width, _SHORTEST_SPAN),
            max_height / max(extent.height, _SHORTEST_SPAN),
        )
        # A thin extent would give a frame too narrow to read, so it is padded to half the limit.
        width = max(round(extent.width * pixels_per_metre), max_width // 2)
        height = max(round(extent.height * pixels_per_metre), max_height // 2)
        padded = extent._replace(
            right=extent.left + width / pixels_per_metre,
            top=extent.bottom + height / pixels_per_metre,
        )
        return cls(x, y, padded, width, height)

    @classmethod
    def plan(cls, scene: Scene, size: int = SIZE) -> Axes:
        """The scan from above, in metres from its south-west corner."""
        return cls.of_map(scene.frame, scene.grid().bounds, size)

    @classmethod
    def of_map(cls, frame: Frame, bounds: Any, size: int = SIZE) -> Axes:
        """A rectangle from above, in the local metres of a frame."""
        west, south = frame.to_map(np.array(0.0), np.array(0.0))
        decimals = decimals_for(frame.xy_unit)
        x = hv.Dimension(PLAN_X, label=f"metres east of {west:,.{decimals}f}")
        y = hv.Dimension(_PLAN_Y, label=f"metres north of {south:,.{decimals}f}")
        return cls.fitting(x, y, Extent(*bounds), max_width=size, max_height=size)

    @property
    def dimensions(self) -> list[hv.Dimension]:
        """Both axes, as HoloViews takes them."""
        return [self.x, self.y]

    def options(self, title: str) -> dict[str, Any]:
        """The HoloViews options of a figure on these axes."""
        return {
            "title": title,
            "xlim": (self.extent.left, self.extent.right),
            "ylim": (self.extent.bottom, self.extent.top),
            "frame_width": self.width,
            "frame_height": self.height,
            "default_tools": TOOLS,
            "active_tools": ["pan"],
            "toolbar": "right",
            "fontsize": FONT_SIZES,
            "hooks": [finish_figure],
        }


class MapWindow(NamedTuple):
    """A rectangle in metres, and the pixels that it is drawn in."""

    extent: Extent
    columns: int
    rows: int

    @property
    def pixel_size(self) -> float:
        """In metres."""
        return self.extent.width / self.columns

    def within(self, limits: Extent, most_pixels: int) -> MapWindow | None:
        """The part inside the limits, in at most so many pixels a side; None if there is none.

        Examples
        --------
        >>> MapWindow(Extent(0, 0, 40, 20), 400, 200).within(Extent(30, 0, 90, 90), most_pixels=100)
        MapWindow(extent=Extent(left=30, bottom=0, right=40, top=20), columns=50, rows=100)
        """
        part = self.extent.overlap(limits)
        if part is None:
            return None
        pixel_size = max(self.pixel_size, max(part.width, part.height) / most_pixels)
        columns = max(2, round(part.width / pixel_size))
        rows = max(2, round(part.height / pixel_size))
        return MapWindow(part, columns, rows)


def script_of(name: str) -> str:
    """The text of a JavaScript file, by its path under this folder."""
    return resources.files("itcnb.views").joinpath(name).read_text("utf-8")


class Viewport:
    """Takes over the ranges of a Bokeh figure, and gives it a button that shows everything.

    Parameters
    ----------
    plot : bokeh.plotting.figure
        The figure.
    moved : callable, optional
        Called when the user has panned or zoomed, or the figure has changed in size.
    """

    def __init__(self, plot: Any, moved: Callable[[], Any] | None = None) -> None:
        self.whole = Extent(0, 0, 1, 1)
        self.window = MapWindow(self.whole, _USUAL_SIZE, _USUAL_SIZE)
        self._moved = moved
        self._request_count = 0
        self._wanted = ColumnDataSource(self._request(self.whole))
        shown = ColumnDataSource(syncable=moved is not None)
        if moved is not None:
            shown.on_change("data", self._take_report)

        # A drag changes the ranges at every frame, and Python need not hear of each.
        plot.x_range = Range1d(0, 1, syncable=False)
        plot.y_range = Range1d(0, 1, syncable=False)
        show_all = CustomAction(icon="reset", description="Show all")
        plot.add_tools(show_all)
        # A table of one row, in which the script keeps what it must remember.
        state = ColumnDataSource({name: [None] for name in ("request", "asked", "fitted", "timer")})
        names = {"plot": plot, "wanted": self._wanted, "shown": shown, "state": state}
        script = CustomJS(args={**names, "show_all": show_all}, code=script_of("viewport.js"))
        show_all.callback = script
        self._wanted.js_on_change("data", script)
        plot.js_on_change("inner_width", script)
        plot.js_on_change("inner_height", script)
        plot.x_range.js_on_change("end", script)
        plot.y_range.js_on_change("end", script)

    def look_at(self, extent: Extent, whole: Extent | None = None) -> None:
        """Bring a rectangle into view. `whole` is what the button shows from now on."""
        self.whole = whole or self.whole
        self._request_count += 1
        self._wanted.data = self._request(extent)

        # The browser will do the same sum, but the picture need not wait for its report.
        _, columns, rows = self.window
        pixel_size = max(extent.width / columns, extent.height / rows)
        x, y = extent.centre
        half_width = pixel_size * columns / 2
        half_height = pixel_size * rows / 2
        fitted = Extent(x - half_width, y - half_height, x + half_width, y + half_height)
        self.window = MapWindow(fitted, columns, rows)

    def _request(self, extent: Extent) -> dict[str, list[float]]:
        """A row for the whole, and one for what is wanted."""
        sides = zip(Extent._fields, self.whole, extent, strict=True)
        columns = {name: [float(whole), float(wanted)] for name, whole, wanted in sides}
        return columns | {"request": [self._request_count] * 2}

    def _take_report(self, attribute: str, old: Any, new: dict[str, list[float]]) -> None:
        report = {name: values[0] for name, values in new.items()}
        # A report from before the latest request is of a view that has been left.
        if report["request"] != self._request_count or self._moved is None:
            return
        extent = Extent(*(report[side] for side in Extent._fields))
        if extent.width > 0 and extent.height > 0:
            self.window = MapWindow(extent, int(report["width"]), int(report["height"]))
            self._moved()


def class_ticks(scale: Scale) -> dict[str, Any]:
    """The options of a Bokeh colour bar that name each class of a scale, if it has any."""
    names = dict(enumerate(scale.classes))
    if not names:
        return {}
    return {"ticker": FixedTicker(ticks=list(names)), "major_label_overrides": names}


class ColourKey:
    """A small colour bar in a corner of a Bokeh figure, whose scale can be changed."""

    def __init__(self, plot: Any) -> None:
        self._scale: Scale | None = None
        self._bar = ColorBar(
            color_mapper=LinearColorMapper(palette=[NO_TREE], low=0, high=1),
            location="bottom_left",
            margin=6,
            padding=6,
            background_fill_alpha=0.85,
            title_text_font_style="normal",
            title_text_font_size="11px",
            major_label_text_font_size="10px",
            visible=False,
        )
        plot.add_layout(self._bar)

    def show(self, scale: Scale | None) -> None:
        """Show a scale; or nothing, if it has no label."""
        if scale == self._scale:
            return
        self._scale = scale
        if scale is not None and scale.label:
            low, high = scale.limits
            self._bar.color_mapper.update(palette=scale.palette, low=low, high=high)
            self._bar.update(title=scale.label, **class_ticks(scale))
            # Names need more room than numbers do, so classes are listed one above the other.
            if scale.classes:
                self._bar.update(orientation="vertical", width=10, height=16 * len(scale.classes))
            else:
                self._bar.update(orientation="horizontal", width=130, height=8)
                self._bar.update(ticker=BasicTicker(desired_num_ticks=3), major_label_overrides={})
        self._bar.visible = bool(scale and scale.label)
