"""One run's map in the dashboard."""

from collections.abc import Callable
from typing import Any

import holoviews as hv
import numpy as np
import panel as pn

from itcnb.apps.workbench import Run
from itcnb.methods.registry import method_name
from itcnb.views import layers, marks
from itcnb.views.maps import LEGEND
from itcnb.views.shading import Painter
from itcnb.views.style import RED, Axes

BACKGROUNDS = {
    "points by tree": "tree",
    "points by height": "height",
    "canopy model": "canopy",
    "image": "image",
    "confidence": "confidence",
    "shape probability": "shape_probability",
}
OVERLAYS = ("crowns", "tops", "matches")


def headline(run: Run) -> str:
    """The count of trees, and the scores if there is a reference."""
    text = f"{method_name(run.result.method)}: {len(run.result.top_points):,} trees"
    if run.evaluation is None:
        return text
    scores = run.evaluation.scores
    return (
        f"{text}\nF1 {scores['f1']:.2f}, recall {scores['recall']:.2f}, precision "
        f"{scores['precision']:.2f} ({scores['rule']})"
    )


def background(run: Run, kind: str, axes: Axes) -> Painter:
    """The painter of one of `BACKGROUNDS`."""
    scene = run.plot.scene
    if kind == "canopy":
        return layers.canopy_layer(scene, axes)
    if kind == "image":
        return layers.image_layer(scene.with_inputs(run.plot.image), axes)
    return layers.points_layer(run.result, kind, axes)


class MapPanel:
    """A map whose layers are refilled in place, so that it keeps its zoom."""

    def __init__(self, clicked: Callable[[float, float], Any], name: str) -> None:
        self._clicked = clicked
        self.caption = pn.pane.Str(
            "",
            css_classes=[f"headline-{name}"],
            height=38,
            styles={"font-weight": "bold"},
            margin=(0, 10),
        )
        self.pane = pn.pane.HoloViews(css_classes=[f"map-{name}"], backend="bokeh")
        self.layout = pn.Column(self.caption, self.pane, margin=0)
        self._built_for: Any = None
        self._view = hv.streams.RangeXY()
        self._paint = self._parts = self._cursor = hv.streams.Pipe()

    def clear(self) -> None:
        self.caption.object, self.pane.object, self._built_for = "", None, None

    def _marks(self, run: Run, shown: list[str], axes: Axes, kind: str) -> list[Any]:
        frame, result = run.result.scene.frame, run.result
        crowns = result.trees.geometry if "crowns" in shown else []
        tops = marks.top_marks(result, axes)
        parts = [
            marks.outline_marks(crowns, frame, axes, "black" if kind == "tree" else "white", 0.7),
            tops if "tops" in shown else tops.iloc[:0],
        ]
        return parts + (
            marks.outcome_marks(run.evaluation, frame, axes) if "matches" in shown else []
        )

    def show(
        self, run: Run, axes: Axes, kind: str, paint: Painter, shown: list[str], cursor: list[Any]
    ) -> None:
        """Draw a run. The figure is built anew only if its make-up has changed."""
        self.caption.object = headline(run)
        parts = self._marks(run, shown, axes, kind)
        make_up = run.plot.scene, axes, kind, "matches" in shown
        if make_up == self._built_for:
            with pn.io.hold():
                self._paint.send(paint)
                self._parts.send(parts)
            return
        same_place = self._built_for is not None and self._built_for[0] is run.plot.scene
        ranges = self._view.contents if same_place else {}
        self._paint, self._parts, self._cursor = (
            hv.streams.Pipe(data) for data in (paint, parts, cursor)
        )
        self._view = hv.streams.RangeXY(**ranges)
        under = hv.DynamicMap(
            lambda data, x_range, y_range: data(x_range, y_range),
            streams=[self._paint, self._view],
            cache_size=1,
        )
        over, pointer = (
            hv.DynamicMap(lambda data: hv.Overlay(data), streams=[pipe], cache_size=1)
            for pipe in (self._parts, self._cursor)
        )
        self._tap = hv.streams.Tap(source=under)
        self._tap.add_subscriber(lambda x, y: self._clicked(x, y))
        options = axes.options("") | LEGEND | {"active_tools": ["pan", "wheel_zoom"]}
        if ranges.get("x_range") and ranges.get("y_range"):
            options |= {"xlim": ranges["x_range"], "ylim": ranges["y_range"]}
        self.pane.object = (under * over * pointer).opts(
            hv.opts.Overlay(**options, backend="bokeh")
        )
        self._built_for = make_up

    def point_at(self, cursor: list[Any]) -> None:
        if self._built_for is not None:
            self._cursor.send(cursor)


def cursor_marks(
    run: Run, axes: Axes, strip: tuple[str, float, float], tree: int | None
) -> list[Any]:
    """The two sides of the cross-section's strip, and the outline of the chosen tree."""
    (direction, position, width), (west, south, east, north) = strip, run.plot.scene.grid().bounds
    is_across = direction == "west-east"
    ends = (west, east, np.nan) if is_across else (south, north, np.nan)
    sides = np.array([(end, position + side * width / 2) for side in (-1, 1) for end in ends])
    trees = run.result.trees
    chosen = marks.outline_marks(
        trees.geometry[trees.tree_id == tree], run.plot.scene.frame, axes, "black", 3.5
    )
    return [marks.line_marks(sides if is_across else sides[:, ::-1], axes, RED, 1.5), chosen]
