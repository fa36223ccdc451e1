"""The forest from the side, along a strip through the selected trees or the middle of the map."""

from typing import Any

import numpy as np
import panel as pn
from bokeh.events import Tap
from bokeh.models import ColumnDataSource, WheelZoomTool

from itcnb.apps.page.map_figure import bare_figure
from itcnb.apps.page.theme import SHRINKING, dressed, line, stack
from itcnb.apps.session import Session
from itcnb.apps.tasks import changing, on_mouse
from itcnb.apps.widgets import on_release
from itcnb.views.axes import Extent
from itcnb.views.pictures import NO_PICTURE, Picture, points_from_the_side
from itcnb.views.relief import Raster
from itcnb.views.sections import SOUTH_NORTH, WEST_EAST, Strip
from itcnb.views.viewport import Viewport

_DIRECTIONS = {"West to east": WEST_EAST, "South to north": SOUTH_NORTH}
# In metres: the room under the ground and over the tallest tree, and beside a selected one.
_MARGIN = 2
_BESIDE_SELECTED = 15


class SectionView:
    """A click on a point selects its tree. The map shows the strip while this is open."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._is_open = False
        self._followed: Any = None
        self._tree_ids: Raster | None = None
        self._lane = session.lane(self._show)

        wheel = WheelZoomTool(zoom_on_axis=False, visible=False)
        self._plot = bare_figure(["pan", wheel], y_axis_label="height (m)", name="section")
        self._plot.toolbar.active_scroll = wheel
        self._plot.axis.axis_label_text_font_style = "normal"
        self._plot.axis.minor_tick_line_color = None
        self._table = ColumnDataSource(dict(NO_PICTURE))
        self._plot.image_rgba("image", "x", "y", "dw", "dh", source=self._table)
        on_mouse(self._plot, Tap, self._tapped)
        self._viewport = Viewport(self._plot, moved=self._repaint)

        self.direction = dressed(pn.widgets.Select(options=_DIRECTIONS, width=122, align="end"))
        self.position = dressed(
            pn.widgets.FloatSlider(label="At (m)", end=1, step=0.5, format="0[.]0")
        )
        self.width = dressed(pn.widgets.IntSlider(label="Width (m)", start=1, end=20, value=5))
        self.layout = stack(
            line(self.direction, self.position, self.width, gap=12),
            pn.pane.Bokeh(self._plot, margin=0, styles=SHRINKING),
            sizing_mode="stretch_both",
            styles=SHRINKING,
            css_classes=["section"],
        )
        on_release(self.direction, self._follow)
        on_release(self.position, self._repaint)
        on_release(self.width, self._repaint)
        session.param.watch(lambda *events: self._follow(), ["painted", "selection"])

    def set_open(self, is_open: bool) -> None:
        """Say whether the view is on the page."""
        self._is_open = is_open
        if is_open:
            self._follow()
        else:
            self._session.strip = None

    def _follow(self) -> None:
        """Lay the strip through the selection or the map's view, if either has changed."""
        session = self._session
        if not self._is_open or session.run is None or session.window is None:
            return
        source = session.run.source
        target = session.window.extent.overlap(source.extent) or source.extent
        if session.selection:
            target = source.around(np.array(session.selection), _BESIDE_SELECTED)
        followed = (target, self.direction.value, source.extent)
        if followed != self._followed:
            self._followed = followed
            self._lay_through(target, source.extent, source.tallest)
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
        source = session.run.source
        strip = session.strip = Strip(self.direction.value, self.position.value, self.width.value)
        window = self._viewport.window
        selection = session.selection
        self._lane.request(lambda: points_from_the_side(source, window, strip, "tree", selection))

    def _show(self, answer: tuple[Picture, Raster]) -> None:
        picture, self._tree_ids = answer
        with changing(self.layout):
            self._table.data = picture.as_columns()

    def _tapped(self, event: Tap) -> None:
        if self._tree_ids is not None:
            tree_id = int(self._tree_ids.at(np.array(event.x), np.array(event.y)))
            self._session.select(
                [tree_id], adds=event.modifiers["shift"] or event.modifiers["ctrl"]
            )
