"""The diagrams of the lesson on canopy models, and then the checks of its exercises."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse
from scipy.spatial import ConvexHull

from itcnb.course import drawing
from itcnb.course.verdicts import NotYet, call, choose
from itcnb.io.clouds.reading import read_cloud
from itcnb.methods.canopy.base import CanopyMethod
from itcnb.methods.canopy.watershed import Watershed
from itcnb.methods.run import segment
from itcnb.prepare.scene import Scene
from itcnb.textbook.parkan_watershed import grow_crowns

# The lesson's two worked cases, both on cells of 1 m: twelve returns, and a small canopy model.
_RETURN_X = np.array([0.5, 1.3, 1.7, 2.5, 3.2, 3.7, 4.4, 4.8, 6.2, 6.7, 7.3, 7.8])
_RETURN_HEIGHT = np.array([0, 7, 9, 5, 13, 14, 13, 10, 9, 7, 0, 0])
_CANOPY = np.array(
    [
        [11, 14, 16, 15, 14, 10, 4, 7, 5, 0],
        [13, 17, 20, 17, 18, 12, 6, 9, 7, 1],
        [10, 15, 17, 16, 13, 10, 5, 8, 4, 1],
    ]
)
_TOPS = np.array([[1, 2], [1, 7]])
_MIDDLE_ROW = 1

# The crown that the twelve returns came from.
_CROWN_X = [1.0, 1.3, 1.7, 2.5, 3.2, 3.7, 4.4, 5.5, 6.2, 6.7, 7.0]
_CROWN_HEIGHT = [3.5, 7, 9, 11.5, 13, 14, 13, 10.9, 9, 7, 3.5]
# No crown, crown 1 and crown 2.
_CROWN_COLOURS = ("white", drawing.SKY, drawing.ORANGE)

# Metres. The cell size of the two cones on which a student's method is tried.
_CONE_CELL = 0.5
# A canopy model counts as mended if a smaller share of its cells than this are holes.
_MOST_HOLES = 0.02
# Metres. On coarser cells a small crown is only a cell or two wide.
_COARSEST_CELL = 1.5
# The colleague's method in exercise 3.
_FAULTY = Watershed(resolution=0.25, surface="highest")


def _draw_cells(axes: Axes, heights: np.ndarray, colour: str | Sequence[str]) -> None:
    """A row of 1 m cells from the side, as bars."""
    centres = np.arange(len(heights)) + 0.5
    axes.bar(centres, heights, width=1, color=colour, edgecolor=drawing.GREY, linewidth=0.8)
    axes.set(xlim=(0, len(heights)), xticks=range(len(heights) + 1))


def pit_and_hole() -> Figure:
    """Twelve pulses fall on a crown. One slips deep inside, and one cell gets none. In the canopy
    height model beside it, the first makes a pit and the second a hole.
    """
    figure, (forest, model) = drawing.panels(columns=2, height=3.8, sharex=True, sharey=True)
    sky = 16
    forest.plot([3.8, 3.8], [0, 4], color=drawing.BARK, linewidth=4, zorder=0)
    forest.fill(_CROWN_X, _CROWN_HEIGHT, facecolor=drawing.FOLIAGE, edgecolor=drawing.GREY)
    forest.vlines(range(1, 8), ymin=3.5, ymax=sky, color=drawing.GREY, linewidth=1, linestyle=":")
    forest.vlines(_RETURN_X, ymin=_RETURN_HEIGHT, ymax=sky, color=drawing.RED, linewidth=0.9)
    forest.scatter(_RETURN_X, _RETURN_HEIGHT, s=24, color=drawing.INK, zorder=3)
    drawing.point_at(forest, "slips deep\ninside", target=(2.45, 4.7), text_at=(2, 1.8))
    drawing.point_at(forest, "no pulse in this cell", target=(5.5, 12), text_at=(5.5, 17.4))
    forest.text(x=0.2, y=17.4, s="pulses", color=drawing.RED, va="center")
    forest.set(title="The returns", xlabel="x (m)", ylabel="height (m)", yticks=[0, 5, 10, 15])

    highest = np.full(8, np.nan)
    np.fmax.at(highest, _RETURN_X.astype(int), _RETURN_HEIGHT)
    _draw_cells(model, highest, drawing.FOLIAGE)
    for cell, height in enumerate(highest):
        label = "nan" if np.isnan(height) else f"{height:.0f}"
        model.text(cell + 0.5, max(np.nan_to_num(height) - 1.3, 0.4), label, ha="center")
    drawing.point_at(model, "pit", target=(2.5, 5.2), text_at=(2.5, 15.5), weight="bold")
    drawing.point_at(model, "hole", target=(5.5, 1.6), text_at=(5.5, 15.5), weight="bold")
    model.set(title="The highest in each cell", xlabel="x (m)", ylim=(-0.8, 18.5))
    for axes in (forest, model):
        axes.axhspan(ymin=-0.8, ymax=0, color=drawing.SOIL, zorder=0)
    return figure


def _draw_window(axes: Axes, cell: int, diameter: float) -> None:
    """The window of one summit of the middle row, and whether the summit is the highest in it."""
    heights = _CANOPY[_MIDDLE_ROW]
    is_inside = np.abs(np.arange(len(heights)) - cell) <= diameter / 2
    is_top = heights[cell] == heights[is_inside].max()
    colour = drawing.BLUE if is_top else drawing.RED
    x = cell + 0.5
    height = heights[cell]
    ends = [x - diameter / 2, x + diameter / 2]
    axes.plot(ends, [height, height], color=colour, linewidth=1.8, marker="|", markersize=7)
    axes.plot(x, height, color=colour, marker="o" if is_top else "X", markersize=8)


def search_window() -> Figure:
    """A tall tree with a high branch, and a small tree, from the side. A 3 m window takes the
    branch for a top, and a 5 m window loses the small tree. A window that grows gets both right.
    """
    figure, panels = drawing.panels(columns=3, height=3.3, sharey=True)
    heights = _CANOPY[_MIDDLE_ROW]
    summits = {"tall tree": 2, "branch": 4, "small tree": 7}
    rules = {"Narrow": (3, 0), "Wide": (5, 0), "Growing": (2, 0.15)}
    for axes, (name, (w, s)) in zip(panels, rules.items(), strict=True):
        _draw_cells(axes, heights, drawing.FOLIAGE)
        for cell in summits.values():
            _draw_window(axes, cell, diameter=w + s * heights[cell])
        axes.set(title=f"{name}: $w$ = {w}, $s$ = {s}", xlabel="x (m)", xticks=range(0, 11, 2))
        axes.set(xlim=(-0.3, 10.3), ylim=(0, 24))

    narrow, wide, growing = panels
    narrow.set_ylabel("height (m)")
    narrow.text(x=2.5, y=21.3, s="tall tree", ha="center")
    narrow.text(x=8, y=10.3, s="small tree", ha="center")
    drawing.point_at(narrow, "branch:\na false top", target=(4.7, 18.4), text_at=(8, 21.5))
    drawing.point_at(wide, "small tree\nis lost", target=(7.6, 9.6), text_at=(8.3, 14))
    growing.text(x=2.5, y=21.3, s="$d$ = 5 m", ha="center", color=drawing.BLUE)
    growing.text(x=8.2, y=10.3, s="$d$ = 3.35 m", ha="center", color=drawing.BLUE)
    return figure


def _draw_basins(axes: Axes, crowns: np.ndarray, level: int) -> None:
    """The middle row upside down, with each crown's water up to a level."""
    heights = _CANOPY[_MIDDLE_ROW]
    centres = np.arange(len(heights)) + 0.5
    floor = 22
    axes.bar(centres, floor - heights, bottom=heights, width=1, color=drawing.SOIL)
    for centre, height, crown in zip(centres, heights, crowns[_MIDDLE_ROW], strict=True):
        if crown:
            axes.bar(centre, height - level, bottom=level, width=1, color=_CROWN_COLOURS[crown])
    axes.stairs(heights, baseline=None, color=drawing.INK)
    axes.axhline(level, color=drawing.BLUE, linestyle="--", linewidth=1)
    axes.set(xlim=(0, len(heights)), ylim=(floor, 0), ylabel="height (m)")


