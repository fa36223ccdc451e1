"""The trees' measures as a table and as histograms. Both share the page's selection.

A table library would sort in the browser, so it would need all of a survey's trees there, and its
script would be stored in every notebook of the course.
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import panel as pn
import param
from bokeh.events import SelectionGeometry, Tap
from bokeh.models import BoxSelectTool, ColumnDataSource, Range1d
from matplotlib.ticker import MaxNLocator
from panel.reactive import ReactiveHTML

from itcnb.apps.page.map_figure import bare_figure
from itcnb.apps.page.notices import cell_text, column_in_words, plural
from itcnb.apps.page.widgets import (
    ACCENT,
    HIGHLIGHT,
    INK,
    button,
    filling,
    line,
    prose,
    static,
    styled,
    text,
)
from itcnb.apps.session import Session
from itcnb.apps.tasks import changing, on_mouse
from itcnb.apps.workbench.runs import Run
from itcnb.results.columns import SIZES, TREE_COLUMNS, Column

# The first sizes matter most, and there is room for no more.
_SIZES_IN_TABLE = SIZES[:3]
_SIZES_IN_HISTOGRAMS = SIZES[:2]
_ROWS_PER_PAGE = 50
_MOST_BARS = 24
_BAR_COLUMNS = ("left", "right", "all", "selected", "band")


class Rows(ReactiveHTML):
    """Shows its `content`, and sets `clicked` at each click on a heading or a row."""

    content = param.Dict(
        {"headings": [], "rows": [], "ids": []},
        doc="The headings, and the texts and id of each row",
    )
    selected = param.List(doc="The ids of the rows to mark")
    clicked = param.Dict({}, doc="A heading's column; or a row's id, and whether Shift was held")

    _template = '<div id="frame"></div>'
    _stylesheets = [static("table.css")]
    _scripts = {
        "render": "self.content()",
        "content": static("draw_rows.js"),
        "selected": static("mark_rows.js"),
    }


def listed_trees(session: Session) -> pd.DataFrame:
    """The trees of the table and the charts: all of a result's, or a survey's in view."""
    run = session.runs[0]
    if run.result is not None or session.window is None:
        return run.layers.table
    return run.layers.table.loc[run.layers.ids_in(session.window.extent)]


def _values(trees: pd.DataFrame, name: str) -> pd.Series:
    """A column as numbers, or else as text."""
    values = trees.index.to_series() if name == "tree_id" else trees[name]
    if values.dtype.kind in "iuf":
        return values
    return values.map(lambda value: cell_text(value, Column(name))).astype(str)


def filtered(trees: pd.DataFrame, name: str, low: Any, high: Any, words: str) -> pd.DataFrame:
    """The rows whose number is within the limits that are not None, or whose text has the words.

    Examples
    --------
    >>> trees = pd.DataFrame({"height": [8, 20, 31], "species": ["Fir", "Oak (red)", "fir"]})
    >>> filtered(trees, "height", 10, None, "").height.tolist()
    [20, 31]
    >>> filtered(trees, "species", None, None, "fir").height.tolist()
    [8, 31]
    """
    values = _values(trees, name)
    if values.dtype.kind not in "iuf":
        return trees[values.str.contains(words, case=False, regex=False)]
    if low is None and high is None:
        return trees
    return trees[values.between(-np.inf if low is None else low, np.inf if high is None else high)]


class TabView:
    """A view in a tab beside the map. It follows the map and the selection, while it is open."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._is_open = False
        session.on_change(self._update_if_open, "painted", "selection")

    def set_open(self, is_open: bool) -> None:
        """Say whether the view is on the page."""
        self._is_open = is_open
        self._update_if_open()

    def _update_if_open(self) -> None:
        if self._is_open and self._session.run is not None:
            self._update(self._session.run)

    def _update(self, run: Run) -> None:
        raise NotImplementedError


