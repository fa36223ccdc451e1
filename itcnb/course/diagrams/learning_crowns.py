"""Diagrams for the lesson on learning crowns."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from itcnb.course import drawing

# The lesson's small case: the heights in metres of a tree top, and a filter that looks for one.
_HEIGHTS = np.array(
    [[2, 3, 3, 2, 1], [3, 6, 7, 4, 2], [3, 7, 9, 5, 2], [2, 4, 5, 3, 1], [1, 2, 2, 1, 1]]
)
_WEIGHTS = np.array([[0, -1, 0], [-1, 4, -1], [0, -1, 0]])
# The network's levels: the width of a cell in metres, and the number of rasters.
_LEVELS = ((0.5, 16), (1, 32), (2, 64), (4, 96))


def _numbers(axes: Axes, values: np.ndarray, title: str, colours: str, lowest: float) -> None:
    """A small raster with each cell's value written in it, on a pale colour."""
    axes.imshow(
        values, cmap=colours, vmin=lowest, vmax=values.max() + 0.6 * (values.max() - lowest)
    )
    for (row, column), value in np.ndenumerate(values):
        axes.text(column, row, str(value).replace("-", "−"), ha="center", va="center")
    # All three panels get cells of one size.
    middle = (len(values) - 1) / 2
    axes.set(title=title, xlim=(middle - 2.6, middle + 2.6), ylim=(middle + 2.6, middle - 2.6))
    axes.set_axis_off()


def _frame(axes: Axes, first_cell: int, cells: int) -> None:
    corner = (first_cell - 0.5, first_cell - 0.5)
    axes.add_patch(Rectangle(corner, cells, cells, fill=False, edgecolor=drawing.RED, linewidth=3))


def one_filter() -> Figure:
    """A raster of five by five heights with a top of 9 m in the middle, a filter of three by three
    weights, and the filter's answers, of which the largest, 12, lies on the top.
    """
    figure, (left, middle, right) = drawing.panels(columns=3, height=2.9)
    windows = np.lib.stride_tricks.sliding_window_view(_HEIGHTS, _WEIGHTS.shape)
    answers = (windows * _WEIGHTS).sum(axis=(2, 3))
    _numbers(left, _HEIGHTS, "Heights (m)", "Greens", lowest=0)
    _numbers(middle, _WEIGHTS, "The filter's weights", "Blues", lowest=-2)
    _numbers(right, answers, "Its answers", "Oranges", lowest=-2)
    _frame(left, first_cell=1, cells=3)
    _frame(right, first_cell=1, cells=1)
    return figure


def _level(axes: Axes, x: float, level: int, colour: str) -> None:
    cell_size, rasters = _LEVELS[level]
    box = {"boxstyle": "round,pad=0.35", "facecolor": colour, "edgecolor": drawing.GREY}
    text = f"{rasters} rasters\n{cell_size:g} m cells"
    axes.text(x, -level, text, ha="center", va="center", bbox=box)


def u_net() -> Figure:
    """The network in the shape of a U. On the way down, the cells grow from 0.5 m to 4 m. On the
    way up they shrink again, and each level is given the detail of its twin on the way down.
    """
    figure, axes = drawing.panels(height=4.0)
    bottom = len(_LEVELS) - 1
    for level in range(bottom):
        x = bottom - level
        _level(axes, -x, level, drawing.FOLIAGE)
        _level(axes, x, level, drawing.SOIL)
        drawing.point_at(axes, "", (-x + 0.7, -level - 0.68), (-x + 0.3, -level - 0.32))
        drawing.point_at(axes, "", (x - 0.3, -level - 0.32), (x - 0.7, -level - 0.68))
        drawing.point_at(axes, "", (x - 0.55, -level), (-x + 0.55, -level), drawing.BLUE)
    _level(axes, 0, bottom, drawing.FOLIAGE)
    drawing.point_at(axes, "rasters made\nfrom the points", (-bottom, 0.32), (-bottom, 0.95))
    drawing.point_at(axes, "", (bottom, 0.68), (bottom, 0.32))
    axes.text(bottom, 0.95, "heat, and a box\nfor each cell", ha="center", va="center")
    axes.text(0, 0.1, "fine detail is passed across", ha="center", color=drawing.BLUE)
    axes.text(-2.7, -2.3, "down: coarser cells,\nso filters see further", ha="center")
    axes.text(2.7, -2.3, "up: back to an\nanswer for each cell", ha="center")
    axes.set(title="A U-Net", xlim=(-3.8, 3.8), ylim=(-3.4, 1.3))
    axes.set_axis_off()
    return figure
