"""The diagrams of the lesson on graph merging, and then the checks of its exercises."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from itcnb.course import drawing
from itcnb.course.verdicts import NotYet, as_number, call, choose, hint_at_mistakes, is_close
from itcnb.methods.graph.mcg import MCG
from itcnb.methods.run import segment
from itcnb.prepare.scene import Scene

# The lesson's worked case: a row of 1 m cells across an oak and its neighbour, in metres.
_PROFILE = np.array([17.0, 19.4, 18.8, 20.0, 19.2, 19.0, 19.6, 17.6, 16.0, 18.4, 16.8, 14.5])
_DISTANCE_THRESHOLD = 3.5
_RANGE_THRESHOLD = 1.5
# Metres. The profile does not cross the tree E, which stands beyond a gap as deep as this.
_RANGE_OFF_PROFILE = 4.0

# Heights from one top to another, in metres. The lower top is first in one and last in the other.
_LINES = ([19.4, 18.8, 20.0], [20.0, 18.0, 16.8, 17.0])
# A mended setting has to find this many times as many trees as the bad one.
_LEAST_GAIN = 1.5


class _Top(NamedTuple):
    name: str
    x: int
    y: float
    radius: float  # how far its piece reaches where no neighbour stops it


_TOPS = (
    _Top(name="A", x=1, y=0, radius=2.2),
    _Top(name="B", x=3, y=0, radius=3.0),
    _Top(name="C", x=6, y=0, radius=2.8),
    _Top(name="D", x=9, y=0, radius=2.2),
    _Top(name="E", x=5, y=4.4, radius=2.8),
)
# The pairs of pieces that touch, as positions in _TOPS.
_LINKS = ((0, 1), (1, 2), (1, 4), (2, 3), (2, 4))
_COLOURS = (drawing.SKY, drawing.ORANGE, drawing.PURPLE, drawing.GREEN, drawing.GREY)
# The fine cells on which the pieces are drawn, in metres.
_EAST, _NORTH = np.meshgrid(np.arange(-1.5, 11.5, 0.02), np.arange(-3.3, 7.5, 0.02))


def _heights_between(first: _Top, second: _Top) -> np.ndarray:
    return _PROFILE[first.x : second.x + 1]


def _mark_criteria(axes: Axes, first: _Top, second: _Top) -> None:
    """Arrows for the distance and the height range between two tops of the profile."""
    heights = _heights_between(first, second)
    middle = (first.x + second.x) / 2
    arrow_height = 21.1
    drawing.span(axes, (first.x, arrow_height), (second.x, arrow_height), drawing.BLUE)
    distance = f"$d$ = {second.x - first.x} m"
    axes.text(middle, arrow_height + 0.15, distance, color=drawing.BLUE, ha="center")

    lowest_x = first.x + int(heights.argmin())
    highest_x = first.x + int(heights.argmax())
    axes.hlines(heights.max(), highest_x, lowest_x, color=drawing.RED, linestyle=":")
    drawing.span(axes, (lowest_x, heights.min()), (lowest_x, heights.max()), drawing.RED)
    height_range = f"$r$ = {np.ptp(heights):.1f} m"
    axes.text(lowest_x, heights.min() - 0.55, height_range, color=drawing.RED, ha="center")


def two_criteria() -> Figure:
    """The canopy from the side, with the tops A, B and C of an oak and the top D of its neighbour.
    Neighbouring tops are 2 or 3 m apart. The height range between them is about a metre within the
    oak, and 3.6 m between the two trees.
    """
    figure, axes = drawing.panels(height=4.3)
    x = np.arange(len(_PROFILE))
    floor = 13.5
    border = int(_PROFILE[:-1].argmin())
    axes.fill_between(x, floor, _PROFILE, where=x <= border, color=drawing.FOLIAGE)
    axes.fill_between(x, floor, _PROFILE, where=x >= border, color=drawing.SOIL)
    axes.plot(x, _PROFILE, color=drawing.INK, marker="o", markersize=4)
    axes.text(x=4, y=14.1, s="one oak with three summits", ha="center")
    axes.text(x=9.4, y=14.1, s="its neighbour", ha="center")

    tops = _TOPS[:4]
    for top in tops:
        axes.vlines(top.x, _PROFILE[top.x], 21.3, color=drawing.GREY, linewidth=0.8)
        axes.text(top.x, 21.45, top.name, ha="center", fontweight="bold", fontsize=13)
    for i in range(len(tops) - 1):
        _mark_criteria(axes, tops[i], tops[i + 1])
    axes.set(title="Top distance $d$ and height range $r$", xticks=x, ylim=(floor, 22.2))
    axes.set(xlabel="metres along the row of cells", ylabel="height (m)")
    return figure


def _pieces() -> np.ndarray:
    """A raster of the pieces, numbered from 1: each cell goes to the top that reaches it best."""
    shares_of_reach = np.array(
        [np.hypot(_EAST - top.x, _NORTH - top.y) / top.radius for top in _TOPS]
    )
    is_canopy = shares_of_reach.min(axis=0) < 1
    return np.where(is_canopy, shares_of_reach.argmin(axis=0) + 1, 0)


def _votes_to_keep(first: _Top, second: _Top) -> int:
    distance = np.hypot(first.x - second.x, first.y - second.y)
    is_on_profile = first.y == second.y == 0
    height_range = np.ptp(_heights_between(first, second)) if is_on_profile else _RANGE_OFF_PROFILE
    return int(distance < _DISTANCE_THRESHOLD) + int(height_range < _RANGE_THRESHOLD)


def _draw_segments(axes: Axes, segments: np.ndarray, title: str) -> None:
    """Each segment as a patch of colour, with the nodes on top."""
    for number in np.unique(segments[segments > 0]):
        is_inside = (segments == number).astype(float)
        colour = _COLOURS[number - 1]
        axes.contourf(_EAST, _NORTH, is_inside, levels=[0.5, 1], colors=[colour], alpha=0.4)
        axes.contour(_EAST, _NORTH, is_inside, levels=[0.5], colors="white", linewidths=1.5)
    node = {"boxstyle": "circle,pad=0.25", "facecolor": "white", "edgecolor": drawing.INK}
    for top in _TOPS:
        axes.text(top.x, top.y, top.name, ha="center", va="center", fontweight="bold", bbox=node)
    axes.set(title=title, aspect="equal")
    axes.set_axis_off()


def _draw_link(axes: Axes, first: _Top, second: _Top, is_kept: bool) -> None:
    axes.plot(
        [first.x, second.x],
        [first.y, second.y],
        color=drawing.INK,
        linewidth=3.5 if is_kept else 1.2,
        linestyle="-" if is_kept else "--",
        zorder=2.5,  # over the pieces' white borders, and under the nodes
    )


def _write_vote(axes: Axes, first: _Top, second: _Top, votes: int) -> None:
    """The votes to keep and to cut: under a level link, and beside any other."""
    x = (first.x + second.x) / 2
    y = (first.y + second.y) / 2
    if first.y == second.y:
        y -= 0.8
    else:
        x += -0.9 if first.x < second.x else 0.9
    label = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none"}
    axes.text(x, y, f"{votes} : {2 - votes}", ha="center", va="center", bbox=label)


def crown_graph() -> Figure:
    """Five pieces of canopy from above, with a link between each two that touch. The links from A
    to B and from B to C win both votes, that from C to D wins one, and those to E win none. Beside
    it the result: A, B and C are one crown, and D and E are one each.
    """
    figure, (before, after) = drawing.panels(columns=2, height=3.7)
    pieces = _pieces()
    crowns = pieces.copy()
    for i, j in _LINKS:
        first = _TOPS[i]
        second = _TOPS[j]
        votes = _votes_to_keep(first, second)
        is_kept = votes == 2
        _draw_link(before, first, second, is_kept)
        _write_vote(before, first, second, votes)
        if is_kept:
            # A crown takes the number, and so the colour, of its first piece.
            crowns[pieces == j + 1] = crowns[pieces == i + 1][0]
            _draw_link(after, first, second, is_kept)

    _draw_segments(before, pieces, "Five pieces, and the votes (keep : cut)")
    drawing.point_at(before, "a node", target=(5.5, 4.6), text_at=(9.6, 6.3))
    drawing.point_at(before, "a link", target=(4.5, 3.4), text_at=(0.5, 5))
    drawing.point_at(before, "a tie", target=(7.7, -1.2), text_at=(9, -3))
    _draw_segments(after, crowns, "The kept links make three crowns")
    after.text(3.5, -1.5, "the oak", ha="center")
    return figure


def _tree_count(scene: Scene, method: MCG) -> int:
    return len(segment(scene, method).trees)


def exercise_1(prediction: Any, scene: Scene, method: MCG) -> str:
    """A third voter settles ties, and so keeps more links."""
    with_third = method.replace(criteria=[*method.criteria, "height_difference"])
    links_before = method.links(scene).merged.sum()
    links_after = with_third.links(scene).merged.sum()
    replies = {
        "fewer": (
            f"On this plot the kept links go from {links_before} to {links_after}, and the trees "
            f"from {_tree_count(scene, method)} to {_tree_count(scene, with_third)}."
        ),
        "more": "That needs a kept link to be cut. Can one new voter outvote two that agree?",
        "same": "Links with two votes to none stay as they were. What happens to the ties?",
    }
    return choose(prediction, right="fewer", replies=replies)


def exercise_2(function: Any) -> str:
    """The depth of the valley under the lower of two tops."""
    for heights in _LINES:
        answer = call(function, np.array(heights))
        expected = min(heights[0], heights[-1]) - min(heights)
        if is_close(answer, expected):
            continue
        from_higher_top = (
            f"For {heights} that is the height range, which starts from the higher top. "
            "Either end of the line may be the lower top."
        )
        mistakes = [
            (-expected, "The sign is wrong. A depth is the higher height minus the lower one."),
            (np.ptp(heights), from_higher_top),
            (0, "You get 0. The lower top is one of the line's two ends, and not its lowest cell."),
        ]
        hint_at_mistakes(answer, mistakes)
        raise NotYet(
            f"For {heights} you give {answer}. Which heights are the tops, and the valley?"
        )
    return "A and B have a dip of 0.6 m, and a low limb with a range of 3.2 m has one of 0.2 m."


def exercise_3(setting: Any, value: Any, scene: Scene, method: MCG) -> str:
    """Tops that smoothing erased cannot be brought back by the vote."""
    count_before = _tree_count(scene, method)
    count_unmerged = _tree_count(scene, method.replace(criteria=[]))
    not_the_vote = (
        f"There are {count_before} trees, and with no merging at all there are {count_unmerged}. "
        "What happens before the vote?"
    )
    replies = {
        "top_distance": not_the_vote,
        "height_range": not_the_vote,
        "smoothing_size": "The wide filter had erased their tops.",
    }
    reason = choose(setting, right="smoothing_size", replies=replies)

    width = as_number(value)
    if width <= 0:
        raise NotYet("That is the setting, but a filter's width has to be more than 0 m.")
    count_after = _tree_count(scene, method.replace(smoothing_size=width))
    if count_after < _LEAST_GAIN * count_before:
        raise NotYet(
            f"That is the setting, but {width:g} m gives {count_after} trees, against "
            f"{count_before} before. How wide is the tip of a small conifer?"
        )
    return f"The trees go from {count_before} to {count_after}. {reason}"