class TableView(TabView):
    """A click on a heading sorts, and a click on a row selects its tree."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._legend: dict[str, Column] = {}
        self._sorted_by = "tree_id"
        self._is_ascending = True
        self._page = 0
        # The filtered trees in their order, and all that they were worked out from.
        self._trees = pd.DataFrame()
        self._key: Any = None
        self._total = ""

        self.rows = Rows(sizing_mode="stretch_both", margin=0)
        self.measure = styled(pn.widgets.Select(options=["height"], css_classes=["filter-by"]))
        self.low = styled(pn.widgets.FloatInput(value=None, placeholder="from", width=72, step=1))
        self.high = styled(pn.widgets.FloatInput(value=None, placeholder="to", width=72, step=1))
        self.words = styled(pn.widgets.TextInput(placeholder="contains", width=150, visible=False))
        self._count = text(name="table-count", align="center")
        self._earlier = button("‹", lambda: self._turn_to(self._page - 1), width=32)
        self._later = button("›", lambda: self._turn_to(self._page + 1), width=32)
        select_all = button("Select all", lambda: session.select(self._trees.index), width=80)
        filters = line(self.measure, self.low, self.high, self.words)
        paging = line(self._earlier, self._later, self._count, select_all)
        self.layout = filling(filters, self.rows, paging, name="tree-table", gap=6)
        for widget in (self.measure, self.low, self.high, self.words):
            widget.param.watch(lambda event: self._update_if_open(), "value")
        self.rows.param.watch(lambda event: self._take_click(event.new), "clicked")

    def _update(self, run: Run) -> None:
        session = self._session
        if run.is_draft:
            return
        self._offer_columns(run)
        limits = (self.measure.value, self.low.value, self.high.value, self.words.value)
        view = session.window if run.result is None else None
        key = (run.layers, view, limits, self._sorted_by, self._is_ascending)
        page = self._page
        if key != self._key:
            self._key = key
            self._arrange(listed_trees(session), limits, " in view" if view else "")
            page = 0
        # Turn to the first selected tree, unless one is on this page already.
        pages = np.flatnonzero(self._trees.index.isin(session.selection)) // _ROWS_PER_PAGE
        self._turn_to(pages[0] if len(pages) and page not in pages else page)

    def _offer_columns(self, run: Run) -> None:
        names = ["tree_id", *_SIZES_IN_TABLE, *run.added_columns]
        legend = {name: run.legend[name] for name in names}
        if legend == self._legend:
            return
        self._legend = legend
        if self._sorted_by not in legend:
            self._sorted_by = "tree_id"
        options = {f"Filter by {column_in_words(legend[name])}": name for name in legend}
        value = self.measure.value if self.measure.value in legend else "height"
        self.measure.param.update(options=options, value=value)

    def _arrange(self, trees: pd.DataFrame, limits: tuple[Any, ...], where: str) -> None:
        is_text = _values(trees.head(), self.measure.value).dtype.kind not in "iuf"
        self.words.visible = is_text
        self.low.visible = self.high.visible = not is_text
        kept = filtered(trees, *limits)
        order = _values(kept, self._sorted_by).sort_values(
            ascending=self._is_ascending, kind="stable"
        )
        self._trees = kept.loc[order.index]
        self._total = plural(len(kept), "tree") + where

    def _turn_to(self, page: int) -> None:
        last_page = max(len(self._trees) - 1, 0) // _ROWS_PER_PAGE
        self._page = int(np.clip(page, 0, last_page))
        first = self._page * _ROWS_PER_PAGE
        shown = self._trees.iloc[first : first + _ROWS_PER_PAGE]
        arrow = {self._sorted_by: " ▲" if self._is_ascending else " ▼"}
        headings, columns = [], []
        for name, column in self._legend.items():
            headings.append(f"{column.label}\n{column.unit}{arrow.get(name, '')}")
            columns.append([cell_text(value, column) for value in _values(shown, name)])
        rows = [list(row) for row in zip(*columns, strict=True)]
        content = {"headings": headings, "rows": rows, "ids": shown.index.tolist()}
        selected = shown.index.intersection(self._session.selection).tolist()
        self.rows.param.update(content=content, selected=selected)
        span = f"{first + 1:,} to {first + len(shown):,} of " if last_page else ""
        self._count.object = prose(remark=span + self._total)
        self._earlier.disabled = self._page == 0
        self._later.disabled = self._page == last_page

    def _take_click(self, click: dict[str, Any]) -> None:
        if "id" in click:
            self._session.select([click["id"]], click["adds"])
            self._session.reveal_selection()
        elif "column" in click:
            name = list(self._legend)[click["column"]]
            # Of a size, the largest are wanted first.
            is_again = name == self._sorted_by
            self._is_ascending = not self._is_ascending if is_again else name not in SIZES
            self._sorted_by = name
            self._update_if_open()
            self._turn_to(0)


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


class SizesView(TabView):
    """A click on a bar, or a drag across several, selects their trees."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._bars: dict[str, ColumnDataSource] = {}
        self._plots = {name: self._histogram(name) for name in _SIZES_IN_HISTOGRAMS}
        hint = text(prose(remark="Click a bar, or drag across several, to select those trees."))
        self.layout = filling(*self._plots.values(), hint, name="sizes", gap=4)

    def _histogram(self, name: str) -> Any:
        plot = bare_figure(
            [BoxSelectTool(renderers=[], dimensions="width")],
            toolbar_location=None,
            x_range=Range1d(0, 1),
            y_range=Range1d(0, 1),
            x_axis_label=column_in_words(TREE_COLUMNS[name]),
            y_axis_label="trees",
            name=f"sizes-{name}",
        )
        plot.update(min_border_right=10, min_border_top=6)
        plot.axis.axis_label_text_font_style = "normal"
        plot.axis.axis_label_standoff = 2
        plot.axis.minor_tick_line_color = None
        plot.yaxis[0].ticker.update(desired_num_ticks=3, min_interval=1)
        bars = ColumnDataSource({column: [] for column in _BAR_COLUMNS})
        # One tree in a bar of hundreds would not show, so the bar gets a band behind it too.
        plot.quad(top="band", bottom=0, source=bars, color=HIGHLIGHT, alpha=0.3, line_color=None)
        plot.quad(top="all", bottom=0, source=bars, color=ACCENT, line_color="white")
        plot.quad(top="selected", bottom=0, source=bars, color=HIGHLIGHT, line_color=INK)
        on_mouse(plot, Tap, partial(self._tapped, name))
        on_mouse(plot, SelectionGeometry, partial(self._dragged, name))
        self._bars[name] = bars
        return plot

    def _update(self, run: Run) -> None:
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
