"""The map, or two side by side, and what the mouse does there."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import panel as pn
from bokeh.events import DoubleTap, SelectionGeometry, Tap

from itcnb.apps.page import notices
from itcnb.apps.page.map_figure import (
    Columns,
    MapFigure,
    match_layers,
    outlines,
    positions,
    top_dots,
)
from itcnb.apps.page.theme import SHRINKING, dressed, line, set_shown, text
from itcnb.apps.session import Session
from itcnb.apps.tasks import changing, on_mouse
from itcnb.apps.workbench.runs import Run
from itcnb.views.axes import Extent, MapWindow, Viewport
from itcnb.views.canvas import pictures
from itcnb.views.canvas.sources import MOST_TREES_DRAWN
from itcnb.views.figures.layout import outline_positions


class _Background(NamedTuple):
    label: str
    colouring: str | None
    is_of_points: bool = False


BACKGROUNDS = {
    "trees": _Background("Canopy by tree", "tree"),
    "canopy model": _Background("Canopy by height", "height"),
    "confidence": _Background("Canopy by confidence", "confidence"),
    "image": _Background("Aerial image", None),
    "points by tree": _Background("Points by tree", "tree", is_of_points=True),
    "points by height": _Background("Points by height", "height", is_of_points=True),
    "shape probability": _Background("Points by shape probability", "shape_probability", True),
}
OVERLAYS = {"Outlines": "crowns", "Tops": "tops", "Reference": "matches"}

# The longest side, in pixels, of a picture and of the one that shows round it during a drag.
_MOST_PIXELS = 900
_BACKDROP_PIXELS = 400
# With more metres than this in a pixel, dots and outlines would hide the crowns.
_COARSEST_MARKED_PIXEL = 0.8
# A click within this many pixels of a top means that tree, even if it stands under another.
_CLICK_REACH = 4
# The whole scan is shown with this share of its size as a margin.
_MARGIN = 0.015
# Marks reach this share of the view beyond it, so that a short drag shows no bare map.
_MARKS_BEYOND = 0.2

_CAPTION_STYLE = """
:host { position: absolute !important; top: 8px; left: 8px; z-index: 2; pointer-events: none;
  max-width: calc(100% - 56px); padding: 3px 9px; border-radius: 6px; background: #fffffff0;
  font-weight: 600; box-shadow: 0 1px 3px #0003; }
small { font-weight: 400; display: block; }
"""
_FACTS_STYLE = """
:host { position: absolute !important; bottom: 62px; z-index: 2; pointer-events: none;
  max-width: 220px; padding: 2px 10px 7px; border-radius: 8px; background: #fffffff0;
  font-size: 12px; box-shadow: 0 1px 4px #0004; }
th, td { padding: 1px 0; border: 0; } th { padding-right: 14px; } table, p { margin: 0; }
.muted { font-size: 11px; }
"""
_AT_LEFT = {"left": "8px", "right": "auto"}
_AT_RIGHT = {"left": "auto", "right": "38px"}


class _Painting(NamedTuple):
    """All that one map shows of a run."""

    run: Run
    picture: pictures.Picture | None
    layers: dict[str, Columns]
    hint: str


def _picture(run: Run, window: MapWindow, background: str) -> tuple[pictures.Picture, str]:
    """The picture, and what to say if it is not the one that was asked for."""
    _, colouring, is_of_points = BACKGROUNDS[background]
    scene, image = run.opened.scene, run.opened.image
    if background == "image" and scene is not None and image is not None:
        return pictures.aerial_image(scene.with_inputs(image), window), ""
    if is_of_points and colouring and scene is not None:
        return pictures.points_from_above(run.source, window, colouring), ""
    if background == "image":
        return pictures.shaded_canopy(run.source, window, None), "This scan has no image."
    hint = "A survey is shown by its canopy." if is_of_points else ""
    return pictures.shaded_canopy(run.source, window, colouring), hint


def _stand_borders(run: Run) -> Columns:
    if run.opened.area is None:
        return positions([])
    local = run.opened.area.in_frame(run.source.frame).polygons
    return positions(outline_positions(local, frame=None))


def _paint(run: Run, window: MapWindow, background: str, overlays: list[str]) -> _Painting:
    source = run.source
    view = window.extent
    is_crowded = len(source.ids_in(view)) > MOST_TREES_DRAWN
    if is_crowded and run.result is None and background != "image":
        background = "canopy model"
    picture, hint = None, ""
    covered = window.within(source.extent, _MOST_PIXELS)
    if covered is not None:
        picture, hint = _picture(run, covered, background)

    drawn = source.ids_in(view.widened(_MARKS_BEYOND * view.width))
    if is_crowded or window.pixel_size > _COARSEST_MARKED_PIXEL:
        drawn = drawn[:0]
        hint = "Zoom in to see single trees."
    layers = {
        "crowns": outlines(
            source.polygons(drawn if "crowns" in overlays else drawn[:0]), source.frame
        ),
        "stands": _stand_borders(run),
        "tops": top_dots(source.tops.loc[drawn if "tops" in overlays else drawn[:0]]),
        **match_layers(run.evaluation if "matches" in overlays else None, source.frame),
    }
    return _Painting(run, picture, layers, hint)


def _rectangle(extent: Extent | None) -> Columns:
    if extent is None:
        return positions([])
    left, bottom, right, top = extent
    return positions([(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)])


class Maps:
    """A map of each of the session's runs. They share one view, and so move together."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._figures = [MapFigure("a"), MapFigure("b")]
        first, second = (figure.plot for figure in self._figures)
        self._viewport = Viewport(first, moved=self._repaint_if_moved)
        second.update(x_range=first.x_range, y_range=first.y_range)
        self._place: Any = None
        self._last_click = (0.0, 0.0)
        self._shown_files: set[Path | None] = {None}
        self._backdrop_place: Any = None
        self._asked_window: MapWindow | None = None
        self._lane = session.lane(self._show)

        labels = {background.label: name for name, background in BACKGROUNDS.items()}
        self.background = dressed(pn.widgets.Select(options=labels, width=180))
        self.background.css_classes = ["background"]
        self.overlays = dressed(
            pn.widgets.CheckBoxGroup(options=OVERLAYS, value=["tops"], inline=True, align="center")
        )
        self._facts = text(name="tree-facts", css=_FACTS_STYLE, sizing_mode=None)
        set_shown(self._facts, False)
        self._captions = []
        self._sides = []
        for name, figure in zip("ab", self._figures, strict=True):
            figure.add_scale_bar()
            on_mouse(figure.plot, Tap, self._tapped)
            on_mouse(figure.plot, DoubleTap, self._tapped)
            on_mouse(figure.plot, SelectionGeometry, self._boxed)
            caption = text(name=f"headline-{name}", css=_CAPTION_STYLE, sizing_mode=None)
            self._captions.append(caption)
            self._sides.append(
                pn.Column(
                    pn.pane.Bokeh(figure.plot, margin=0, styles=SHRINKING),
                    caption,
                    sizing_mode="stretch_both",
                    styles=SHRINKING | {"position": "relative"},
                    css_classes=[f"map-{name}"],
                    visible=name == "a",
                )
            )
        self._sides[0].append(self._facts)
        self.layout = line(*self._sides, gap=2, sizing_mode="stretch_both", styles=SHRINKING)

        self.background.param.watch(lambda event: self._change_background(), "value")
        self.overlays.param.watch(lambda event: self._repaint(), "value")
        session.param.watch(lambda *events: self._take_runs(), "runs")
        session.param.watch(
            lambda *events: self._mark(), ["selection", "tool", "split_tops", "area", "strip"]
        )
        session.param.watch(lambda event: self._change_tool(event.old, event.new), "tool")
        session.param.watch(lambda event: self._look_at(event.new), "focus", onlychanged=False)

    def click(self, x: float, y: float, adds: bool = False) -> None:
        """Do what a click at a local position does: select a tree, or mark a top for a split."""
        session = self._session
        if session.run is None:
            return
        reach = _CLICK_REACH * self._viewport.window.pixel_size
        if session.tool == "split":
            session.mark_top(x, y, reach=2 * reach)
            return
        tree_id = session.run.source.tree_at(x, y, reach)
        session.select([] if tree_id is None else [tree_id], adds)

    def _tapped(self, event: Tap | DoubleTap) -> None:
        # Bokeh calls any quick second click a double one, even if it is on another tree.
        earlier, self._last_click = self._last_click, (event.sx, event.sy)
        if isinstance(event, DoubleTap) and math.dist(earlier, self._last_click) <= _CLICK_REACH:
            return
        self.click(event.x, event.y, adds=event.modifiers["shift"] or event.modifiers["ctrl"])

    def _boxed(self, event: SelectionGeometry) -> None:
        session = self._session
        box = event.geometry
        if not event.final or box["type"] != "rect" or session.run is None:
            return
        left, right = sorted([box["x0"], box["x1"]])
        bottom, top = sorted([box["y0"], box["y1"]])
        extent = Extent(left, bottom, right, top)
        if session.tool == "area":
            session.param.update(area=extent.overlap(session.run.source.extent), tool="select")
        else:
            session.select(session.run.source.ids_in(extent))

    def _change_tool(self, earlier: str, tool: str) -> None:
        # Only an area needs the drag. Otherwise it stays what the user chose in the toolbar.
        if "area" in (earlier, tool):
            with changing(self.layout):
                for figure in self._figures:
                    figure.drag_draws(tool == "area")

    def _switch_on(self, overlay: str) -> None:
        self.overlays.value = list(dict.fromkeys([*self.overlays.value, overlay]))

    def _show_new_files(self, run: Run) -> None:
        """Put a reference or an image on the map when it has just been added."""
        inputs = run.job.inputs
        if run.evaluation is not None and inputs.reference not in self._shown_files:
            self._shown_files.add(inputs.reference)
            self._switch_on("matches")
        if run.opened.image is not None and inputs.image not in self._shown_files:
            self._shown_files.add(inputs.image)
            self.background.value = "image"

    def _change_background(self) -> None:
        if BACKGROUNDS[self.background.value].colouring in (None, "height"):
            # Nothing else would tell the trees apart.
            self._switch_on("crowns")
        self._session.need("map", BACKGROUNDS[self.background.value].colouring)
        self._repaint()

    def _look_at(self, extent: Extent) -> None:
        with changing(self.layout):
            self._viewport.look_at(extent)
        self._repaint()

    def _take_runs(self) -> None:
        source = self._session.runs[0].source
        self._sides[1].visible = len(self._session.runs) > 1
        # The zoom is kept as long as the scan is the same. Its grid may differ by a cell.
        inputs = self._session.runs[0].job.inputs
        place = (inputs.scan, inputs.area, source.frame.origin, source.frame.xy_unit)
        if place != self._place:
            self._place = place
            whole = source.extent.widened(_MARGIN * max(source.extent.width, source.extent.height))
            with changing(self.layout):
                self._viewport.look_at(whole, whole)
        self._show_new_files(self._session.runs[0])
        self._repaint()

    def _repaint_if_moved(self) -> None:
        window, asked = self._viewport.window, self._asked_window
        is_same = asked is not None and (window.columns, window.rows) == (asked.columns, asked.rows)
        if not (asked and is_same and np.allclose(window.extent, asked.extent, atol=1e-3, rtol=0)):
            self._repaint()

    def _repaint(self) -> None:
        runs = self._session.runs
        if not runs:
            return
        # These are read here, since they may change again while the work is being done.
        window = self._asked_window = self._viewport.window
        background = self.background.value
        overlays = self.overlays.value
        place = self._place
        needs_backdrop = place != self._backdrop_place

        def paint() -> tuple[list[_Painting], MapWindow, Any]:
            paintings = [_paint(run, window, background, overlays) for run in runs]
            backdrop = None
            if needs_backdrop:
                backdrop = place, pictures.backdrop(runs[0].source, _BACKDROP_PIXELS)
            return paintings, window, backdrop

        self._lane.request(paint)

    def _show(self, answer: tuple[list[_Painting], MapWindow, Any]) -> None:
        paintings, window, backdrop = answer
        with changing(self.layout):
            if backdrop is not None:
                self._backdrop_place, picture = backdrop
                for figure in self._figures:
                    figure.fill({"backdrop": picture.as_columns()})
            for painting, figure, caption in zip(
                paintings, self._figures, self._captions, strict=False
            ):
                figure.show_picture(painting.picture)
                figure.fill(painting.layers)
                hint = f"<small>{painting.hint}</small>" if painting.hint else ""
                caption.object = notices.caption(painting.run) + hint
        self._session.window = window
        self._mark()
        self._session.param.trigger("painted")

    def _mark(self) -> None:
        """Draw what is selected, the tops of a split, the area to learn from, and the section."""
        session = self._session
        if session.run is None:
            return
        source = session.run.source
        selected = np.array(session.selection, int)
        if len(selected) > MOST_TREES_DRAWN:
            in_view = source.ids_in(self._viewport.window.extent)
            selected = np.intersect1d(selected, in_view)[:MOST_TREES_DRAWN]
        layers = {
            "selected": outlines(source.polygons(selected), source.frame),
            "clicks": positions(session.split_tops),
            "area": _rectangle(session.area),
            "strip": _rectangle(session.strip and session.strip.across(source.extent)),
        }
        with changing(self.layout):
            for figure in self._figures:
                figure.fill(layers)
            if session.selection:
                self._facts.object = notices.selection_facts(source, session.selection)
                # The card keeps out of the way of the trees that it is about.
                x, _ = source.around(np.array(session.selection), margin=0).centre
                is_east = x > self._viewport.window.extent.centre[0]
                self._facts.styles = self._facts.styles | (_AT_LEFT if is_east else _AT_RIGHT)
            set_shown(self._facts, bool(session.selection) and session.tool == "select")