def _draw_numbers(axes: Axes, crowns: np.ndarray) -> None:
    """The small canopy model from above, with its cells in the colours of their crowns."""
    colours = ListedColormap(_CROWN_COLOURS)
    axes.pcolormesh(crowns, cmap=colours, vmin=0, vmax=2, edgecolor=drawing.GREY, linewidth=0.5)
    for (row, column), height in np.ndenumerate(_CANOPY):
        axes.text(column + 0.5, row + 0.53, str(height), ha="center", va="center")
    for row, column in _TOPS:
        axes.plot(column + 0.5, row + 0.5, "o", markersize=22, fillstyle="none", color=drawing.INK)
    axes.set(aspect="equal", xlim=(-0.05, 10.05), ylim=(3.05, -0.05))
    axes.set_axis_off()


def flooding() -> Figure:
    """The watershed in three steps, upside down from the side and as numbers from above. Water
    spreads from the tall top, then also from the small one, and the two meet in the valley.
    """
    figure, rows = drawing.panels(columns=2, rows=3, height=5.4, width_ratios=[2, 3])
    steps = {
        17: "The tall tree's water takes in the branch",
        7: "The small tree's water spreads too",
        2: "The two waters have met in the valley",
    }
    for (side, above), (level, title) in zip(rows, steps.items(), strict=True):
        crowns = grow_crowns(_CANOPY, _TOPS, mask=level <= _CANOPY)
        _draw_basins(side, crowns, level)
        side.set_title(f"Water at {level} m")
        _draw_numbers(above, crowns)
        above.set_title(title)
    rows[-1, 0].set_xlabel("x (m), along the middle row")
    return figure


