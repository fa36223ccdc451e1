"""One map: a Bokeh figure whose layers are refilled in place."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from bokeh.models import (
    BoxSelectTool,
    ColumnDataSource,
    CustomJS,
    HoverTool,
    Legend,
    LegendItem,
    PanTool,
    ScaleBar,
    WheelZoomTool,
)
from bokeh.plotting import figure

from itcnb.apps.page.widgets import HIGHLIGHT, INK, WASH
from itcnb.core.geometry.grid import Frame
from itcnb.evaluation.scores import Evaluation
from itcnb.views.axes import ColourKey
from itcnb.views.canvas.pictures import NO_PICTURE, Picture
from itcnb.views.colours import CYAN, PURPLE, RED
from itcnb.views.figures import layout

Columns = dict[str, Any]

# The colour and the width in pixels of each kind of line, and the width of the dark line under it.
# Between them, the two show on any background.
_LINES = {
    "crowns": ("white", 1.2, 3.2),
    "stands": (PURPLE, 2, 4),
    "plot": (RED, 1.5, 0),
    "pairs": ("white", 1.5, 3),
    "strip": ("white", 1.5, 3.5),
    "area": (CYAN, 2.5, 5),
    "selected": (HIGHLIGHT, 2.5, 5.5),
}
_BACKDROP_OPACITY = 0.35


def positions(xy: Any) -> Columns:
    """The table of a line or of dots, from rows of local x and y."""
    x, y = np.asarray(xy, np.float32).reshape(-1, 2).T.copy()
    return {"x": x, "y": y}


def outlines(polygons: Any, frame: Frame) -> Columns:
    """The table of one line round polygons that are in map coordinates."""
    return positions(layout.outline_positions(polygons, frame))


def top_dots(tops: pd.DataFrame) -> Columns:
    """The table of a dot on each of these tops."""
    measures = {name: tops[name].to_numpy(np.float32) for name in ("x", "y", "height")}
    return measures | {"tree_id": tops.index.to_numpy(np.int32)}


def match_tables(evaluation: Evaluation | None, frame: Frame) -> dict[str, Columns]:
    """The tables of the plot's outline, the lines between pairs, and each outcome's marks."""
    if evaluation is None:
        return {name: positions([]) for name in ("plot", "pairs", *layout.OUTCOME_SYMBOLS)}
    trees_by_outcome = layout.outcome_trees(evaluation)
    pairs = layout.lines_of_matches(trees_by_outcome["matched"], evaluation.detected, frame)
    boundary = shapely.get_parts(evaluation.boundary)
    tables = {"plot": outlines(boundary, frame), "pairs": positions(pairs)}
    for outcome, trees in trees_by_outcome.items():
        tables[outcome] = positions(np.column_stack(frame.to_local(trees.x, trees.y)))
    return tables


def bare_figure(tools: list[Any], **options: Any) -> Any:
    """A figure that fills its place to the edges."""
    plot = figure(tools=tools, sizing_mode="stretch_both", **options)
    plot.update(min_border=0, outline_line_color=None, lod_threshold=None)
    plot.toolbar.logo = None
    plot.grid.visible = False
    return plot


class MapFigure:
    """The layers of a map, each with a table that `fill` replaces."""

    def __init__(self, name: str) -> None:
        pan = PanTool(description="Move the map")
        # The page selects the trees in the box itself, so the tool is given no layer to work on.
        box = BoxSelectTool(renderers=[], description="Select the trees in a box")
        # Setting the toolbar's active_drag a second time leaves no tool working, so we do as a
        # click on the tool's button does.
        self._drag = ColumnDataSource({"draws": [False]})
        choose = "const tool = cb_obj.data.draws[0] ? box : pan; tool.active = true"
        self._drag.js_on_change("data", CustomJS(args={"pan": pan, "box": box}, code=choose))
        wheel = WheelZoomTool(visible=False)
        tools = [pan, box, wheel, "zoom_in", "zoom_out", "save"]
        self.plot = bare_figure(tools, x_axis_type=None, y_axis_type=None, name=f"map-{name}")
        self.plot.update(background_fill_color=WASH, border_fill_color=WASH)
        self.plot.toolbar.active_scroll = wheel
        self.plot.tags = [self._drag]
        self._tables: dict[str, ColumnDataSource] = {}

        for layer, opacity in {"backdrop": _BACKDROP_OPACITY, "picture": 1}.items():
            table = self._table(layer, NO_PICTURE)
            self.plot.image_rgba("image", "x", "y", "dw", "dh", source=table, global_alpha=opacity)
        for layer in _LINES:
            self._draw_line(layer)
        self._draw_dots()
        self._legend = self._draw_outcomes()
        self._key = ColourKey(self.plot)

    def add_scale_bar(self) -> None:
        """Add this once the figure has the ranges that it will keep."""
        bar = ScaleBar(
            range=self.plot.x_range,
            unit="m",
            location="bottom_right",
            length_sizing="adaptive",
            bar_length=0.18,
            margin=6,
            padding=5,
            label_text_font_size="11px",
            background_fill_alpha=0.85,
            border_line_color=None,
        )
        self.plot.add_layout(bar)

    def drag_draws(self, draws: bool) -> None:
        """Have a drag draw a box, or move the map."""
        self._drag.data = {"draws": [draws]}

    def fill(self, tables: dict[str, Columns]) -> None:
        """Replace the tables of some layers. One that has not changed is not sent again."""
        for layer, columns in tables.items():
            table = self._tables[layer]
            pairs = ((columns[name], table.data[name]) for name in columns)
            if not all(np.array_equal(new, old, equal_nan=True) for new, old in pairs):
                table.data = columns
        # Bokeh would list an outcome that no tree has, but without its symbol.
        for item in self._legend.items:
            item.visible = len(item.renderers[0].data_source.data["x"]) > 0
        self._legend.visible = any(item.visible for item in self._legend.items)

    def show_picture(self, picture: Picture | None) -> None:
        """Put a picture under the marks, with its colour bar. The caption names any classes."""
        self.fill({"picture": picture.as_columns() if picture else NO_PICTURE})
        scale = picture.scale if picture else None
        self._key.show(None if scale and scale.classes else scale)

    def _table(self, layer: str, columns: Columns) -> ColumnDataSource:
        self._tables[layer] = ColumnDataSource(dict(columns), name=layer)
        return self._tables[layer]

    def _draw_line(self, layer: str) -> None:
        colour, width, width_under = _LINES[layer]
        table = self._table(layer, positions([]))
        if width_under:
            self.plot.line(source=table, color=INK, line_width=width_under, alpha=0.8)
        self.plot.line(source=table, color=colour, line_width=width)

    def _draw_dots(self) -> None:
        no_tops = pd.DataFrame({"x": [], "y": [], "height": []})
        table = self._table("tops", top_dots(no_tops))
        tops = self.plot.scatter(source=table, size=5, color=INK, line_color="white")
        tip = "Tree @tree_id, @height{0.0} m"
        self.plot.add_tools(HoverTool(renderers=[tops], tooltips=tip, visible=False))
        table = self._table("clicks", positions([]))
        self.plot.scatter(source=table, size=15, marker="triangle", color=HIGHLIGHT, line_color=INK)

    def _draw_outcomes(self) -> Legend:
        items = []
        for outcome, symbol in layout.OUTCOME_SYMBOLS.items():
            dots = self.plot.scatter(
                source=self._table(outcome, positions([])),
                marker=symbol.marker,
                size=symbol.size + 2,
                color=symbol.colour,
                line_color="black",
                line_width=1.5,
            )
            items.append(LegendItem(label=outcome, renderers=[dots]))
        legend = Legend(items=items, location="top_right")
        legend.update(label_text_font_size="11px", margin=6, padding=2, visible=False)
        self.plot.add_layout(legend)
        return legend
