"""A whole stand in three dimensions, which turns when it is dragged.

The browser gets the points once, as small whole numbers. For each frame, ``stand_in_3d.js`` finds
the nearest point in every pixel and paints an image of them. That needs no running Python, no
network and no graphics card.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from bokeh.events import Pan, PanStart, Tap
from bokeh.models import ColumnDataSource, CustomJS, WheelZoomTool
from bokeh.plotting import figure

from itcnb.core.errors import ParameterError
from itcnb.core.geometry.points import Points
from itcnb.views.axes import ColourKey, Extent, Viewport, script_of
from itcnb.views.colours import FADING, Scale
from itcnb.views.figures.shading import (
    as_scene_or_result,
    point_colouring,
    scene_of,
    usual_colouring,
)
from itcnb.views.style import FONT_SIZES

#: So many points turn smoothly on a laptop, and add under 1 MB to a notebook.
POINT_BUDGET = 80_000

_LARGEST_CODE = np.iinfo(np.uint16).max
# At first we look from the south-west and somewhat from above. Both are in radians.
_FIRST_TURN = 0.5
_FIRST_TILT = 0.55
_FRAME_SHAPE = 0.72  # height over width
# The frame is this many times as large as the stand, which leaves room for the ruler's labels.
_ROOM = 1.08
# A point is drawn with this radius, as a multiple of the distance between points.
_RADIUS_IN_SPACINGS = 0.8
# What lies this share of the trees' height behind its neighbours is well into their shadow.
_SHADOW_SHARE = 0.35
_SMALLEST_SIDE = 1.0  # m


def thinned(count: int, budget: int) -> np.ndarray:
    """The indices of at most `budget` of so many points.

    Points are in the order of their positions, so every n-th of them are evenly spread.

    Examples
    --------
    >>> thinned(7, budget=3).tolist()
    [0, 3, 6]
    """
    return np.linspace(0, count - 1, num=min(budget, count)).round().astype(int)


def _shown_rows(points: Points, bounds: Any, budget: int) -> np.ndarray:
    """The points within the bounds, thinned evenly to the budget."""
    if not (isinstance(budget, int | np.integer) and budget > 0):
        raise ParameterError(f"budget cannot be {budget!r}", "give a number of points above 0.")
    rows = np.arange(len(points))
    if bounds is not None:
        rows = np.flatnonzero(Extent(*bounds).holds(points.x, points.y))
    if not len(rows):
        raise ParameterError(
            "No point lies within the bounds",
            "give west, south, east and north in metres from the scan's corner, as on the axes of "
            "its maps.",
        )
    return rows[thinned(len(rows), budget)]


def _places(xyz: list[tuple[float, ...]], **columns: list[str]) -> dict[str, Any]:
    """Places in metres. The browser works out where on the screen they are: across and up."""
    x, y, z = np.array(xyz, float).reshape(-1, 3).T.copy()
    unknown = {name: np.full(len(x), np.nan) for name in ("across", "up")}
    return {"x": x, "y": y, "z": z, **unknown, **columns}


def _ruler(size: np.ndarray) -> tuple[dict[str, Any], dict[str, Any]]:
    """A rectangle round the ground with a pole as tall as the stand, and their lengths."""
    east, north, top = size
    corners = [(0, north, top), (0, north, 0), (0, 0, 0), (east, 0, 0), (east, north, 0)]
    labels = _places(
        [(east / 2, 0, 0), (0, north / 2, 0), (0, north, top)],
        text=[f"{east:,.0f} m west to east", f"{north:,.0f} m south to north", f"{top:.0f} m"],
    )
    return _places([*corners, (0, north, 0)]), labels


def _room_for(size: np.ndarray) -> Extent:
    """The rectangle that holds the stand from any side, at the first tilt."""
    east, north, top = size
    diagonal = math.hypot(east, north)
    apparent_height = diagonal * math.sin(_FIRST_TILT) + top * math.cos(_FIRST_TILT)
    half_width = _ROOM * diagonal / 2
    half_height = _ROOM * apparent_height / 2
    return Extent(-half_width, -half_height, half_width, half_height)


class StandFigure:
    """A Bokeh figure that paints whatever points it is given, and keeps its angle between them.

    Parameters
    ----------
    clicked : callable, optional
        Called with the index of the point that was clicked, or -1, and whether Shift was held.
    **options
        Those of `bokeh.plotting.figure`, such as its size.
    """

    def __init__(self, clicked: Callable[[int, bool], Any] | None = None, **options: Any) -> None:
        zoom = WheelZoomTool()
        self.plot = figure(
            x_axis_type=None, y_axis_type=None, tools=[zoom, "save"], name="stand", **options
        )
        self.plot.toolbar.logo = None
        self._viewport = Viewport(self.plot)
        self._key = ColourKey(self.plot)
        self._points = ColumnDataSource({name: [] for name in ("x", "y", "z", "colour")})
        self._highlight = ColumnDataSource({"is_selected": []})
        self._facts = ColumnDataSource({"size": [[1, 1, 1]]})
        self._ruler = ColumnDataSource(_places([]))
        self._labels = ColumnDataSource(_places([], text=[]))
        self._clicked = ColumnDataSource(syncable=clicked is not None)
        if clicked is not None:
            self.plot.toolbar.active_scroll = zoom
            self._clicked.on_change(
                "data", lambda attribute, old, new: clicked(new["point"][0], new["adds"][0])
            )
        self._paint_in_browser(self._draw_layers())

    def show(self, xyz: np.ndarray, colours: np.ndarray, scale: Scale, tallest: float) -> None:
        """Replace the points: rows of x, y and z in metres, and places in the scale's palette."""
        xyz = xyz - xyz.min(axis=1, keepdims=True) if xyz.size else xyz
        size = xyz.max(axis=1, initial=_SMALLEST_SIDE)
        x, y, z = np.round(xyz / size.max() * _LARGEST_CODE).astype(np.uint16)
        spacing = math.sqrt(size[0] * size[1] / max(len(x), 1))
        if size.tolist() != self._facts.data["size"][0]:
            self._viewport.look_at(_room_for(size), whole=_room_for(size))
            self._ruler.data, self._labels.data = _ruler(size)
        self._facts.data = {
            "size": [size.tolist()],
            "palette": [scale.rgb.tolist()],
            "point_radius": [_RADIUS_IN_SPACINGS * spacing],
            "shadow_depth": [_SHADOW_SHARE * max(tallest, _SMALLEST_SIDE)],
        }
        self._points.data = {"x": x, "y": y, "z": z, "colour": colours}
        self._key.show(scale)

    def highlight(self, is_selected: np.ndarray) -> None:
        """Bring some of the points to the front, and fade the others. With none, none fades."""
        flags = is_selected if is_selected.any() else is_selected[:0]
        if not np.array_equal(flags, self._highlight.data["is_selected"]):
            self._highlight.data = {"is_selected": flags.astype(np.uint8)}

    def _draw_layers(self) -> ColumnDataSource:
        """Draw the ruler, and an empty image for the browser to paint, whose table is returned."""
        place = {"x": [0.0], "y": [0.0], "dw": [1.0], "dh": [1.0]}
        picture = ColumnDataSource({"image": [np.zeros((1, 1), np.uint32)], **place})
        self.plot.line("across", "up", source=self._ruler, color="#555555", level="image")
        self.plot.image_rgba("image", "x", "y", "dw", "dh", source=picture)
        self.plot.text(
            "across",
            "up",
            source=self._labels,
            text_font_size=f"{FONT_SIZES['labels']}pt",
            text_align="center",
            text_baseline="middle",
            background_fill_color="white",
            background_fill_alpha=0.85,
            padding=2,
        )
        return picture

    def _paint_in_browser(self, picture: ColumnDataSource) -> None:
        """Have the browser paint at first, and again at each drag, zoom and change of points."""
        # A table of one row, in which the script keeps its angles and the mouse's last position.
        state: dict[str, Any] = {"turn": _FIRST_TURN, "tilt": _FIRST_TILT, "is_waiting": False}
        state |= dict.fromkeys(["sx", "sy", "point_of_pixel"])
        names = {
            "plot": self.plot,
            "state": ColumnDataSource({name: [value] for name, value in state.items()}),
            "points": self._points,
            "highlight": self._highlight,
            "facts": self._facts,
            "ruler": self._ruler,
            "labels": self._labels,
            "clicked": self._clicked,
            "picture": picture,
            "fading": FADING,
        }
        paint = CustomJS(args=names, code=script_of("canvas/stand_in_3d.js"))
        for event in (PanStart, Pan, Tap):
            self.plot.js_on_event(event, paint)
        for table in (self._points, self._highlight):
            table.js_on_change("data", paint)
        self.plot.x_range.js_on_change("end", paint)
        # The browser sets these whenever it lays the figure out.
        self.plot.js_on_change("inner_width", paint)
        self.plot.js_on_change("inner_height", paint)


