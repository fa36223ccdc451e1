"""The part of the stand that is on the map, in three dimensions."""

from typing import Any, NamedTuple

import numpy as np
import panel as pn

from itcnb.apps.page.theme import SHRINKING, dressed, text
from itcnb.apps.session import Session
from itcnb.apps.tasks import changing
from itcnb.views.axes import Extent
from itcnb.views.pictures import dot_colours
from itcnb.views.scales import Scale
from itcnb.views.sources import Dots, Source
from itcnb.views.stand_in_3d import POINT_BUDGET, StandFigure, thinned

_COLOURINGS = {"By tree": "tree", "By height": "height", "By confidence": "confidence"}
_OVER_THE_FIGURE = {"position": "absolute", "top": "8px", "z-index": "2"}
_CAPTION_STYLE = ":host { pointer-events: none; background: #fffc; border-radius: 4px; }"


class _Cloud(NamedTuple):
    dots: Dots
    colours: np.ndarray
    scale: Scale
    tallest: float
    words: str


def _cloud(source: Source, view: Extent, by: str, kind: str) -> _Cloud:
    in_view = source.dots(view)
    dots = in_view.take(thinned(len(in_view.x), POINT_BUDGET))
    share = f"{len(dots.x):,} of " if len(dots.x) < len(in_view.x) else ""
    words = f"{share}{len(in_view.x):,} {kind}"
    # From afar a survey gives its canopy without its trees, which would be all grey.
    if not dots.tree_id.any():
        by = "height"
    return _Cloud(dots, *dot_colours(source, dots, by), source.tallest, words)


class StandView:
    """Follows the map's view and the selection. A click on a point selects its tree."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._figure = StandFigure(self._clicked, sizing_mode="stretch_both")
        self._figure.plot.update(min_border=0, outline_line_color=None, lod_threshold=None)
        self._lane = session.lane(self._show)
        self._key: Any = None
        self._tree_ids = np.zeros(0, int)

        self.colouring = dressed(pn.widgets.Select(options=_COLOURINGS, width=124))
        self.colouring.styles = _OVER_THE_FIGURE | {"right": "38px"}
        self._caption = text(css=_CAPTION_STYLE, sizing_mode=None)
        self._caption.styles = _OVER_THE_FIGURE | {"left": "10px"}
        self.layout = pn.Column(
            pn.pane.Bokeh(self._figure.plot, margin=0, styles=SHRINKING),
            self._caption,
            self.colouring,
            sizing_mode="stretch_both",
            css_classes=["stand-view"],
        )
        self.colouring.param.watch(lambda event: self._recolour(), "value")
        self.layout.param.watch(lambda event: self._update(), "visible")
        session.param.watch(lambda event: self._update(), "painted")
        session.param.watch(lambda event: self._highlight(), "selection")

    def _recolour(self) -> None:
        self._session.need("stand", self.colouring.value)
        self._update()

    def _update(self) -> None:
        run, window = self._session.run, self._session.window
        if run is None or window is None or run.is_draft or not self.layout.visible:
            return
        view = window.extent.overlap(run.source.extent) or window.extent
        by = self.colouring.value
        if (run.source, view, by) != self._key:
            self._key = (run.source, view, by)
            has_cloud = run.opened.scene is not None and run.opened.scene.has_cloud
            kind = "points" if has_cloud else "canopy cells"
            self._lane.request(lambda: _cloud(run.source, view, by, kind))

    def _show(self, cloud: _Cloud) -> None:
        dots = cloud.dots
        self._tree_ids = dots.tree_id
        xyz = np.array([dots.x, dots.y, np.maximum(dots.height, 0)], float)
        with changing(self.layout):
            self._figure.show(xyz, cloud.colours, cloud.scale, cloud.tallest)
            self._caption.object = f"<b>In 3-D</b>, drag to turn<br><small>{cloud.words}</small>"
            self._highlight()

    def _highlight(self) -> None:
        with changing(self.layout):
            self._figure.highlight(np.isin(self._tree_ids, self._session.selection))

    def _clicked(self, point: int, adds: bool) -> None:
        self._session.select(self._tree_ids[point : point + 1] if point >= 0 else [], adds)
