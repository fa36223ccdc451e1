"""The tabs beside the map, with the section and the 3-D view. Only the open one is redrawn."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import panel as pn
from bokeh.events import Tap
from bokeh.models import ColumnDataSource, WheelZoomTool

from itcnb.apps.page import notices
from itcnb.apps.page.map_figure import bare_figure
from itcnb.apps.page.measure_views import SizesView, TableView, TabView
from itcnb.apps.page.widgets import Pages, filling, html, line, on_release, prose, styled, text
from itcnb.apps.session import Session
from itcnb.apps.tasks import changing, on_mouse
from itcnb.apps.workbench.runs import Run
from itcnb.views.axes import Extent, Viewport
from itcnb.views.canvas.layers import Dots, TreeLayers
from itcnb.views.canvas.pictures import NO_PICTURE, Picture, dot_colours, points_from_the_side
from itcnb.views.canvas.relief import Raster
from itcnb.views.canvas.stand_in_3d import POINT_BUDGET, StandFigure, thinned
from itcnb.views.colours import Scale
from itcnb.views.figures.sections import SOUTH_NORTH, WEST_EAST, Strip

_DIRECTIONS = {"West to east": WEST_EAST, "South to north": SOUTH_NORTH}
# In metres: the room under the ground and over the tallest tree, and beside a selected one.
_MARGIN = 2
_BESIDE_SELECTED = 15

_COLOURINGS = {"By tree": "tree", "By height": "height", "By confidence": "confidence"}
_OVER_THE_FIGURE = {"position": "absolute", "top": "8px", "z-index": "2"}
_CAPTION_STYLE = ":host { pointer-events: none; background: #fffc; border-radius: 4px; }"


class SectionView(TabView):
    """A click on a point selects its tree. The map shows the strip while this is open."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._followed: Any = None
        self._tree_ids: Raster | None = None
        self._queue = session.queue(self._show)

        wheel = WheelZoomTool(zoom_on_axis=False, visible=False)
        self._plot = bare_figure(["pan", wheel], y_axis_label="height (m)", name="section")
        self._plot.toolbar.active_scroll = wheel
        self._plot.axis.axis_label_text_font_style = "normal"
        self._plot.axis.minor_tick_line_color = None
        self._table = ColumnDataSource(dict(NO_PICTURE))
        self._plot.image_rgba("image", "x", "y", "dw", "dh", source=self._table)
        on_mouse(self._plot, Tap, self._tapped)
        self._viewport = Viewport(self._plot, moved=self._repaint)

        self.direction = styled(pn.widgets.Select(options=_DIRECTIONS, width=122, align="end"))
        self.position = styled(
            pn.widgets.FloatSlider(label="At (m)", end=1, step=0.5, format="0[.]0")
        )
        self.width = styled(pn.widgets.IntSlider(label="Width (m)", start=1, end=20, value=5))
        controls = line(self.direction, self.position, self.width, gap=12)
        self.layout = filling(controls, self._plot, name="section", gap=10)
        on_release(self.direction, self._update_if_open)
        on_release(self.position, self._repaint)
        on_release(self.width, self._repaint)

    def set_open(self, is_open: bool) -> None:
        """Say whether the view is on the page."""
        super().set_open(is_open)
        if not is_open:
            self._session.strip = None

    def _update(self, run: Run) -> None:
        """Lay the strip through the selection or the map's view, if either has changed."""
        session = self._session
        if session.window is None:
            return
        layers = run.layers
        target = session.window.extent.overlap(layers.extent) or layers.extent
        if session.selection:
            target = layers.around(np.array(session.selection), _BESIDE_SELECTED)
        followed = (target, self.direction.value, layers.extent)
        if followed != self._followed:
            self._followed = followed
            self._lay_through(target, layers.extent, layers.tallest)
        self._repaint()

    def _lay_through(self, target: Extent, whole: Extent, tallest: float) -> None:
        if self.direction.value == SOUTH_NORTH:
            target, whole = (Extent(e.bottom, e.left, e.top, e.right) for e in (target, whole))
        _, middle = target.centre
        heights = {"bottom": -_MARGIN, "top": tallest + _MARGIN}
        with changing(self.layout):
            self.position.param.update(start=whole.bottom, end=whole.top, value=round(middle, 1))
            towards = "east" if self.direction.value == WEST_EAST else "north"
            self._plot.xaxis.axis_label = f"metres {towards}"
            self._viewport.look_at(target._replace(**heights), whole._replace(**heights))

    def _repaint(self) -> None:
        session = self._session
        if not self._is_open or session.run is None:
            return
        layers = session.run.layers
        strip = session.strip = Strip(self.direction.value, self.position.value, self.width.value)
        window = self._viewport.window
        selection = session.selection
        self._queue.request(lambda: points_from_the_side(layers, window, strip, "tree", selection))

    def _show(self, answer: tuple[Picture, Raster]) -> None:
        picture, self._tree_ids = answer
        with changing(self.layout):
            self._table.data = picture.as_columns()

    def _tapped(self, event: Tap) -> None:
        if self._tree_ids is not None:
            tree_id = int(self._tree_ids.at(np.array(event.x), np.array(event.y)))
            self._session.select([tree_id], event.modifiers["shift"] or event.modifiers["ctrl"])


