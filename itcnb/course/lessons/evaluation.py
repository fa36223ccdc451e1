"""The diagrams of the lesson on evaluation, and then the checks of its exercises."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle

from itcnb.course import drawing
from itcnb.course.verdicts import NotYet, as_number, call, choose, is_close
from itcnb.evaluation.scores import Evaluation, rates_with_intervals

_REFERENCE = drawing.BLUE
_FOUND = drawing.RED
_SHARED = "#D9D2E9"

# The lesson's small case: a position and a height for each tree, in metres.
_STEMS = np.array([[5, 20], [9, 17], [17, 8], [26, 24]])
_TOPS = np.array([[6.5, 19.5], [25, 23], [29, 21.5]])

# Metres. A limit that is read off the figure, or rounded, is near enough.
_HEIGHT_LEEWAY = 2.5


def _draw_stem(axes: Axes, x: float, height: float) -> float:
    """A stem with the circle of Monnet's tolerance around its top. Gives that tolerance."""
    tolerance = 2.1 + 0.14 * height
    axes.plot([x, x], [0, height], color=_REFERENCE, linewidth=2, marker="o", markevery=[1])
    axes.add_patch(Circle((x, height), tolerance, fill=False, color=_REFERENCE, linestyle="--"))
    return tolerance


def _stem_rule(axes: Axes) -> None:
    axes.plot([1, 19], [0, 0], color=drawing.BARK, linewidth=2)
    _draw_stem(axes, x=9, height=14)
    # The crown leans, so that its top is beside the place above the stem's foot.
    outline_x, outline_z = drawing.crown_outline(x=9, height=15, radius=4)
    leaning_x = outline_x + 2.5 * outline_z / 15
    axes.fill(leaning_x, outline_z, color=drawing.FOLIAGE, zorder=0)
    axes.plot(11.5, 15, marker="^", markersize=8, color=_FOUND)
    drawing.point_at(axes, "found\ntop", target=(12, 15), text_at=(17.3, 15), colour=_FOUND)
    axes.text(8.4, 1.2, "stem", color=_REFERENCE, ha="right")
    axes.text(9, 18.6, "tolerance", color=_REFERENCE, ha="center")


def _box_rule(axes: Axes) -> None:
    axes.add_patch(Circle((9, 9), radius=6, color=drawing.FOLIAGE))
    axes.add_patch(Rectangle((5, 5), width=10, height=10, color=_SHARED, alpha=0.85))
    for corner, colour, line in [((3, 3), _REFERENCE, "-"), ((5, 5), _FOUND, "--")]:
        box = Rectangle(corner, width=12, height=12, fill=False, color=colour)
        box.set(linewidth=2, linestyle=line)
        axes.add_patch(box)
    axes.text(10, 10, "shared\narea", ha="center", va="center")
    axes.text(3, 1.2, "drawn box", color=_REFERENCE)
    axes.text(17, 17.8, "found box", color=_FOUND, ha="right")


def _point_rule(axes: Axes) -> None:
    """A cone of 15 points, of which a segment holds 12, with 2 of a neighbour's."""
    cone = []
    for row in range(5):
        for place in range(row + 1):
            cone.append((9 + 3 * place - 1.5 * row, 16 - 3 * row))
    neighbours = [(16.5, 7), (18, 4)]
    left_out = [(4.5, 7), (3, 4), (6, 4)]
    segment = [point for point in cone if point not in left_out] + neighbours
    axes.plot(*np.transpose(cone), "o", markersize=5, color=_REFERENCE)
    axes.plot(*np.transpose(neighbours), "s", markersize=5, color=drawing.GREY)
    axes.plot(*np.transpose(segment), "o", markersize=12, fillstyle="none", color=_FOUND)
    drawing.point_at(axes, "another\ntree", target=(16.6, 7.8), text_at=(17, 12.5))
    axes.text(1.5, 1.2, "dots: the true tree", color=_REFERENCE)
    axes.text(19, 17.8, "rings: the segment", color=_FOUND, ha="right")


