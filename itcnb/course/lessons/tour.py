"""The diagrams of the tour, and then the checks of its exercises."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from itcnb.course import drawing
from itcnb.course.verdicts import NotYet, call, choose, is_close
from itcnb.results.labels import highest_points
from itcnb.results.result import Result

_FOREST = (
    drawing.Tree(x=5, height=22, radius=4),
    drawing.Tree(x=16, height=20, radius=7, kind="broadleaf"),
    drawing.Tree(x=18.5, height=7, radius=2),
    drawing.Tree(x=28, height=25, radius=4.5),
)
_FOREST_WIDTH = 34
# The chance that a pulse is stopped by a crown in its way.
_STOPPING_CHANCE = 0.8


def _first_hit(x: float, random: np.random.Generator) -> float:
    """The height at which a pulse that comes straight down at `x` is sent back."""
    for tree in sorted(_FOREST, key=lambda tree: -tree.height):
        outline_x, outline_z = drawing.crown_outline(*tree)
        if abs(x - tree.x) < tree.radius and random.random() < _STOPPING_CHANCE:
            surface = np.interp(x, outline_x, outline_z)
            return max(surface - random.exponential(0.8), outline_z[0])
    return 0.0


def _draw_aircraft(axes: Axes, x: float, z: float) -> None:
    """An aircraft from behind: a body, two wings and a fin."""
    axes.plot([x - 4, x, x + 4], [z + 0.4, z, z + 0.4], color=drawing.INK, linewidth=2.5)
    axes.plot([x, x], [z, z + 1.6], color=drawing.INK, linewidth=2)
    axes.plot(x, z, marker="o", markersize=9, color=drawing.INK)


def scanning() -> Figure:
    """An aircraft fires pulses at four trees. Beside it, the points that come back: many along
    the tops of the crowns, and a few on the ground and on a small tree under a large one.
    """
    figure, (forest, cloud) = drawing.panels(columns=2, height=4.6, sharex=True, sharey=True)
    for tree in _FOREST:
        drawing.tree(forest, *tree)
    forest.axhspan(ymin=-1.5, ymax=0, color=drawing.SOIL)
    aircraft = (17.0, 36.0)
    _draw_aircraft(forest, *aircraft)
    for hit in [(5.4, 20.6), (11.5, 17.9), (17, 19.9), (24.4, 0), (28, 25)]:
        x, z = np.transpose([aircraft, hit])
        forest.plot(x, z, color=drawing.RED, linewidth=1, marker="o", markevery=[1], markersize=4)
    drawing.point_at(forest, "a pulse", target=(10.4, 27.3), text_at=(4, 32))
    drawing.point_at(forest, "a return", target=(28.3, 25.4), text_at=(30, 32))
    drawing.in_metres(forest, "The forest (the aircraft flies far higher)")

    random = np.random.default_rng(3)
    x = random.uniform(low=0, high=_FOREST_WIDTH, size=330)
    cloud.scatter(x, [_first_hit(each, random) for each in x], s=7, color=drawing.INK)
    drawing.point_at(cloud, "canopy", target=(16, 20.5), text_at=(14, 29))
    drawing.point_at(cloud, "understory", target=(17.5, 5.6), text_at=(14, 9.5))
    drawing.point_at(cloud, "ground", target=(26, 0.4), text_at=(27, 3.8))
    drawing.in_metres(cloud, "The point cloud", up="")
    cloud.set(xlim=(0, _FOREST_WIDTH), ylim=(-1.5, 39))
    return figure


def two_mistakes() -> Figure:
    """A broad tree and a small one, coloured three times: each in its own colour, which is right;
    the broad one in two colours, which is over-segmentation; both in one, under-segmentation.
    """
    figure, panels = drawing.panels(columns=3, height=3.2, sharey=True)
    broad = drawing.Tree(x=8, height=18, radius=7, kind="broadleaf")
    small = drawing.Tree(x=16.5, height=11, radius=2.5)
    # The colours of the broad crown's two halves, and of the small tree.
    cases = {
        "Right: 2 trees": (drawing.SKY, drawing.SKY, drawing.ORANGE),
        "Over-segmented: 3": (drawing.SKY, drawing.PURPLE, drawing.ORANGE),
        "Under-segmented: 1": (drawing.SKY, drawing.SKY, drawing.SKY),
    }
    outline_x, outline_z = drawing.crown_outline(*broad)
    for axes, (title, (west, east, beside)) in zip(panels, cases.items(), strict=True):
        drawing.tree(axes, *broad, colour=west)
        is_east = outline_x >= broad.x
        axes.fill_between(outline_x[is_east], outline_z[0], outline_z[is_east], color=east)
        drawing.tree(axes, *small, colour=beside)
        drawing.in_metres(axes, title, up="height (m)" if axes is panels[0] else "")
        axes.set(xlim=(0, 20), ylim=(0, 20))
    return figure


def _height_lost_by_thinning(result: Result) -> float:
    """How much lower each tree's highest point is among every tenth point, as a median."""
    height = result.scene.points.height
    is_kept = np.arange(len(height)) % 10 == 0
    sparse_tops = highest_points(np.where(is_kept, result.point_labels, 0), height)
    full_tops = highest_points(result.point_labels, height)[: len(sparse_tops)]
    is_still_seen = sparse_tops >= 0
    return float(np.median(height[full_tops[is_still_seen]] - height[sparse_tops[is_still_seen]]))


def exercise_1(prediction: Any, result: Result) -> str:
    """A sparser scan misses the tips."""
    lost = _height_lost_by_thinning(result)
    replies = {
        "shorter": f"Run on this plot with every tenth point, a typical tree loses {lost:.1f} m.",
        "taller": "A point can only lie on the tree, so it cannot make the tree taller than it is.",
        "same": "The tree is the same, but would one of the few pulses still hit its very tip?",
    }
    return choose(prediction, right="shorter", replies=replies)


def exercise_2(function: Any) -> str:
    """Recall and precision from three counts."""
    for matched, reference, found in [(48, 80, 60), (9, 10, 30)]:
        answer = call(function, matched, reference, found)
        expected = np.array([matched / reference, matched / found])
        if is_close(answer, expected[::-1]):
            raise NotYet("The two are swapped. Recall is a share of the trees that really exist.")
        if is_close(answer, 100 * expected):
            raise NotYet("Those are percentages. Give shares from 0 to 1.")
        if not is_close(answer, expected):
            raise NotYet(
                f"For {matched} matched, {reference} reference and {found} found trees you give "
                f"{answer}. Each of the two divides the matched trees by one of the other counts."
            )
    return "The example has a recall of 0.6 and a precision of 0.8."


def exercise_3(diagnosis: Any) -> str:
    """Low recall with high precision and huge crowns."""
    replies = {
        "under": "Trees are missing and crowns are too large, so several were taken for one.",
        "over": "Splitting trees would add false ones, and lower the precision. Is it low here?",
    }
    return choose(diagnosis, right="under", replies=replies)
