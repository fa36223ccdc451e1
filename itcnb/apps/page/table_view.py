"""The table of trees, which can be sorted and filtered, and shares the page's selection.

A table library would sort in the browser, so it would need all of a survey's trees there, and its
script would be stored in every notebook of the course.
"""

from typing import Any

import numpy as np
import pandas as pd
import panel as pn
import param
from panel.reactive import ReactiveHTML

from itcnb.apps.page.notices import MEASURES, as_text, own_columns, plural
from itcnb.apps.page.theme import button, dressed, line, stack, text
from itcnb.apps.session import Session
from itcnb.views.reports.document import number

_STYLE = """
:host { min-width: 0; min-height: 0; }
div { position: absolute; inset: 0; overflow: hidden auto; }
table { width: 100%; border-collapse: separate; border-spacing: 0;
  font: 12px system-ui, sans-serif; font-variant-numeric: tabular-nums; color: var(--ink); }
th, td { padding: 4px 6px; text-align: right; overflow: hidden; text-overflow: ellipsis;
  white-space: nowrap; cursor: pointer; user-select: none; border-bottom: 1px solid var(--line); }
th { position: sticky; top: 0; padding-left: 0; background: #fff; font-weight: 600;
  vertical-align: bottom; white-space: pre-line; border-bottom: 2px solid var(--accent); }
td { max-width: 0; min-width: 34px; }
tbody tr:hover { background: var(--wash); }
tbody tr.selected { background: #fff1a8; }
"""
# Every text goes in by textContent, so that a user's text can never become HTML.
_DRAW = """
const {headings, rows, ids} = data.content
const cell = (tag, text) => {
  return Object.assign(document.createElement(tag), {textContent: text, title: text})
}
const report = (click) => { data.clicked = {...click, time: Date.now()} }
const table = document.createElement("table")
const head = table.createTHead().insertRow()
headings.forEach((heading, column) => {
  head.appendChild(cell("th", heading)).onclick = () => report({column})
})
const body = table.createTBody()
rows.forEach((texts, place) => {
  const row = body.insertRow()
  row.append(...texts.map(text => cell("td", text)))
  row.onclick = (event) => {
    report({id: ids[place], adds: event.shiftKey || event.ctrlKey || event.metaKey})
  }
})
frame.replaceChildren(table)
frame.scrollTop = 0
self.selected()
"""
_MARK = """
const rows = [...frame.querySelectorAll("tbody tr")]
const selected = new Set(data.selected)
const {ids} = data.content
rows.forEach((row, place) => row.classList.toggle("selected", selected.has(ids[place])))
const tops = rows.filter(row => row.classList.contains("selected")).map(row => row.offsetTop)
const heading = frame.querySelector("thead")?.offsetHeight ?? 0
const bottom = frame.scrollTop + frame.clientHeight - (rows[0]?.offsetHeight ?? 0)
const is_seen = (top) => top >= frame.scrollTop + heading && top <= bottom
if (tops.length && !tops.some(is_seen)) {
  frame.scrollTop = tops[0] - frame.clientHeight / 2
}
"""

_HEADINGS = {
    "tree_id": "Tree\nno.",
    "height": "Height\nm",
    "crown_area": "Crown\nm²",
    "longest_spread": "Width\nm",
    "confidence": "Confidence\n0 to 1",
}
_ROWS_PER_PAGE = 50


class Rows(ReactiveHTML):
    """Shows its `content`, and sets `clicked` at each click on a heading or a row."""

    content = param.Dict(
        {"headings": [], "rows": [], "ids": []},
        doc="The headings, and the texts and id of each row",
    )
    selected = param.List(doc="The ids of the rows to mark")
    clicked = param.Dict({}, doc="A heading's column; or a row's id, and whether Shift was held")

    _template = '<div id="frame"></div>'
    _stylesheets = [_STYLE]
    _scripts = {"render": "self.content()", "content": _DRAW, "selected": _MARK}


def listed_trees(session: Session) -> pd.DataFrame:
    """The trees of the table and the charts: all of a result's, or a survey's in view."""
    run = session.runs[0]
    if run.result is not None or session.window is None:
        return run.source.table
    return run.source.table.loc[run.source.ids_in(session.window.extent)]


def _values(trees: pd.DataFrame, name: str) -> pd.Series:
    """A column as numbers, or else as text."""
    values = trees.index.to_series() if name == "tree_id" else trees[name]
    return values if values.dtype.kind in "iuf" else values.map(as_text).astype(str)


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