def stand(
    source: Any,
    by: str | None = None,
    title: str = "The stand in three dimensions",
    size: int = 600,
    *,
    bounds: tuple[float, float, float, float] | None = None,
    budget: int = POINT_BUDGET,
) -> Any:
    """The points in three dimensions, to turn by dragging. It needs no network.

    Parameters
    ----------
    source : Result, Scene, Cloud or path
        The scan, or its trees.
    by : str, optional
        What colours the points, as for `points`. With "elevation" the ground keeps its slope;
        otherwise it is drawn flat.
    title : str
        Stands over the figure.
    size : int
        The width of the figure, in pixels.
    bounds : tuple of float, optional
        West, south, east and north of the part to show, in metres as on the axes of the maps.
    budget : int
        The most points to show. More than that are thinned evenly.

    Returns
    -------
    panel.pane.Bokeh
        A notebook shows it as the last line of a cell.

    Raises
    ------
    ParameterError
        If the source has nothing to colour by of that name, or no point within the bounds.

    Examples
    --------
    >>> import itcnb
    >>> from itcnb import views
    >>> result = itcnb.segment(itcnb.datasets.simulate("mixed", size=30).cloud)
    >>> views.stand(result, budget=5000).object.title.text
    'The stand in three dimensions, 5,000 points (drag to turn)'
    """
    import panel as pn  # slow to import, and the other figures do without it

    source = as_scene_or_result(source)
    by = by or usual_colouring(source)
    values, scale = point_colouring(source, by)
    all_points = scene_of(source).points
    rows = _shown_rows(all_points, bounds, budget)
    points = all_points[rows]
    z = points.elevation if by == "elevation" else np.maximum(points.height, 0)

    view = StandFigure(
        title=f"{title}, {len(rows):,} points (drag to turn)",
        frame_width=size,
        frame_height=round(_FRAME_SHAPE * size),
    )
    view.plot.title.text_font_size = f"{FONT_SIZES['title']}pt"
    xyz = np.array([points.x, points.y, z], float)
    view.show(xyz, scale.numbers(values[rows]), scale, tallest=float(points.height.max()))
    return pn.pane.Bokeh(view.plot)
