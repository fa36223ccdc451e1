"""The diagrams of the lesson on surveys, and then the checks of its exercises."""

import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle

from itcnb.core.cloud import Cloud
from itcnb.core.runtime.progress import listening
from itcnb.course import drawing
from itcnb.course.verdicts import NotYet, call, choose, is_close
from itcnb.datasets.plot import Plot
from itcnb.io.clouds.las_writing import write_cloud
from itcnb.survey.run import segment_survey

# The lesson's worked case: a row of cells with a seam through its middle. All are in metres.
_CELL = 2
_HEIGHTS = np.array([6, 12, 17, 14, 10, 13, 19, 15, 8, 11, 14, 7])
_LENGTH = _CELL * len(_HEIGHTS)
_X = np.arange(_CELL / 2, _LENGTH, _CELL)
_SEAM = 12
_BUFFER = 6

_CORE_COLOUR = "#BFE0F5"
_BUFFER_COLOUR = "#FBE3B0"
_UNREAD_COLOUR = "#EFEFEF"


class _Crown(NamedTuple):
    x: float
    y: float
    radius: float


# The tile that is seen from above reaches from 0 to this side, in the drawing's own units.
_SIDE = 30
_MARGIN = 11
_CROWNS = (
    _Crown(x=28, y=22, radius=5),
    _Crown(x=32.5, y=8, radius=4.5),
    _Crown(x=7, y=23, radius=4),
    _Crown(x=2, y=6, radius=4),
    _Crown(x=17, y=4, radius=3),
    _Crown(x=-6, y=19, radius=3.5),
    _Crown(x=14, y=32.5, radius=4),
    _Crown(x=39.5, y=35, radius=4.5),
)


def _tops_seen(is_read: np.ndarray) -> np.ndarray:
    """The cells that are higher than their neighbours, for one who reads only some cells."""
    visible = np.where(is_read, _HEIGHTS, 0)
    padded = np.pad(visible, pad_width=1)
    return np.flatnonzero((visible > padded[:-2]) & (visible > padded[2:]))


def _clear_side(x: float) -> str:
    """How to align a word over a cell, to keep it off the seam and off the buffer's rim."""
    west_side = x - _CELL / 2
    east_side = x + _CELL / 2
    if west_side in (_SEAM, _SEAM - _BUFFER):
        return "left"
    return "right" if east_side == _SEAM else "center"


def _draw_tile(axes: Axes, name: str, start: float, end: float, buffer: float) -> None:
    """The row as one tile sees it, with a word over each top that it finds."""
    is_core = (start <= _X) & (end > _X)
    is_read = (start - buffer <= _X) & (end + buffer > _X)
    colours = np.select([is_core, is_read], [_CORE_COLOUR, _BUFFER_COLOUR], _UNREAD_COLOUR)
    axes.bar(_X, _HEIGHTS, width=_CELL, color=colours, edgecolor="white")
    for x, height in zip(_X[is_read], _HEIGHTS[is_read], strict=True):
        axes.text(x, y=1, s=str(height), ha="center", fontsize=9.5)

    true_tops = _tops_seen(is_read=np.ones(len(_X), bool))
    for cell in _tops_seen(is_read).tolist():
        if not is_core[cell]:
            word, marker, colour = "dropped", "x", drawing.INK
        elif cell in true_tops:
            word, marker, colour = "kept", "v", drawing.BLUE
        else:
            word, marker, colour = "false top", "v", drawing.RED
        axes.plot(_X[cell], _HEIGHTS[cell] + 1.5, marker=marker, color=colour)
        alignment = _clear_side(_X[cell])
        axes.text(_X[cell], _HEIGHTS[cell] + 3.3, word, ha=alignment, color=colour)

    axes.axvline(_SEAM, color=drawing.INK, linestyle="--", linewidth=1)
    axes.set(xlim=(0, _LENGTH), ylim=(0, 30), xticks=np.arange(0, _LENGTH + 1, _BUFFER))
    axes.set_title(f"{name} tile, with a buffer of {buffer} m" if buffer else f"{name} tile alone")


def seam() -> Figure:
    """A row of twelve cells with three trees, shared by two tiles. Alone, the west tile finds a
    false top at the seam. With a buffer, the two tiles keep the three true tops between them.
    """
    figure, panels = drawing.panels(columns=2, rows=2, height=4.6, sharex=True, sharey=True)
    for (west, east), buffer in zip(panels, (0, _BUFFER), strict=True):
        _draw_tile(west, "West", start=0, end=_SEAM, buffer=buffer)
        _draw_tile(east, "East", start=_SEAM, end=_LENGTH, buffer=buffer)
        west.set_ylabel("height (m)")
    panels[0, 0].text(x=_SEAM + 0.4, y=26.5, s="seam")
    for axes, far_end in zip(panels[1], (_SEAM + _BUFFER, _SEAM - _BUFFER), strict=True):
        drawing.span(axes, start=(_SEAM, 26.5), end=(far_end, 26.5))
        axes.text(x=(_SEAM + far_end) / 2, y=27.5, s="buffer", ha="center")
        axes.set_xlabel("x (m)")
    return figure


def _draw_crown(axes: Axes, crown: _Crown, read_area: Rectangle) -> None:
    """A crown as far as the tile reads it: green with a dot if it is owned, else with a cross."""
    is_owned = 0 <= crown.x < _SIDE and 0 <= crown.y < _SIDE
    centre = (crown.x, crown.y)
    axes.add_patch(Circle(centre, crown.radius, fill=False, color=drawing.GREY, linestyle=":"))
    colour = drawing.GREEN if is_owned else "white"
    part_read = Circle(centre, crown.radius, facecolor=colour, edgecolor=drawing.INK, alpha=0.65)
    axes.add_patch(part_read)
    part_read.set_clip_path(read_area)
    axes.plot(*centre, marker="o" if is_owned else "x", color=drawing.INK, markersize=5)


