"""Runs inside a lesson's kernel: turns each live figure into a small page of its own.

A live figure needs a kernel and megabytes of scripts, and a book has neither. So the notebook's
output gets only the name of that page, and `book.stills` then takes its picture.
"""

import itertools
import warnings
from html import escape
from pathlib import Path

import holoviews as hv
import panel as pn
from bokeh.models import LayoutDOM, Plot
from IPython import get_ipython
from IPython.display import display

import itcnb

#: The kind of output that stands for a figure until its picture is taken.
FIGURE = "application/vnd.itcnb.figure+json"
# The dashboard would stretch its frame to the foot of the page.
_NO_TALLER = ":host { height: fit-content !important; }"
_LIVE = "In the notebook this figure has live controls."


def _titles(figure):
    """The titles of all the panels, for a reader who cannot see the picture."""
    plots = figure.get_root().select({"type": Plot})
    titles = [getattr(plot.title, "text", "") for plot in plots]
    return "; ".join(sorted(title for title in titles if title)) or "Figure"


def install(folder):
    """From now on, figures are saved in this folder instead of being shown."""
    numbers = itertools.count(1)

    def save(figure, caption=""):
        page = Path(folder) / f"{next(numbers):02}.html"
        figure = pn.panel(figure)
        if not caption and figure.select(pn.widgets.Widget):
            caption = _LIVE
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a saved page cannot call Python, as Bokeh points out
            frame = pn.Row(figure, css_classes=["figure"], stylesheets=[_NO_TALLER])
            frame.save(page, resources="cdn")
        about = {"page": str(page), "description": _titles(figure), "caption": caption}
        display({FIGURE: about}, raw=True)

    def knob(draw, label, start, end, step, value):
        """A slider becomes four steps, among them its two ends and the value that it opens on."""
        low, high = (start, value) if value - start > end - value else (value, end)
        between = low + round((high - low) / 2 / step) * step
        steps = sorted({start, value, between, end})
        heads = [pn.pane.HTML(f"<b>{escape(label)} = {each:g}</b>") for each in steps]
        figures = [pn.Column(head, draw(each)) for head, each in zip(heads, steps, strict=True)]
        save(pn.GridBox(*figures, ncols=2), "In the notebook a slider moves between these steps.")

    # The scripts that a notebook would embed are not wanted in the book.
    itcnb.views.setup = lambda: None
    itcnb.apps.knob = knob
    formatter = get_ipython().display_formatter.ipython_display_formatter
    for kind in (hv.core.Dimensioned, pn.viewable.Viewable, pn.viewable.Viewer, LayoutDOM):
        formatter.for_type(kind, save)
