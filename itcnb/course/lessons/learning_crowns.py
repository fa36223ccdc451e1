"""The diagrams of the lesson on learning crowns, and then the checks of its exercises."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from itcnb.course import drawing
from itcnb.course.verdicts import NotYet, call, choose, hint_at_mistakes, is_close
from itcnb.datasets.plot import Plot
from itcnb.evaluation.evaluate import evaluate
from itcnb.methods.learned.net import Net
from itcnb.methods.run import segment

# The lesson's small case: the heights in metres of a tree top, and a filter that looks for one.
_HEIGHTS = np.array(
    [[2, 3, 3, 2, 1], [3, 6, 7, 4, 2], [3, 7, 9, 5, 2], [2, 4, 5, 3, 1], [1, 2, 2, 1, 1]]
)
_WEIGHTS = np.array([[0, -1, 0], [-1, 4, -1], [0, -1, 0]])
# The network's levels: the width of a cell in metres, and the number of rasters.
_LEVELS = ((0.5, 16), (1, 32), (2, 64), (4, 96))

# The share of the seedlings that the third exercise asks for.
_LEAST_RECALL = 0.8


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


def exercise_1(prediction: Any) -> str:
    """A test on plots of the training site flatters a method that is meant for other forests."""
    replies = {
        "lower": (
            "Her test plots share their species, their scanner and their reference's habits with "
            "the training plots. The new forest shares none of them."
        ),
        "higher": "What could the network know of the new forest that it does not know of hers?",
        "same": "Her test plots were held out, but was their forest?",
    }
    return choose(prediction, right="lower", replies=replies)


def exercise_2(function: Any) -> str:
    """Two filters with the negative answers set to 0 between them."""
    heights = np.random.default_rng(0).integers(0, 10, (6, 6)).astype(float)
    first = _WEIGHTS.copy()
    second = np.array([[1, 1, 1], [1, -3, 1], [1, 0, -2]])

    def filtered(raster: np.ndarray, weights: np.ndarray) -> np.ndarray:
        windows = np.lib.stride_tricks.sliding_window_view(np.pad(raster, 1, mode="edge"), (3, 3))
        return (windows * weights).sum(axis=(2, 3))

    def positive(raster: np.ndarray) -> np.ndarray:
        return np.maximum(raster, 0)

    answer = call(function, heights, first, second)
    once = filtered(heights, first)
    right = filtered(positive(once), second)
    if is_close(answer, right):
        return "That is a network of two steps. Ours has more filters, and nothing else new."
    mistakes = [
        (filtered(once, second), "Without the step between, two filters are just one larger one."),
        (positive(filtered(once, second)), "Set negatives to 0 between the filters, not after."),
        (positive(right), "Leave the answers of the second filter as they are."),
        (filtered(np.abs(once), second), "A negative answer becomes 0, not positive."),
        (
            filtered(positive(filtered(heights, second)), first),
            "The filters are in the wrong order.",
        ),
        (filtered(heights, second), "Give the second filter the first one's answers."),
    ]
    hint_at_mistakes(answer, mistakes)
    raise NotYet("Use apply_filter twice. np.maximum(raster, 0) sets the negative cells to 0.")


def exercise_3(mended: Any, plot: Plot) -> str:
    """Seedlings stand under the default least height."""
    if not isinstance(mended, Net):
        raise NotYet("Give the network with other settings, as itcnb.Net(...) makes.")
    result = segment(plot.scene, mended)
    outcome = evaluate(result, plot.reference)
    found = f"{outcome.matched} of the {len(outcome.reference)} seedlings are found"
    if outcome.recall >= _LEAST_RECALL:
        return f"{found}. The network saw them all along; the setting threw them away."
    if mended.min_height > outcome.reference.height.median() / 2:
        raise NotYet(f"{found}. How tall are they, and how much of each is above min_height?")
    raise NotYet(f"{found}. The height is right now; put the other settings back as they were.")
