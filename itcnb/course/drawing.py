"""The look that the diagrams share, and the few things that several of them draw."""

from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, as in the figures of `itcnb.views`. They stay apart under the common
# kinds of colour blindness.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
SKY = "#56B4E9"
PURPLE = "#CC79A7"
GREY = "#8A8A8A"
INK = "#222222"
FOLIAGE = "#CFE5D5"
SOIL = "#E6DAC8"
BARK = "#8A6F50"

#: Inches. At this width a diagram fills a notebook's column, and its text is as large as the prose.
WIDTH = 8.2

_STYLE: dict[Any, Any] = {
    "font.size": 10.5,
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "figure.facecolor": "white",
    "savefig.bbox": "tight",
}


class Tree(NamedTuple):
    """A tree from the side, in metres, as `tree` and `crown_outline` take it."""

    x: float
    height: float
    radius: float
    kind: str = "conifer"


def course_style() -> AbstractContextManager[None]:
    """Matplotlib's settings for a diagram. The student's own figures keep theirs."""
    return matplotlib.rc_context(_STYLE)


def panels(columns: int = 1, height: float = 3.4, rows: int = 1, **options: Any) -> tuple[Any, Any]:
    """A figure and its axes. It is not pyplot's, so no notebook shows it a second time."""
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def in_metres(axes: Axes, title: str, across: str = "metres", up: str = "height (m)") -> None:
    """Give a panel its title and labels, with a metre equally long on both axes."""
    axes.set(title=title, xlabel=across, ylabel=up, aspect="equal")


def crown_outline(
    x: float, height: float, radius: float, kind: str = "conifer", foot: float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """The x and z of a crown's outline from the side: a "conifer" spire or a "broadleaf" dome."""
    across = np.linspace(-1, 1, num=61)
    if kind == "conifer":
        share_of_height = 1 - 0.75 * np.abs(across) ** 1.15
    else:
        share_of_height = 0.55 + 0.45 * np.sqrt(1 - across**2)
    return x + radius * across, foot + height * share_of_height


def tree(
    axes: Axes,
    x: float,
    height: float,
    radius: float,
    kind: str = "conifer",
    foot: float = 0.0,
    colour: str = FOLIAGE,
) -> None:
    """A tree from the side, standing at `x` on ground of elevation `foot`."""
    outline_x, outline_z = crown_outline(x, height, radius, kind, foot)
    axes.plot([x, x], [foot, outline_z[0]], color=BARK, linewidth=2.5, zorder=1)
    axes.fill(outline_x, outline_z, facecolor=colour, edgecolor=GREY, linewidth=0.8, zorder=1)


def point_at(
    axes: Axes,
    text: str,
    target: tuple[float, float],
    text_at: tuple[float, float],
    colour: str = INK,
    **options: Any,
) -> None:
    """A label with a thin arrow to what it names."""
    arrow = {"arrowstyle": "->", "color": colour, "linewidth": 1}
    options = {"ha": "center", "va": "center", **options}
    axes.annotate(text, target, text_at, arrowprops=arrow, color=colour, **options)


def span(
    axes: Axes, start: tuple[float, float], end: tuple[float, float], colour: str = INK
) -> None:
    """An arrow with two heads, for a length."""
    arrow = {"arrowstyle": "<->", "color": colour, "linewidth": 1.5, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", start, end, arrowprops=arrow)