def crown_measures() -> Figure:
    """The points of a crown from above, with their convex hull. Beside it, an ellipse fitted to
    the hull, whose two axes are the longest spread and the cross-spread.
    """
    figure, (left, right) = drawing.panels(columns=2, height=2.9, sharey=True)
    random = np.random.default_rng(4)
    half_length = 4.0
    half_width = 2.6
    angle = random.uniform(low=0, high=2 * np.pi, size=420)
    # The square root spreads the points evenly over the area.
    reach = np.sqrt(random.random(len(angle)))
    points = np.column_stack(
        [half_length * reach * np.cos(angle), half_width * reach * np.sin(angle)]
    )
    is_in_notch = (np.abs(angle - 0.9) < 0.45) & (reach > 0.4)
    points = points[~is_in_notch]
    corners = points[ConvexHull(points).vertices]
    for axes in (left, right):
        axes.fill(*corners.T, facecolor=drawing.FOLIAGE, edgecolor=drawing.GREEN, linewidth=1.5)
        axes.set(xlim=(-5, 6), ylim=(-3.2, 3.6))

    left.scatter(*points.T, s=4, color=drawing.INK)
    drawing.point_at(left, "the hull bridges a notch", target=(1.9, 1.4), text_at=(2.8, 3.1))
    drawing.in_metres(left, "The convex hull, from above", up="metres")

    length, width = np.ptp(corners, axis=0)
    x, y = (corners.min(axis=0) + corners.max(axis=0)) / 2
    right.add_patch(Ellipse((x, y), length, width, fill=False, color=drawing.BLUE, linestyle="--"))
    drawing.span(right, start=(x - length / 2, y), end=(x + length / 2, y))
    drawing.span(right, start=(x, y - width / 2), end=(x, y + width / 2))
    drawing.point_at(right, "longest spread", target=(2.8, y), text_at=(4, -2.7))
    drawing.point_at(right, "cross-spread", target=(x, 1.4), text_at=(3.8, 3.1))
    drawing.in_metres(right, "An ellipse fitted to it", up="")
    return figure


def columns() -> Figure:
    """Three trees from the side, each in its own colour. Beside them, what a canopy method makes
    of them: two columns with an upright border, one of which holds the tree in the understory.
    """
    figure, (truth, found) = drawing.panels(columns=2, height=3.6, sharey=True)
    broad = drawing.Tree(x=9, height=20, radius=8, kind="broadleaf")
    beside = drawing.Tree(x=18.5, height=14, radius=4.5)
    hidden = drawing.Tree(x=5, height=8, radius=2.2)
    for axes, colour_of_hidden in [(truth, drawing.PURPLE), (found, drawing.SKY)]:
        drawing.tree(axes, *beside, colour=drawing.ORANGE)
        drawing.tree(axes, *broad, colour=drawing.SKY)
        drawing.tree(axes, *hidden, colour=colour_of_hidden)
        axes.set(xlim=(0, 24), ylim=(0, 22), yticks=range(0, 21, 5))
    drawing.in_metres(truth, "The forest: 3 trees")

    border = 17.0
    x, z = drawing.crown_outline(*beside)
    is_covered = x <= border
    found.fill_between(x[is_covered], z[0], z[is_covered], color=drawing.SKY, zorder=2)
    found.axvline(border, color=drawing.INK, linestyle="--", linewidth=1)
    found.text(x=border + 0.5, y=20.5, s="border")
    drawing.point_at(found, "lost", target=(6.3, 3), text_at=(11.8, 1.5))
    drawing.point_at(found, "cut off", target=(16, 5), text_at=(12.2, 8))
    drawing.in_metres(found, "A canopy method: 2 trees", up="")
    return figure


