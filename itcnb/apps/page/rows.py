"""A page of a table, which reports clicks and leaves all else to Python.

A table library would sort in the browser, so it would need all of a survey's trees there, and its
script would be stored in every notebook of the course.
"""

import param
from panel.reactive import ReactiveHTML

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
