"""The sizes, text and tools that all figures share, and the JavaScript that a notebook needs.

The scripts travel inside the notebook, so that it needs neither the internet nor any particular
server. Left to themselves, Panel and HoloViews would store 8 MB there: the same scripts several
times over, as plain text. We store them once, compressed, and the browser unpacks them.
"""

import base64
import gzip
from contextlib import nullcontext
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import panel as pn
from bokeh.models import (
    BasicTickFormatter,
    ImportedStyleSheet,
    InlineStyleSheet,
    UIElement,
    WheelZoomTool,
)
from IPython import get_ipython
from IPython.display import publish_display_data
from IPython.utils.capture import capture_output
from panel.io.notebook import load_notebook, replace_inline_css

from itcnb._compat.panel import call_before_drawing

# HoloViews checks options against a backend, so one must be chosen even where `setup` never runs.
hv.Store.set_current_backend("bokeh")

#: The usual width of a figure's frame, in pixels.
SIZE = 380
TOOLS = ["pan", "wheel_zoom", "save", "reset"]
#: Options for a figure that neither pans nor zooms.
STILL: dict[str, Any] = {
    "shared_axes": False,
    "toolbar": None,
    "active_tools": [],
    "backend": "bokeh",
}
#: In points.
FONT_SIZES = {"title": 11, "labels": 9, "ticks": 8, "legend": 8, "clabel": 9, "cticks": 8}
#: Options that put the legend under the frame, where it hides no data.
LEGEND: dict[str, Any] = {
    "legend_position": "bottom",
    "legend_cols": 4,
    "legend_opts": {"padding": 2, "margin": 2, "border_line_alpha": 0},
}
#: The width and padding of a colour bar, in pixels.
COLOUR_BAR = {"width": 10, "padding": 4}

# How long the mouse wheel rests before a figure is painted again, in milliseconds.
_REPAINT_DELAY = 100

_JAVASCRIPT = "application/javascript"
# Only a script of more characters than this is compressed. The short one that connects figures to
# the kernel must have run before the first figure arrives, and unpacking takes a moment.
_LONGEST_PLAIN_SCRIPT = 100_000

_UNPACKING_SCRIPT = """(async () => {
  const bytes = Uint8Array.from(atob("PACKED"), letter => letter.charCodeAt(0))
  const unpacked = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))
  const script = document.createElement("script")
  script.textContent = await new Response(unpacked).text()
  // A script runs as soon as it is added to the page, and is not needed there afterwards.
  document.head.appendChild(script)
  script.remove()
})()"""


# The ids of the notebook's cells that have displayed the scripts. Some clients give cells no id.
_cells_with_scripts: list[str | None] = []


def setup() -> None:
    """Get a notebook ready to draw, with no network.

    Call it once, before the first figure. It puts the JavaScript that draws figures and widgets
    into the notebook itself, which would otherwise fetch it from the internet. That adds about
    1.2 MB to the saved file.

    Examples
    --------
    >>> import panel as pn
    >>> from itcnb import views
    >>> views.setup()
    >>> pn.config.inline
    True
    """
    # Both calls prepare Python's side, and both display scripts, which are thrown away here.
    with capture_output(stdout=False, stderr=False):
        pn.extension("filedropper", inline=True)
        hv.extension("bokeh", inline=True, logo=False)

    is_in_notebook = hasattr(get_ipython(), "kernel")
    if not is_in_notebook:
        return
    _display_scripts()
    call_before_drawing(_embed_stylesheets)
    _cells_with_scripts.append(_running_cell())


def _running_cell() -> str | None:
    return get_ipython().get_parent().get("metadata", {}).get("cellId")


def setup_if_needed() -> None:
    """Call `setup` in a notebook that lacks the scripts, or whose cell with them is run again."""
    if not hasattr(get_ipython(), "kernel"):
        return
    cell = _running_cell()
    if not _cells_with_scripts or (cell is not None and _cells_with_scripts == [cell]):
        _cells_with_scripts.clear()
        setup()


def _display_scripts() -> None:
    """Display all that the browser needs.

    This is done at every call, because running a cell again wipes out what it displayed before.
    """
    with capture_output(stdout=False, stderr=False) as captured:
        load_notebook(inline=True, enable_mathjax=False)
    for output in captured.outputs:
        script = output.data.get(_JAVASCRIPT, "")
        if len(script) > _LONGEST_PLAIN_SCRIPT:
            publish_display_data({_JAVASCRIPT: _self_unpacking(script)})
        else:
            publish_display_data(output.data)


def _self_unpacking(script: str) -> str:
    """A shorter script that does the same."""
    # With no time stamp in it, the result is the same at every run.
    compressed = gzip.compress(script.encode(), compresslevel=6, mtime=0)
    as_text = base64.b64encode(compressed).decode()
    return _UNPACKING_SCRIPT.replace("PACKED", as_text)


def _embed_stylesheets(viewable: Any, root: Any) -> None:
    """Replace links to cdn.holoviz.org by the stylesheets themselves.

    This is a hook, which Panel calls with the outermost Bokeh model of all that it draws. Left to
    itself, it would miss the box that HoloViews puts a figure in, store a copy of each stylesheet
    for each widget, and take a minute over the hundreds of widgets of the dashboard.
    """
    models = list(root.select({"type": UIElement}))
    sheets = [sheet for model in models for sheet in model.stylesheets]
    shared = {sheet.css: sheet for sheet in sheets if isinstance(sheet, InlineStyleSheet)}
    embedded: dict[str, Any] = {}

    def embed(sheet: Any) -> Any:
        if not isinstance(sheet, ImportedStyleSheet):
            return sheet
        if sheet.url not in embedded:
            inline = replace_inline_css(sheet)
            is_found = isinstance(inline, InlineStyleSheet)
            embedded[sheet.url] = shared.setdefault(inline.css, inline) if is_found else sheet
        return embedded[sheet.url]

    # A document that is not frozen goes through all its models again at each change.
    with root.document.models.freeze() if root.document else nullcontext():
        for model in models:
            if any(embed(sheet) is not sheet for sheet in model.stylesheets):
                model.stylesheets = [embed(sheet) for sheet in model.stylesheets]


def finish_figure(plot: Any, element: Any) -> None:
    """Set what HoloViews has no option for.

    This is a hook: HoloViews calls it after drawing, and ``plot.state`` is the Bokeh figure.
    """
    figure = plot.state
    figure.lod_timeout = _REPAINT_DELAY
    figure.toolbar.logo = None
    if plot.toolbar is None:
        # A row gathers the tools of its figures, and would set a still one moving.
        figure.toolbar.tools = []
    for tool in figure.toolbar.tools:
        if isinstance(tool, WheelZoomTool):
            # Zooming one axis alone would stretch the trees.
            tool.zoom_on_axis = False
    for axis in figure.axis:
        if isinstance(axis.formatter, BasicTickFormatter):
            axis.formatter.use_scientific = False
    # A layer may be empty for a while, as a slider moves. Bokeh would list it with no symbol.
    for legend in figure.legend:
        for item in legend.items:
            item.visible = any(_has_data(renderer) for renderer in item.renderers)


def _has_data(renderer: Any) -> bool:
    """Whether a layer of a Bokeh figure has anything to draw."""
    columns = renderer.data_source.data.values()
    return any(len(column) for column in columns)
