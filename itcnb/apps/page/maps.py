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
    match_tables,
    outlines,
    positions,
    top_dots,
)
from itcnb.apps.page.widgets import SHRINKING, filling, line, set_shown, static, styled, text
from itcnb.apps.session import Session
from itcnb.apps.tasks import changing, on_mouse
from itcnb.apps.workbench.runs import Run
from itcnb.views.axes import Extent, MapWindow, Viewport
from itcnb.views.canvas import pictures
from itcnb.views.figures.layout import outline_positions
from itcnb.views.figures.shading import MOST_TREES_DRAWN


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

_HOLDS_LABELS = {"position": "relative"}
_AT_LEFT = {"left": "8px", "right": "auto"}
_AT_RIGHT = {"left": "auto", "right": "38px"}


class _Painting(NamedTuple):
    """All that one map shows of a run."""

    run: Run
    picture: pictures.Picture | None
    tables: dict[str, Columns]
    hint: str


def _backgrounds(run: Run) -> dict[str, _Background]:
    """The usual ones, and then the canopy by each further column of a run's trees."""
    usual = [each.colouring for each in BACKGROUNDS.values() if not each.is_of_points]
    # The columns that were added are likelier to be wanted than, say, the easting.
    names = [name for name in [*run.added_columns, *run.legend] if name not in (*usual, "tree_id")]
    labels = {name: f"Canopy by {notices.column_in_words(run.legend[name])}" for name in names}
    return BACKGROUNDS | {f"by {name}": _Background(labels[name], name) for name in names}


def _menu(backgrounds: dict[str, _Background]) -> dict[str, str]:
    """Each background's name by its label. Two columns may have one label, but not one entry."""
    menu: dict[str, str] = {}
    for name, (label, colouring, _) in backgrounds.items():
        menu[f"{label} ({colouring})" if label in menu else label] = name
    return menu


def _picture(run: Run, window: MapWindow, background: _Background) -> tuple[pictures.Picture, str]:
    """The picture, and what to say if it is not the one that was asked for."""
    _, colouring, is_of_points = background
    scene, image = run.opened.scene, run.opened.image
    if colouring is None:
        if scene is not None and image is not None:
            return pictures.aerial_image(scene.with_inputs(image), window), ""
        return pictures.shaded_canopy(run.layers, window, None), "This scan has no image."
    if is_of_points and scene is not None:
        return pictures.points_from_above(run.layers, window, colouring), ""
    hint = "A survey is shown by its canopy." if is_of_points else ""
    return pictures.shaded_canopy(run.layers, window, colouring), hint


def _stand_borders(run: Run) -> Columns:
    if run.opened.area is None:
        return positions([])
    local = run.opened.area.in_frame(run.layers.frame).polygons
    return positions(outline_positions(local, frame=None))