def ownership() -> Figure:
    """A square tile from above, inside its buffer. It keeps the crowns whose tops lie in its core,
    even where they reach beyond it, and drops those whose tops lie in the buffer.
    """
    figure, axes = drawing.panels(height=4.2)
    read_side = _SIDE + 2 * _MARGIN
    read_area = Rectangle((-_MARGIN, -_MARGIN), read_side, read_side, color=_BUFFER_COLOUR)
    axes.add_patch(read_area)
    core = Rectangle((0, 0), _SIDE, _SIDE, facecolor=_CORE_COLOUR, edgecolor=drawing.INK)
    axes.add_patch(core)
    for crown in _CROWNS:
        _draw_crown(axes, crown, read_area)

    axes.text(x=_SIDE / 2, y=14, s="core", ha="center", weight="bold")
    axes.text(x=5, y=-7, s="buffer", ha="center", weight="bold")
    drawing.span(axes, start=(24, 0), end=(24, -_MARGIN))
    axes.text(x=25, y=-6.5, s="$b$")
    remarks = [
        ("Dropped: the buffer's rim cuts this crown,\nbut another tile sees it whole", 44, 35),
        ("Kept whole: its top is in the core,\nthough the crown crosses the seam", 33, 22),
        ("Dropped: its top is in the next tile,\nwhich keeps the whole crown", 37, 8),
    ]
    for text, x, y in remarks:
        drawing.point_at(axes, text, target=(x, y), text_at=(49, y), ha="left")

    axes.set_xticks([0, _SIDE], labels=["$x_0$", "$x_1$"])
    axes.set_yticks([0, _SIDE], labels=["$y_0$", "$y_1$"])
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.set(xlim=(-_MARGIN, 92), ylim=(-_MARGIN, _SIDE + _MARGIN), aspect="equal")
    axes.set_title("One tile from above")
    return figure


def _trees_by_tile_size(cloud: Cloud, tile_sizes: tuple[int, ...]) -> list[int]:
    """How many trees a survey of the cloud finds with each size of tile."""
    counts = []
    with tempfile.TemporaryDirectory() as folder, listening(None, bars=False):
        scan = Path(folder) / "plot.laz"
        write_cloud(cloud, scan)
        for size in tile_sizes:
            survey = segment_survey(scan, Path(folder) / "trees", "watershed", tile_size=size)
            counts.append(survey.run["trees"])
    return counts


def exercise_1(prediction: Any, plot: Plot) -> str:
    """With a buffer, smaller tiles find the same trees."""
    replies = {
        "same": "Each tile still sees its own trees whole.",
        "more": "There are more seams. But where do false tops arise now, and who keeps them?",
        "fewer": "Each tile keeps fewer trees. But can a top lie in no tile's core at all?",
    }
    reply = choose(prediction, right="same", replies=replies)
    large, small = _trees_by_tile_size(plot.scene.cloud, tile_sizes=(40, 20))
    return f"{reply} Run on this plot, tiles of 40 m give {large} trees and tiles of 20 m {small}."


def exercise_2(function: Any) -> str:
    """The column and the row of the tile that owns a top."""
    # The last top lies exactly on two seams.
    for x, y, size in [(180.0, 270.0, 100), (49.0, 10.0, 50), (500.0, 250.0, 250)]:
        answer = call(function, x, y, size)
        in_tiles = np.array([x, y]) / size
        expected = np.floor(in_tiles)
        if is_close(answer, expected):
            continue
        if is_close(answer, expected[::-1]):
            raise NotYet("The two are swapped. Columns are counted along x, and rows along y.")
        if is_close(answer, in_tiles):
            raise NotYet(f"You give {answer}, but tiles have whole numbers.")
        if is_close(answer, np.round(in_tiles)):
            raise NotYet(
                f"Rounding up sends a top at x = {x:g} to a tile that begins further east. "
                "Count the whole tiles that lie before it, starting from 0."
            )
        if is_close(answer, np.ceil(in_tiles) - 1):
            raise NotYet("A top exactly on a seam belongs to the tile that begins there.")
        raise NotYet(
            f"For a top at ({x:g}, {y:g}) and tiles of {size} m you give {answer}. "
            "How many whole tiles fit between the corner and the top?"
        )
    return "Every top gets one tile, even a top that lies exactly on a seam."


def exercise_3(mended: Any, west: pd.DataFrame, east: pd.DataFrame, seam: float) -> str:
    """Two buffered halves, joined without the rule of ownership."""
    if not isinstance(mended, pd.DataFrame) or "x" not in mended:
        raise NotYet("Give one table of trees, as pd.concat makes from a list of two.")
    owned_x = np.concatenate([west.x[west.x < seam], east.x[east.x >= seam]])
    if is_close(np.sort(mended.x), np.sort(owned_x)):
        return f"Each half keeps the tops on its own side, which leaves {len(owned_x)} trees."
    if mended.duplicated(["x", "y"]).any():
        raise NotYet("Some trees are in your table twice. Which half should keep each of them?")
    if len(mended) > len(owned_x):
        raise NotYet("No tree is there twice now. But what does a half find where its buffer ends?")
    raise NotYet("Real trees are missing now. Each half keeps all the tops on its own side.")