def matching_rules() -> Figure:
    """Three rules. A found top must lie within a tolerance of a stem's top; a found box must share
    enough area with a drawn one; a segment must share enough points with a true tree.
    """
    figure, panels = drawing.panels(columns=3, height=3.6)
    rules = [
        (_stem_rule, "Stems, from the side", "A match if the top is\nwithin the tolerance"),
        (_box_rule, "Crowns or boxes, from above", "A match if IoU reaches 0.5\n(0.4 for boxes)"),
        (_point_rule, "Points, from the side", "A match if IoU is over 0.5\n(here 12 of 17)"),
    ]
    for axes, (draw, title, verdict) in zip(panels, rules, strict=True):
        draw(axes)
        axes.text(10, -1.2, verdict, ha="center", va="top")
        axes.set(xlim=(0, 20), ylim=(-4.5, 20.5), aspect="equal")
        axes.set_title(title, loc="center")
        axes.set_title("", loc="left")
        axes.set_axis_off()
    return figure


def four_stems() -> Figure:
    """Four stems, each with a circle of tolerance, and three found tops. Top 0 lies in the circles
    of stems 0 and 1, tops 1 and 2 in that of stem 3, and none in that of the short stem 2.
    """
    figure, axes = drawing.panels(height=5.2)
    for number, (x, height) in enumerate(_STEMS):
        _draw_stem(axes, x, height)
        axes.text(x - 0.2, 0.7, f"stem {number}", color=_REFERENCE, ha="right", rotation=90)
    label_places = [(7.2, 27), (18, 21), (31, 15)]
    for number, (x, height) in enumerate(_TOPS):
        axes.plot(x, height, marker="^", markersize=9, color=_FOUND)
        drawing.point_at(axes, f"top {number}", (x, height), label_places[number], colour=_FOUND)

    x, height = _STEMS[3]
    drawing.span(axes, start=(x, height), end=(x, height + 2.1 + 0.14 * height))
    label = "tolerance:\n2.1 m + 0.14 $h$"
    drawing.point_at(axes, label, target=(x, height + 3), text_at=(16, 28))
    axes.plot([x, 35], [height, height], color=drawing.GREY, linewidth=0.8, linestyle=":")
    drawing.span(axes, start=(35, 0), end=(35, height))
    axes.text(35.5, 12, "$h$")
    axes.plot([x, _TOPS[2, 0]], [height, _TOPS[2, 1]], color=drawing.INK, linewidth=1)
    axes.text(26.7, 21.5, "$d$")
    drawing.in_metres(axes, "Four stems and three found tops", across="position (m)")
    axes.set(xlim=(-1, 37), ylim=(0, 31))
    return figure


def _split_plot(axes: Axes) -> None:
    random = np.random.default_rng(2)
    rows, columns = np.divmod(np.arange(100), 10)
    x = 5 * columns + random.uniform(low=1, high=4, size=100)
    y = 5 * rows + random.uniform(low=1, high=4, size=100)
    is_training = random.permutation(100) < 50
    axes.scatter(x[is_training], y[is_training], s=30, color=drawing.BLUE)
    axes.scatter(x[~is_training], y[~is_training], s=30, facecolor="none", edgecolor=drawing.RED)
    axes.text(1, 57, "● training trees choose the setting", color=drawing.BLUE)
    axes.text(1, 52.5, "○ held-out trees score it", color=drawing.RED)
    drawing.in_metres(axes, "Split the trees at random", up="metres")
    axes.set(xlim=(0, 50), ylim=(0, 61))


def halves() -> Figure:
    """A plot's trees split at random into a training and a held-out half. Beside it, 100 equally
    good settings: the one that scores best on the training half is ordinary on the other.
    """
    figure, (plot, scores) = drawing.panels(columns=2, height=4.2)
    _split_plot(plot)

    # The same draws as in the lesson.
    is_found = np.random.default_rng(1).random((100, 100)) < 0.6
    training = is_found[:, :50].mean(axis=1)
    held_out = is_found[:, 50:].mean(axis=1)
    winner = (training.max(), held_out[training.argmax()])
    scores.scatter(training, held_out, s=22, color=drawing.GREY, alpha=0.6, linewidth=0)
    scores.scatter(*winner, s=60, color=drawing.INK, zorder=3)
    scores.axhline(0.6, color=drawing.INK, linewidth=0.8, linestyle=":")
    scores.text(0.305, 0.607, "true recall")
    drawing.point_at(scores, "the winner", target=winner, text_at=(0.8, 0.42))
    scores.set(title="Each dot is one setting", xlim=(0.3, 0.9), ylim=(0.35, 0.85))
    scores.set_xlabel("recall on the training half", color=drawing.BLUE)
    scores.set_ylabel("recall on the held-out half", color=drawing.RED)
    return figure


