"""The dashboard's look, which is that of the reports, and where its parts stand at each width.

Each of Bokeh's components is shut off from the page's styles, so each gets its own few rules. Only
the colours, as CSS variables, reach them all.
"""

from typing import Any

import panel as pn

from itcnb.apps.widgets import TextPane

ACCENT = "#1f6b4a"
INK = "#1d2a24"
MUTED = "#55645c"
WASH = "#f3f7f4"
#: Marks what is selected, in every view.
HIGHLIGHT = "#ffd60a"

VARIABLES = {
    "--ink": INK,
    "--muted": MUTED,
    "--line": "#dbe3de",
    "--accent": ACCENT,
    "--wash": WASH,
    "--alarm": "#b3261e",
    "--bokeh-base-font": "system-ui, sans-serif",
    "--bokeh-font-size": "13px",
    "--design-primary-color": ACCENT,
}

_TEXT = """
:host { font: 13px/1.45 system-ui, sans-serif; color: var(--ink); overflow-wrap: anywhere; }
h3 { font-size: 14px; margin: 6px 0 2px; color: var(--accent); }
p { margin: 0 0 6px; } p:last-child { margin: 0; }
ul, ol { margin: 0 0 6px; padding-left: 18px; }
small, .muted { color: var(--muted); font-size: 12px; }
code { font: 11.5px ui-monospace, monospace; color: var(--muted); }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums;
  margin: 0 0 8px; }
th, td { padding: 3px 0; text-align: left; vertical-align: top;
  border-bottom: 1px solid var(--line); }
th { font-weight: 400; color: var(--muted); padding-right: 10px; overflow-wrap: normal; }
.numbers td { text-align: right; }
.caution { background: #fff6e5; border-left: 3px solid #e69f00; padding: 6px 9px; }
"""
_BUTTON = """
.bk-btn, .bk-btn.bk-btn-default { font: 500 13px system-ui, sans-serif; min-height: 32px;
  padding: 0 10px; border: 1px solid #c3cfc8; border-radius: 6px; background: #fff;
  color: var(--ink); box-shadow: none; }
:host(.solid) .bk-btn.bk-btn-default { background: #fff; border-color: #c3cfc8; color: var(--ink); }
:host(.solid) .bk-btn.bk-btn-default:hover { background: var(--wash); border-color: var(--accent); }
:host(.solid) .bk-btn.bk-btn-default.bk-active { background: #dcebe2; border-color: var(--accent);
  box-shadow: none !important; }
:host(.solid) .bk-btn.bk-btn-primary, :host(.solid) .bk-btn.bk-btn-primary:hover {
  background: var(--accent); border-color: var(--accent); color: #fff; }
.bk-btn[disabled] { opacity: .45; }
"""
_TABS = """
:host(.solid) .bk-btn-group .bk-btn.bk-btn-default { font: 500 13px system-ui, sans-serif;
  height: 38px; padding: 0 4px; border: 0; border-bottom: 2px solid var(--line); border-radius: 0;
  background: none; color: var(--muted); box-shadow: none; white-space: nowrap; outline: 0; }
:host(.solid) .bk-btn-group .bk-btn.bk-btn-default:is(:hover, :focus-visible) {
  background: var(--wash); }
:host(.solid) .bk-btn-group .bk-btn.bk-btn-default.bk-active { border-color: var(--accent);
  color: var(--accent); box-shadow: none !important; background: var(--wash) !important; }
"""
_INPUT = """
:host { font: 13px system-ui, sans-serif; color: var(--ink); accent-color: var(--accent); }
label, .bk-slider-title { font-size: 13px; margin-bottom: 2px; white-space: normal; }
.bk-input { font: 13px system-ui, sans-serif; border-color: #c3cfc8; border-radius: 6px; }
.bk-input::placeholder { color: #98a39d; }
.bk-input-group .noUi-connects { background: var(--line); }
.bk-input-group .noUi-connect { background: var(--accent); }
.bk-input-group .noUi-target { height: 5px; border: 0; box-shadow: none; }
.bk-input-group .noUi-horizontal .noUi-handle { width: 16px; height: 16px; top: -6px; right: -8px;
  border: 2px solid var(--accent); border-radius: 50%; box-shadow: none; cursor: pointer; }
.noUi-handle::before, .noUi-handle::after { display: none; }
:host(.at-fault) { outline: 2px solid var(--alarm); outline-offset: 3px; border-radius: 4px; }
"""
_FOLD = """
:host(.card) { box-shadow: none; outline: 0; border-top: 1px solid var(--line); border-radius: 0; }
.card-header { background: none; box-shadow: none; outline: 0; padding: 0; min-height: 34px; }
.card-button { margin: 3px 6px 0 0; }
"""
#: Lets a part of the page be narrower than what it holds would like.
SHRINKING = {"min-width": "0", "min-height": "0"}

# The rules go by the width of the dashboard's container, since a cell is narrower than its window.
_GRID = """
:host { display: grid !important; gap: 1px; background: var(--line); overflow: hidden;
  height: var(--page-height) !important; min-height: 560px; flex: none !important;
  grid-template-areas: "top top top" "steps map stand" "steps map views";
  grid-template-columns: clamp(272px, 19cqw, 340px) minmax(0, 1fr) clamp(360px, 29cqw, 620px);
  grid-template-rows: auto minmax(0, 5fr) minmax(0, 6fr); }
:host(.map-only) { grid-template-areas: "top top" "steps map";
  grid-template-columns: clamp(272px, 19cqw, 340px) minmax(0, 1fr);
  grid-template-rows: auto minmax(0, 1fr); }
@container (max-width: 1080px) {
  :host(:not(.map-only)) { height: auto !important;
    grid-template-areas: "top top top" "steps map map" "stand stand views";
    grid-template-columns: 272px minmax(0, 1fr) max(360px, 50cqw);
    grid-template-rows: auto 610px 360px; }
}
@container (max-width: 660px) {
  :host, :host(.map-only), :host(:not(.map-only)) { height: auto !important;
    grid-template-areas: "top" "map" "steps" "stand" "views";
    grid-template-columns: minmax(0, 1fr); grid-template-rows: auto 480px 520px 300px 380px; }
}
"""


