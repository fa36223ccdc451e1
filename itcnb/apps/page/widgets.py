"""Widgets and texts in the look of the reports, and where the page's parts stand at each width.

Each of Bokeh's components is shut off from the page's styles, so each gets its own few rules. Only
the colours, as CSS variables, reach them all.
"""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import panel as pn
import param
from bokeh.models import Plot

from itcnb._compat.panel import TextPane
from itcnb.views.html import render

ACCENT = "#1f6b4a"
INK = "#1d2a24"
WASH = "#f3f7f4"
#: Marks what is selected, in every view.
HIGHLIGHT = "#ffd60a"

_VARIABLES = {
    "--ink": INK,
    "--muted": "#55645c",
    "--line": "#dbe3de",
    "--accent": ACCENT,
    "--wash": WASH,
    "--alarm": "#b3261e",
    "--bokeh-base-font": "system-ui, sans-serif",
    "--bokeh-font-size": "13px",
    "--design-primary-color": ACCENT,
}

#: Lets a part of the page be narrower than what it holds would like.
SHRINKING = {"min-width": "0", "min-height": "0"}

# In pixels.
_SETTING_WIDTH = 220
# A slider whose setting declares no step gets this many.
_SLIDER_STEPS = 50
# Up to three decimals, with no trailing zeros.
_SLIDER_FORMAT = "0[.][000]"


@cache
def static(file: str) -> str:
    """A style sheet or a script. It is sent within the page, which then needs no server for it."""
    return (Path(__file__).with_name("static") / file).read_text(encoding="utf-8")


def html(template: str, /, **values: Any) -> str:
    """One of the page's templates, filled in. A user's text among the values stays text."""
    return render(f"apps/page/templates/{template}.html", **values).strip()


def prose(words: str = "", *, title: str = "", remark: str = "", caution: str = "") -> str:
    """The HTML of a title, plain words, a remark in small print, or a caution on yellow."""
    return html("prose", words=words, title=title, remark=remark, caution=caution)


def on_release(widget: Any, react: Callable[[], Any]) -> None:
    """Call `react` when a widget's value is settled: for a slider, when it is let go."""
    # A slider's `value` changes all through a drag, and its `value_throttled` only at the end.
    watched = "value_throttled" if "value_throttled" in widget.param else "value"
    widget.param.watch(lambda event: react(), watched)


def parameter_widget(name: str, parameter: param.Parameter, value: Any) -> Any:
    """A widget labelled with the parameter's unit; None for a kind that has no widget."""
    label = name.replace("_", " ")
    unit = getattr(parameter, "unit", "")
    if unit:
        label += f" ({unit})"
    appearance = {"label": label, "width": _SETTING_WIDTH, "margin": (3, 0)}

    # A ListSelector is a kind of Selector, so it must be tested for first.
    if isinstance(parameter, param.ListSelector):
        choices = list(parameter.objects)
        return pn.widgets.CheckBoxGroup(options=choices, value=list(value), **appearance)
    if isinstance(parameter, param.Selector):
        return pn.widgets.Select(options=list(parameter.objects), value=value, **appearance)
    if isinstance(parameter, param.Boolean):
        return pn.widgets.Checkbox(value=value, **appearance)
    if isinstance(parameter, param.Number):
        return _number_widget(parameter, value, appearance)
    return None


def _number_widget(parameter: param.Number, value: Any, appearance: dict[str, Any]) -> Any:
    """A slider for a number with two bounds, and a box to type in for any other."""
    is_integer = isinstance(parameter, param.Integer)
    low, high = parameter.get_soft_bounds()
    if low is None or high is None:
        input_box = pn.widgets.IntInput if is_integer else pn.widgets.FloatInput
        return input_box(value=value, **appearance)

    # A setting that follows the scan has no value until the method has run.
    if value is None:
        value = low
    # Soft bounds are only the usual range, so the slider is stretched to a value outside them.
    start = min(low, value)
    end = max(high, value)
    if is_integer:
        return pn.widgets.IntSlider(start=start, end=end, value=value, **appearance)
    step = parameter.step or (high - low) / _SLIDER_STEPS
    return pn.widgets.FloatSlider(
        start=start, end=end, value=value, step=step, format=_SLIDER_FORMAT, **appearance
    )