def exercise_1(prediction: Any, scene: Scene) -> str:
    """Larger cells raise the canopy model."""
    fine = np.nanmean(scene.canopy(resolution=0.5, surface="filled"))
    coarse = np.nanmean(scene.canopy(resolution=2, surface="filled"))
    replies = {
        "higher": f"On this plot the mean is {fine:.1f} m with 0.5 m cells, and {coarse:.1f} m "
        "with 2 m cells.",
        "lower": "A large cell holds all the points of 16 small ones. Can its highest be lower?",
        "same": "That would be so if a cell held the mean of its points. Which point does it hold?",
    }
    return choose(prediction, right="higher", replies=replies)


def _two_cones() -> Scene:
    """A tree of 20 m that touches one of 12 m, on bare ground, with one point in each cell."""
    x, y = np.mgrid[0:20:_CONE_CELL, 0:12:_CONE_CELL].reshape(2, -1)
    tall = 20 - 4 * np.hypot(x - 6, y - 6)
    small = 12 - 4 * np.hypot(x - 12, y - 6)
    height = np.maximum(tall, small).clip(min=0)
    return Scene(read_cloud(np.column_stack([x, y, height]), normalized=True))


def _crowns_of(method: CanopyMethod, scene: Scene) -> np.ndarray:
    """What a student's method gives, if that is a number for each cell."""
    try:
        crowns = np.asarray(call(method.crowns, scene))
    except NotYet as hint:
        # Python has no class of error for this slip, so only its words tell it.
        if "values to unpack" in str(hint.__cause__):
            raise NotYet(
                "grow_crowns wants a row and a column for each top, not a grid of True and False. "
                "Which NumPy function lists the cells that are True?"
            ) from None
        raise
    if crowns.shape != method.canopy(scene).shape or crowns.dtype.kind not in "iu":
        raise NotYet("crowns must give a grid like the canopy, with a crown number in each cell.")
    return crowns


def exercise_2(method_class: Any, scene: Scene) -> str:
    """A watershed of the student's own, as a subclass."""
    if isinstance(method_class, CanopyMethod):
        raise NotYet("Give the class itself, without brackets after its name.")
    if not isinstance(method_class, type) or not issubclass(method_class, CanopyMethod):
        raise NotYet("The first line must name itcnb.CanopyMethod in its brackets.")
    cones = _two_cones()
    method = method_class(resolution=_CONE_CELL, smoothing="none")
    crowns = _crowns_of(method, cones)
    canopy = method.canopy(cones)

    if crowns[canopy < method.min_height].any():
        raise NotYet("Your crowns run over bare ground. Which cells may the water enter?")
    count = len(np.unique(crowns[crowns > 0]))
    if count != 2:
        raise NotYet(
            f"On two trees that touch, your method finds {count}. A top is exactly as high as the "
            "highest cell of its window, and each top starts one crown."
        )
    if not crowns[canopy > method.min_height].all():
        raise NotYet("You have the two tops, but their crowns do not fill the canopy. Flood it.")
    found = len(segment(scene, method_class()).trees)
    return f"It parts two trees that touch, and on this plot it finds {found} trees."


def _share_of_holes(method: CanopyMethod, scene: Scene) -> float:
    """Among the cells that the scan covers, the share without a height."""
    is_covered = np.isfinite(scene.canopy(method.resolution, surface="filled"))
    is_hole = np.isnan(method.canopy(scene))
    # The outermost cells may hold only a sliver of the scan, and be empty at any resolution.
    inner = np.s_[1:-1, 1:-1]
    return float(is_hole[inner][is_covered[inner]].mean())


def exercise_3(method: Any, scene: Scene) -> str:
    """Crowns that are riddled with the holes of the canopy model."""
    if not isinstance(method, Watershed):
        raise NotYet("Give a method, written as itcnb.Watershed() with settings in the brackets.")
    if (method.resolution or 0) > max(_COARSEST_CELL, 2 * scene.resolution):
        raise NotYet("Such large cells hide the fault, but small trees too. Keep them finer.")
    holes = _share_of_holes(method, scene)
    if holes < _MOST_HOLES:
        before = _share_of_holes(_FAULTY, scene)
        return f"Holes made up {before:.0%} of your colleague's cells, and {holes:.0%} of yours."
    if (method.window, method.window_slope) != (_FAULTY.window, _FAULTY.window_slope):
        raise NotYet("The window only chooses the tops. The fault is there before they are sought.")
    if (method.smoothing, method.smoothing_size) != (_FAULTY.smoothing, _FAULTY.smoothing_size):
        raise NotYet("Smoothing changes only the cells that have a height. Do all cells have one?")
    raise NotYet("The crowns are still ragged. How many returns fall in a cell of this size?")