def _texts(trees: pd.DataFrame, name: str) -> list[str]:
    if name in MEASURES:
        _, _, decimals = MEASURES[name]
        return [number(value, decimals) for value in trees[name]]
    return [as_text(value) for value in _values(trees, name)]


class TableView:
    """A click on a heading sorts, and a click on a row selects its tree."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._is_open = False
        self._names: list[str] = []
        self._sorted_by = "tree_id"
        self._is_ascending = True
        self._page = 0
        # The filtered trees in their order, and all that they were worked out from.
        self._trees = pd.DataFrame()
        self._key: Any = None
        self._total = ""

        self.rows = Rows(sizing_mode="stretch_both", margin=0)
        self.measure = dressed(pn.widgets.Select(options=["height"], css_classes=["filter-by"]))
        self.low = dressed(pn.widgets.FloatInput(value=None, placeholder="from", width=72, step=1))
        self.high = dressed(pn.widgets.FloatInput(value=None, placeholder="to", width=72, step=1))
        self.words = dressed(pn.widgets.TextInput(placeholder="contains", width=150, visible=False))
        self._count = text(name="table-count", align="center")
        self._earlier = button("‹", lambda: self._turn_to(self._page - 1), width=32)
        self._later = button("›", lambda: self._turn_to(self._page + 1), width=32)
        select_all = button("Select all", lambda: session.select(self._trees.index), width=80)
        self.layout = stack(
            line(self.measure, self.low, self.high, self.words),
            self.rows,
            line(self._earlier, self._later, self._count, select_all),
            gap=6,
            sizing_mode="stretch_both",
            styles={"min-height": "0"},
            css_classes=["tree-table"],
        )
        for widget in (self.measure, self.low, self.high, self.words):
            widget.param.watch(lambda event: self._update(), "value")
        self.rows.param.watch(lambda event: self._take_click(event.new), "clicked")
        session.param.watch(lambda *events: self._update(), ["painted", "selection"])

    def set_open(self, is_open: bool) -> None:
        """Say whether the view is on the page."""
        self._is_open = is_open
        self._update()

    def _update(self) -> None:
        session = self._session
        run = session.run
        if not self._is_open or run is None or run.is_draft:
            return
        self._offer_columns([name for name in _HEADINGS if name in (*run.source.table, "tree_id")])
        limits = (self.measure.value, self.low.value, self.high.value, self.words.value)
        view = session.window if run.result is None else None
        key = (run.source, view, limits, self._sorted_by, self._is_ascending)
        page = self._page
        if key != self._key:
            self._key = key
            self._arrange(listed_trees(session), limits, " in view" if view else "")
            page = 0
        # Turn to the first selected tree, unless one is on this page already.
        pages = np.flatnonzero(self._trees.index.isin(session.selection)) // _ROWS_PER_PAGE
        self._turn_to(pages[0] if len(pages) and page not in pages else page)

    def _offer_columns(self, names: list[str]) -> None:
        names = names + own_columns(self._session.runs[0].source)
        if names == self._names:
            return
        self._names = names
        if self._sorted_by not in names:
            self._sorted_by = "tree_id"
        options = {}
        for name in [*names[1:], "tree_id"]:
            label, unit, _ = MEASURES.get(name, (name.replace("tree_id", "number"), "", 0))
            options[f"Filter by {label.lower()}" + (f" ({unit})" if unit else "")] = name
        value = self.measure.value if self.measure.value in names else "height"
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
        columns = [_texts(shown, name) for name in self._names]
        content = {
            "headings": [_HEADINGS.get(name, name) + arrow.get(name, "") for name in self._names],
            "rows": [list(row) for row in zip(*columns, strict=True)],
            "ids": shown.index.tolist(),
        }
        selected = shown.index.intersection(self._session.selection).tolist()
        self.rows.param.update(content=content, selected=selected)
        span = f"{first + 1:,} to {first + len(shown):,} of " if last_page else ""
        self._count.object = f"<small>{span}{self._total}</small>"
        self._earlier.disabled = self._page == 0
        self._later.disabled = self._page == last_page

    def _take_click(self, click: dict[str, Any]) -> None:
        if "id" in click:
            self._session.select([click["id"]], click["adds"])
            self._session.reveal_selection()
        elif "column" in click:
            name = self._names[click["column"]]
            # Of a measure, the largest are wanted first.
            is_again = name == self._sorted_by
            self._is_ascending = not self._is_ascending if is_again else name not in MEASURES
            self._sorted_by = name
            self._update()
            self._turn_to(0)