def dressed(widget: Any) -> Any:
    """A widget in the dashboard's look, as wide as its place unless it has a width."""
    buttons = (pn.widgets.Button, pn.widgets.Toggle, pn.widgets.FileDownload)
    widget.stylesheets = [_BUTTON if isinstance(widget, buttons) else _INPUT, *widget.stylesheets]
    widget.margin = 0
    if widget.width in (None, widget.param.width.default):
        widget.param.update(width=None, sizing_mode="stretch_width")
    widget.styles = widget.styles | {"min-width": "0"}
    return widget


def button(label: str, clicked: Any, is_main: bool = False, **options: Any) -> pn.widgets.Button:
    """A button that calls a function without arguments."""
    widget = pn.widgets.Button(label=label, color="primary" if is_main else "default", **options)
    widget.on_click(lambda event: clicked())
    return dressed(widget)


def text(html: str = "", name: str | None = None, css: str = "", **options: Any) -> pn.pane.HTML:
    """A piece of HTML, in which any user's text has been escaped. `name` becomes its CSS class."""
    options = {"margin": 0, "sizing_mode": "stretch_width", "disable_math": True} | options
    classes = [name] if name else []
    return TextPane(html, css_classes=classes, stylesheets=[_TEXT + css], **options)


def stack(*parts: Any, gap: int = 10, **options: Any) -> pn.Column:
    """Parts one under the other, so many pixels apart."""
    styles = {"gap": f"{gap}px", "min-width": "0"} | options.pop("styles", {})
    return pn.Column(*parts, styles=styles, **{"sizing_mode": "stretch_width"} | options)


def line(*parts: Any, gap: int = 6, **options: Any) -> pn.Row:
    """Parts side by side."""
    styles = {"gap": f"{gap}px", "min-width": "0"} | options.pop("styles", {})
    return pn.Row(*parts, styles=styles, **{"sizing_mode": "stretch_width"} | options)


def fold(title: str, *parts: Any) -> pn.Card:
    """Parts that are hidden until their title is clicked."""
    return pn.Card(
        stack(*parts, margin=(2, 4, 10, 4)),
        header=text(title, css=":host { text-align: left; line-height: 34px; }"),
        collapsed=True,
        margin=0,
        sizing_mode="stretch_width",
        stylesheets=[_FOLD],
    )


def set_shown(part: Any, is_shown: bool) -> None:
    """Show or hide a part that holds no figure, and comes and goes at every other click.

    A change of `visible` has Bokeh lay out the whole page anew, which takes as long as an edit
    itself. A change of style does not.
    """
    # The browser keeps a style that is merely left out, and drops one that is empty.
    part.styles = part.styles | {"display": "" if is_shown else "none"}


def mark_fault(widget: Any, is_at_fault: bool) -> None:
    """Ring a control in red, or take the ring away."""
    others = [name for name in widget.css_classes if name != "at-fault"]
    widget.css_classes = [*others, "at-fault"] if is_at_fault else others


class Pages:
    """A row of tabs over one of several pages, which scrolls if it is too long."""

    def __init__(self, pages: dict[str, Any], name: str, padding: str) -> None:
        self.choice = pn.widgets.RadioButtonGroup(
            options=list(pages), margin=0, sizing_mode="stretch_width", stylesheets=[_TABS]
        )
        scrolling = SHRINKING | {"overflow": "hidden auto", "padding": padding}
        self._pages = {
            title: pn.Column(page, sizing_mode="stretch_both", styles=scrolling)
            for title, page in pages.items()
        }
        self.layout = pn.Column(
            self.choice,
            *self._pages.values(),
            sizing_mode="stretch_both",
            styles=SHRINKING,
            css_classes=[name],
        )
        self.choice.param.watch(lambda event: self._turn(), "value", precedence=0)
        self._turn()

    def _turn(self) -> None:
        for title, page in self._pages.items():
            page.visible = title == self.choice.value


class PageLayout:
    """The parts, each under the name of its place: top, steps, map, stand and views."""

    def __init__(self, parts: dict[str, Any], fills_window: bool) -> None:
        self._parts = parts
        for place, part in parts.items():
            own = {"grid-area": place, "background": "#fff", "position": "relative"}
            part.styles = SHRINKING | own | part.styles
        self._grid = pn.Column(*parts.values(), sizing_mode="stretch_both", stylesheets=[_GRID])
        container = {
            "container-type": "inline-size",
            "height": "auto",
            "--page-height": "100vh" if fills_window else "680px",
            "border": "0" if fills_window else "1px solid var(--line)",
        }
        self.layout = pn.Column(
            self._grid,
            sizing_mode="stretch_both",
            styles=VARIABLES | container,
            css_classes=["dashboard"],
        )

    def show_views(self, are_shown: bool) -> None:
        """Show the views beside the map, or give their room to it."""
        self._grid.css_classes = [] if are_shown else ["map-only"]
        self._parts["stand"].visible = are_shown
        self._parts["views"].visible = are_shown