def styled(widget: Any, *own_styles: str) -> Any:
    """A widget in the dashboard's look, as wide as its place unless it has a width."""
    buttons = (pn.widgets.Button, pn.widgets.Toggle, pn.widgets.FileDownload)
    style = static("button.css" if isinstance(widget, buttons) else "input.css")
    widget.stylesheets = [style, *map(static, own_styles), *widget.stylesheets]
    widget.margin = 0
    if widget.width in (None, widget.param.width.default):
        widget.param.update(width=None, sizing_mode="stretch_width")
    widget.styles = widget.styles | {"min-width": "0"}
    return widget


def button(label: str, clicked: Any, is_main: bool = False, **options: Any) -> pn.widgets.Button:
    """A button that calls a function without arguments."""
    widget = pn.widgets.Button(label=label, color="primary" if is_main else "default", **options)
    widget.on_click(lambda event: clicked())
    return styled(widget)


def text(content: str = "", name: str | None = None, css: str = "", **options: Any) -> pn.pane.HTML:
    """A piece of HTML, in which any user's text has been escaped. `name` becomes its CSS class."""
    options = {"margin": 0, "sizing_mode": "stretch_width", "disable_math": True} | options
    classes = [name] if name else []
    return TextPane(content, css_classes=classes, stylesheets=[static("text.css") + css], **options)


def stack(*parts: Any, gap: int = 10, **options: Any) -> pn.Column:
    """Parts one under the other, so many pixels apart."""
    styles = {"gap": f"{gap}px", "min-width": "0"} | options.pop("styles", {})
    return pn.Column(*parts, styles=styles, **{"sizing_mode": "stretch_width"} | options)


def line(*parts: Any, gap: int = 6, **options: Any) -> pn.Row:
    """Parts side by side."""
    styles = {"gap": f"{gap}px", "min-width": "0"} | options.pop("styles", {})
    return pn.Row(*parts, styles=styles, **{"sizing_mode": "stretch_width"} | options)


def filling(*parts: Any, name: str = "", gap: int = 0, styles: Any = None) -> pn.Column:
    """Parts, which may be Bokeh figures, in a stack that fills its place. `name` is its class."""
    pane = partial(pn.pane.Bokeh, margin=0, styles=SHRINKING)
    panes = [pane(part) if isinstance(part, Plot) else part for part in parts]
    options = {"sizing_mode": "stretch_both", "css_classes": name.split()}
    return stack(*panes, gap=gap, styles=SHRINKING | (styles or {}), **options)


def fold(title: str, *parts: Any) -> pn.Card:
    """Parts that are hidden until their title is clicked."""
    return pn.Card(
        stack(*parts, margin=(2, 4, 10, 4)),
        header=text(prose(title), css=":host { text-align: left; line-height: 34px; }"),
        collapsed=True,
        margin=0,
        sizing_mode="stretch_width",
        stylesheets=[static("fold.css")],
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
        self.choice = pn.widgets.RadioButtonGroup(options=list(pages), sizing_mode="stretch_width")
        self.choice.param.update(margin=0, stylesheets=[static("tabs.css")])
        scrolling = {"overflow": "hidden auto", "padding": padding}
        self._pages = {title: filling(page, styles=scrolling) for title, page in pages.items()}
        self.layout = filling(self.choice, *self._pages.values(), name=name)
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
        self._grid = pn.Column(
            *parts.values(), sizing_mode="stretch_both", stylesheets=[static("grid.css")]
        )
        container = {
            "container-type": "inline-size",
            "height": "auto",
            "--page-height": "100vh" if fills_window else "680px",
            "border": "0" if fills_window else "1px solid var(--line)",
        }
        self.layout = pn.Column(
            self._grid,
            sizing_mode="stretch_both",
            styles=_VARIABLES | container,
            css_classes=["dashboard"],
        )

    def show_views(self, are_shown: bool) -> None:
        """Show the views beside the map, or give their room to it."""
        self._grid.css_classes = [] if are_shown else ["map-only"]
        self._parts["stand"].visible = are_shown
        self._parts["views"].visible = are_shown