class _Cloud(NamedTuple):
    dots: Dots
    colours: np.ndarray
    scale: Scale
    tallest: float
    words: str


def _cloud(layers: TreeLayers, view: Extent, by: str, kind: str) -> _Cloud:
    in_view = layers.dots(view)
    dots = in_view.take(thinned(len(in_view.x), POINT_BUDGET))
    share = f"{len(dots.x):,} of " if len(dots.x) < len(in_view.x) else ""
    words = f"{share}{len(in_view.x):,} {kind}"
    # From afar a survey gives its canopy without its trees, which would be all grey.
    if not dots.tree_id.any():
        by = "height"
    return _Cloud(dots, *dot_colours(layers, dots, by), layers.tallest, words)


class StandView:
    """Follows the map's view and the selection. A click on a point selects its tree."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._figure = StandFigure(self._clicked, sizing_mode="stretch_both")
        self._figure.plot.update(min_border=0, outline_line_color=None, lod_threshold=None)
        self._queue = session.queue(self._show)
        self._key: Any = None
        self._tree_ids = np.zeros(0, int)

        self.colouring = styled(pn.widgets.Select(options=_COLOURINGS, width=124))
        self.colouring.styles = _OVER_THE_FIGURE | {"right": "38px"}
        self._caption = text(css=_CAPTION_STYLE, sizing_mode=None)
        self._caption.styles = _OVER_THE_FIGURE | {"left": "10px"}
        self.layout = filling(self._figure.plot, self._caption, self.colouring, name="stand-view")
        self.colouring.param.watch(lambda event: self._recolour(), "value")
        self.layout.param.watch(lambda event: self._update(), "visible")
        session.on_change(self._update, "painted")
        session.on_change(self._highlight, "selection")

    def _recolour(self) -> None:
        self._session.need("stand", self.colouring.value)
        self._update()

    def _update(self) -> None:
        run, window = self._session.run, self._session.window
        if run is None or window is None or run.is_draft or not self.layout.visible:
            return
        view = window.extent.overlap(run.layers.extent) or window.extent
        by = self.colouring.value
        if (run.layers, view, by) != self._key:
            self._key = (run.layers, view, by)
            has_cloud = run.opened.scene is not None and run.opened.scene.has_cloud
            kind = "points" if has_cloud else "canopy cells"
            self._queue.request(lambda: _cloud(run.layers, view, by, kind))

    def _show(self, cloud: _Cloud) -> None:
        dots = cloud.dots
        self._tree_ids = dots.tree_id
        xyz = np.array([dots.x, dots.y, np.maximum(dots.height, 0)], float)
        with changing(self.layout):
            self._figure.show(xyz, cloud.colours, cloud.scale, cloud.tallest)
            self._caption.object = html("stand_caption", remark=cloud.words)
            self._highlight()

    def _highlight(self) -> None:
        with changing(self.layout):
            self._figure.highlight(np.isin(self._tree_ids, self._session.selection))

    def _clicked(self, point: int, adds: bool) -> None:
        self._session.select(self._tree_ids[point : point + 1] if point >= 0 else [], adds)


class _TextView(TabView):
    """A tab that says something about the run, which may take a while to work out."""

    def __init__(self, session: Session, name: str, describe: Callable[[Run], str]) -> None:
        super().__init__(session)
        self._describe = describe
        self._described: Run | None = None
        self._queue = session.queue(
            self._show, lambda problem: self._show(prose(caution=problem.text))
        )
        self.layout = text(name=name)

    def _update(self, run: Run) -> None:
        if not run.is_draft and run is not self._described:
            self._described = run
            # The old figures must not pass for those of the new trees.
            self.layout.styles = {"opacity": "0.35"}
            self._queue.request(lambda: self._describe(run))

    def _show(self, content: str) -> None:
        self.layout.param.update(object=content, styles={"opacity": "1"})


class SideViews:
    """The table, the histograms, the section, the stand totals and the scan's report."""

    def __init__(self, session: Session) -> None:
        self.table = TableView(session)
        self.sizes = SizesView(session)
        self.section = SectionView(session)
        self.totals = _TextView(session, "totals", lambda run: notices.stand_totals(run.totals))
        self.scan = _TextView(session, "scan-report", notices.scan_report)
        self._views: dict[str, Any] = {
            "Table": self.table,
            "Sizes": self.sizes,
            "Section": self.section,
            "Totals": self.totals,
            "Scan": self.scan,
        }
        layouts = {title: view.layout for title, view in self._views.items()}
        pages = Pages(layouts, name="views", padding="8px 10px")
        self.choice = pages.choice
        self.layout = pages.layout
        self.choice.param.watch(lambda event: self._open(), "value", precedence=1)
        self.layout.param.watch(lambda event: self._open(), "visible")
        self._open()

    def _open(self) -> None:
        for title, view in self._views.items():
            view.set_open(self.layout.visible and title == self.choice.value)