def _interval_width(outcomes: np.ndarray, copies: int) -> float:
    """The width of F1's 95 % interval on a plot with so many copies of each tree."""
    scores = rates_with_intervals(
        hits=copies * int(np.sum(outcomes == "hit")),
        misses=copies * int(np.sum(outcomes == "miss")),
        false=copies * int(np.sum(outcomes == "false")),
        level=0.95,
        random=np.random.default_rng(0),
    )
    return scores["f1_high"] - scores["f1_low"]


def exercise_1(prediction: Any, outcomes: np.ndarray) -> str:
    """An interval narrows with the square root of the number of trees."""
    before = _interval_width(outcomes, copies=1)
    after = _interval_width(outcomes, copies=4)
    replies = {
        "half": f"With four of each tree, the width goes from {before:.3f} to {after:.3f}.",
        "same": "Compare the draws from five trees with those from the whole plot.",
        "quarter": "It does narrow, but not so fast. Try the bootstrap on np.tile(outcomes, 4).",
    }
    return choose(prediction, right="half", replies=replies)


def exercise_2(function: Any) -> str:
    """The IoU of two boxes."""
    # These have areas of 24 and 20, and share 3 by 2.
    box = [0, 0, 6, 4]
    other = [3, 2, 8, 6]
    answer = as_number(call(function, box, other))
    if is_close(answer, 6 / 44):
        raise NotYet("Adding the two areas counts the shared part twice.")
    if is_close(answer, 6 / 24) or is_close(answer, 6 / 20):
        raise NotYet("That is a share of one box. Divide by the area that both cover together.")
    if is_close(answer, 6):
        raise NotYet("That is the shared area. IoU is a share, from 0 to 1.")
    if not is_close(answer, 6 / 38):
        raise NotYet(f"For {box} and {other} you give {answer:.3f}. Sketch the part in both.")

    for apart in ([8, 6, 9, 9], [8, 0, 9, 4], [0, 6, 6, 9]):
        if not is_close(call(function, box, apart), 0):
            raise NotYet(f"{box} and {apart} do not touch. Can a shared length be negative?")
    inner = [1, 1, 3, 2]
    for pair in ([box, inner], [inner, box]):
        if not is_close(call(function, *pair), 2 / 24):
            raise NotYet(f"Try {inner}, which lies inside {box}. Either box may come first.")
    return "It holds for boxes that overlap, that lie apart, and that lie one inside the other."


def exercise_3(fair: Any, complaint: Evaluation) -> str:
    """A stem map of tall trees alone can judge only tall trees."""
    if not isinstance(fair, Evaluation):
        raise NotYet("Give what itcnb.evaluate returns, not one of its scores.")
    if len(fair.reference) != len(complaint.reference) or fair.rule != complaint.rule:
        raise NotYet("Keep the buyer's whole map and his rule. Which trees can his map judge?")
    if fair.sample:
        raise NotYet("That gives up precision altogether. His map is complete for some trees.")

    shortest_stem = complaint.reference.height.min()
    false_trees = fair.detected[fair.detected.outcome == "false"]
    if (false_trees.height < shortest_stem - _HEIGHT_LEEWAY).any():
        raise NotYet("Some trees are still called false that he would never have recorded. Which?")
    accused = complaint.detected[complaint.detected.outcome == "false"]
    surely_false = accused[accused.height > shortest_stem + _HEIGHT_LEEWAY]
    if not surely_false.tree_id.isin(false_trees.tree_id).all():
        raise NotYet("That also excuses false trees as tall as those that he did record.")
    return (
        f"Precision goes from {complaint.precision:.2f} to {fair.precision:.2f}, "
        "and not one found tree has changed."
    )
