"""Histograms of the trees' sizes, which show the selection and can make one."""

from functools import partial
from typing import Any

import numpy as np
import panel as pn
from bokeh.events import SelectionGeometry, Tap
from bokeh.models import BoxSelectTool, ColumnDataSource, Range1d
from matplotlib.ticker import MaxNLocator

from itcnb.apps.page.map_figure import bare_figure
from itcnb.apps.page.notices import MEASURES
from itcnb.apps.page.table_view import listed_trees
from itcnb.apps.page.theme import ACCENT, HIGHLIGHT, INK, SHRINKING, stack, text
from itcnb.apps.session import Session
from itcnb.apps.tasks import changing, on_mouse

_SHOWN = ("height", "crown_area")
_MOST_BARS = 24
_COLUMNS = ("left", "right", "all", "selected", "band")


def bar_edges(values: np.ndarray) -> np.ndarray:
    """Round edges from 0 to beyond the largest value.

    Examples
    --------
    >>> bar_edges(np.array([3.0, 40.0]))[[0, 1, -1]].tolist()
    [0.0, 2.0, 42.0]
    """
    largest = np.nextafter(np.nanmax(values, initial=1.0), np.inf)
    edges = np.array(MaxNLocator(_MOST_BARS, steps=[1, 2, 5, 10]).tick_values(0, largest))
    return edges if edges[-1] >= largest else np.append(edges, edges[-1] + edges[1])


class SizesView:
    """A click on a bar, or a drag across several, selects their trees."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._is_open = False
        self._bars: dict[str, ColumnDataSource] = {}
        self._plots = {name: self._histogram(name) for name in _SHOWN}
        self.layout = stack(
            *(pn.pane.Bokeh(plot, margin=0, styles=SHRINKING) for plot in self._plots.values()),
            text("<small>Click a bar, or drag across several, to select those trees.</small>"),
            gap=4,
            sizing_mode="stretch_both",
            styles=SHRINKING,
            css_classes=["sizes"],
        )
        session.param.watch(lambda *events: self._update(), ["painted", "selection"])

    def set_open(self, is_open: bool) -> None:
        """Say whether the view is on the page."""
        self._is_open = is_open
        self._update()

    def _histogram(self, name: str) -> Any:
        label, unit, _ = MEASURES[name]
        plot = bare_figure(
            [BoxSelectTool(renderers=[], dimensions="width")],
            toolbar_location=None,
            x_range=Range1d(0, 1),
            y_range=Range1d(0, 1),
            x_axis_label=f"{label.lower()} ({unit})",
            y_axis_label="trees",
            name=f"sizes-{name}",
        )
        plot.update(min_border_right=10, min_border_top=6)
        plot.axis.axis_label_text_font_style = "normal"
        plot.axis.axis_label_standoff = 2
        plot.axis.minor_tick_line_color = None
        plot.yaxis[0].ticker.update(desired_num_ticks=3, min_interval=1)
        bars = ColumnDataSource({column: [] for column in _COLUMNS})
        # One tree in a bar of hundreds would not show, so the bar gets a band behind it too.
        plot.quad(top="band", bottom=0, source=bars, color=HIGHLIGHT, alpha=0.3, line_color=None)
        plot.quad(top="all", bottom=0, source=bars, color=ACCENT, line_color="white")
        plot.quad(top="selected", bottom=0, source=bars, color=HIGHLIGHT, line_color=INK)
        on_mouse(plot, Tap, partial(self._tapped, name))
        on_mouse(plot, SelectionGeometry, partial(self._dragged, name))
        self._bars[name] = bars
        return plot

    def _update(self) -> None:
        if not self._is_open or self._session.run is None:
            return
        trees = listed_trees(self._session)
        is_selected = trees.index.isin(self._session.selection)
        with changing(self.layout):
            for name, plot in self._plots.items():
                values = trees[name].to_numpy(float)
                edges = bar_edges(values)
                counts, _ = np.histogram(values, edges)
                selected, _ = np.histogram(values[is_selected], edges)
                top = 1.05 * max(counts.max(), 1)
                self._bars[name].data = {
                    "left": edges[:-1],
                    "right": edges[1:],
                    "all": counts.astype(float),
                    # A bar of no height would still show its outline.
                    "selected": np.where(selected > 0, selected, np.nan),
                    "band": np.where(selected > 0, top, np.nan),
                }
                plot.x_range.end = edges[-1]
                plot.y_range.end = top

    def _tapped(self, name: str, event: Tap) -> None:
        self._select_bars(name, event.x, event.x, adds=event.modifiers["shift"])

    def _dragged(self, name: str, event: SelectionGeometry) -> None:
        if event.final and event.geometry["type"] == "rect":
            self._select_bars(name, *sorted([event.geometry["x0"], event.geometry["x1"]]))

    def _select_bars(self, name: str, first: float, last: float, adds: bool = False) -> None:
        """Select the trees of every bar that a stretch of the axis touches."""
        if self._session.run is None:
            return
        trees = listed_trees(self._session)
        edges = bar_edges(trees[name].to_numpy(float))
        first_bar, last_bar = np.digitize([first, last], edges)
        bar = np.digitize(trees[name], edges)
        self._session.select(trees.index[(bar >= first_bar) & (bar <= last_bar)], adds)