def _paint(run: Run, window: MapWindow, background: _Background, overlays: list[str]) -> _Painting:
    layers = run.layers
    view = window.extent
    is_crowded = len(layers.ids_in(view)) > MOST_TREES_DRAWN
    if is_crowded and run.result is None and background.colouring is not None:
        background = BACKGROUNDS["canopy model"]
    picture, hint = None, ""
    covered = window.within(layers.extent, _MOST_PIXELS)
    if covered is not None:
        picture, hint = _picture(run, covered, background)

    drawn = layers.ids_in(view.widened(_MARKS_BEYOND * view.width))
    if is_crowded or window.pixel_size > _COARSEST_MARKED_PIXEL:
        drawn = drawn[:0]
        hint = "Zoom in to see single trees."
    tables = {
        "crowns": outlines(
            layers.polygons(drawn if "crowns" in overlays else drawn[:0]), layers.frame
        ),
        "stands": _stand_borders(run),
        "tops": top_dots(layers.tops.loc[drawn if "tops" in overlays else drawn[:0]]),
        **match_tables(run.evaluation if "matches" in overlays else None, layers.frame),
    }
    return _Painting(run, picture, tables, hint)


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
        self._queue = session.queue(self._show)

        self._backgrounds = BACKGROUNDS
        self.background = styled(pn.widgets.Select(options=_menu(BACKGROUNDS), width=180))
        self.background.css_classes = ["background"]
        self.overlays = styled(
            pn.widgets.CheckBoxGroup(options=OVERLAYS, value=["tops"], inline=True, align="center")
        )
        self._facts = text(name="tree-facts", css=static("selection.css"), sizing_mode=None)
        set_shown(self._facts, False)
        self._captions = []
        self._sides = []
        for name, figure in zip("ab", self._figures, strict=True):
            figure.add_scale_bar()
            on_mouse(figure.plot, Tap, self._tapped)
            on_mouse(figure.plot, DoubleTap, self._tapped)
            on_mouse(figure.plot, SelectionGeometry, self._boxed)
            caption = text(name=f"headline-{name}", css=static("caption.css"), sizing_mode=None)
            self._captions.append(caption)
            side = filling(figure.plot, caption, name=f"map-{name}", styles=_HOLDS_LABELS)
            self._sides.append(side)
        self._sides[1].visible = False
        self._sides[0].append(self._facts)
        self.layout = line(*self._sides, gap=2, sizing_mode="stretch_both", styles=SHRINKING)

        self.background.param.watch(lambda event: self._change_background(), "value")
        self.overlays.param.watch(lambda event: self._repaint(), "value")
        session.on_change(self._take_runs, "runs")
        session.on_change(self._mark, "selection", "tool", "split_tops", "area", "strip")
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
        tree_id = session.run.layers.tree_at(x, y, reach)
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
            session.param.update(area=extent.overlap(session.run.layers.extent), tool="select")
        else:
            session.select(session.run.layers.ids_in(extent))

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
        inputs = run.request.inputs
        if run.evaluation is not None and inputs.reference not in self._shown_files:
            self._shown_files.add(inputs.reference)
            self._switch_on("matches")
        if run.opened.image is not None and inputs.image not in self._shown_files:
            self._shown_files.add(inputs.image)
            self.background.value = "image"

    def _change_background(self) -> None:
        colouring = self._backgrounds[self.background.value].colouring
        if colouring in (None, "height"):
            # Nothing else would tell the trees apart.
            self._switch_on("crowns")
        self._session.need("map", colouring)
        self._repaint()

    def _look_at(self, extent: Extent) -> None:
        with changing(self.layout):
            self._viewport.look_at(extent)
        self._repaint()

    def _take_runs(self) -> None:
        run = self._session.runs[0]
        layers = run.layers
        self._sides[1].visible = len(self._session.runs) > 1
        # The zoom is kept as long as the scan is the same. Its grid may differ by a cell.
        inputs = run.request.inputs
        place = (inputs.scan, inputs.area, layers.frame.origin, layers.frame.xy_unit)
        if place != self._place:
            self._place = place
            whole = layers.extent.widened(_MARGIN * max(layers.extent.width, layers.extent.height))
            with changing(self.layout):
                self._viewport.look_at(whole, whole)
        self._backgrounds = _backgrounds(run)
        chosen = self.background.value if self.background.value in self._backgrounds else "trees"
        self.background.param.update(options=_menu(self._backgrounds), value=chosen)
        self._show_new_files(run)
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
        background = self._backgrounds[self.background.value]
        overlays = self.overlays.value
        place = self._place
        needs_backdrop = place != self._backdrop_place

        def paint() -> tuple[list[_Painting], MapWindow, Any]:
            paintings = [_paint(run, window, background, overlays) for run in runs]
            backdrop = None
            if needs_backdrop:
                backdrop = place, pictures.backdrop(runs[0].layers, _BACKDROP_PIXELS)
            return paintings, window, backdrop

        self._queue.request(paint)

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
                figure.fill(painting.tables)
                scale = painting.picture.scale if painting.picture else None
                caption.object = notices.caption(painting.run, painting.hint, scale)
        self._session.window = window
        self._mark()
        self._session.param.trigger("painted")

    def _mark(self) -> None:
        """Draw what is selected, the tops of a split, the area to learn from, and the section."""
        session = self._session
        if session.run is None:
            return
        layers = session.run.layers
        selected = np.array(session.selection, int)
        if len(selected) > MOST_TREES_DRAWN:
            in_view = layers.ids_in(self._viewport.window.extent)
            selected = np.intersect1d(selected, in_view)[:MOST_TREES_DRAWN]
        tables = {
            "selected": outlines(layers.polygons(selected), layers.frame),
            "clicks": positions(session.split_tops),
            "area": _rectangle(session.area),
            "strip": _rectangle(session.strip and session.strip.across(layers.extent)),
        }
        with changing(self.layout):
            for figure in self._figures:
                figure.fill(tables)
            if session.selection:
                self._facts.object = notices.selection_facts(session.run, session.selection)
                # The card keeps out of the way of the trees that it is about.
                x, _ = layers.around(np.array(session.selection), margin=0).centre
                is_east = x > self._viewport.window.extent.centre[0]
                self._facts.styles = self._facts.styles | (_AT_LEFT if is_east else _AT_RIGHT)
            set_shown(self._facts, bool(session.selection) and session.tool == "select")
