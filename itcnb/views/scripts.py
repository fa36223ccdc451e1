"""Put the JavaScript that draws figures and widgets into a notebook.

The scripts travel inside the notebook, so that it needs neither the internet nor any particular
server. Left to themselves, Panel and HoloViews would store 8 MB there: the same scripts several
times over, as plain text. We store them once, compressed, and the browser unpacks them.
"""

import base64
import gzip
from contextlib import nullcontext
from typing import Any

import holoviews as hv
import panel as pn
from bokeh.models import ImportedStyleSheet, InlineStyleSheet, UIElement
from IPython import get_ipython
from IPython.display import publish_display_data
from IPython.utils.capture import capture_output
from panel.io.notebook import load_notebook, replace_inline_css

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


def load_scripts() -> None:
    """Start Panel and HoloViews and, in a notebook, send their scripts to the browser."""
    # Both calls prepare Python's side, and both display scripts, which are thrown away here.
    with capture_output(stdout=False, stderr=False):
        pn.extension("filedropper", inline=True)
        hv.extension("bokeh", inline=True, logo=False)

    is_in_notebook = hasattr(get_ipython(), "kernel")
    if not is_in_notebook:
        return
    _display_scripts()
    hooks = pn.viewable.Viewable._preprocessing_hooks
    if _embed_stylesheets not in hooks:
        hooks.append(_embed_stylesheets)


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
