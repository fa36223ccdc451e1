"""The diagrams of the comparison of methods, and then the checks of its exercises."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from itcnb.course import drawing
from itcnb.course.verdicts import NotYet, as_number, call, choose, hint_at_mistakes, is_close
from itcnb.datasets.plot import Plot
from itcnb.evaluation.evaluate import evaluate
from itcnb.methods.canopy.watershed import Watershed
from itcnb.methods.run import segment

# The lesson's small case: twelve points on three crowns, and the labels that two methods give them.
_X = np.array([1, 2.5, 4, 5.5, 7, 8.7, 10, 11.5, 13, 14.3, 16.2, 17.8])
_HEIGHT = np.array([7, 10.5, 13, 10.5, 7.5, 7, 9.3, 11.5, 9, 6.5, 5.6, 5.4])
_LABELS = {
    "First method": np.array([1, 1, 1, 1, 1, 2, 2, 2, 2, 2, 3, 3]),
    "Second method": np.array([1, 1, 1, 1, 1, 1, 2, 2, 2, 2, 2, 2]),
}
_COLOURS = {1: drawing.SKY, 2: drawing.ORANGE, 3: drawing.PURPLE}

# The gain in F1 that the third exercise asks for.
_LEAST_GAIN = 0.3


def twelve_points() -> Figure:
    """Twelve points on three trees, labelled twice. The first method finds all three. The second
    gives one point of the middle tree to the left one, and merges the rest with the small tree.
    """
    figure, panels = drawing.panels(columns=2, height=3.4, sharey=True)
    for axes, (title, labels) in zip(panels, _LABELS.items(), strict=True):
        drawing.tree(axes, x=4, height=13.5, radius=4.2)
        drawing.tree(axes, x=11.5, height=12, radius=4.2)
        drawing.tree(axes, x=17, height=6, radius=1.8, kind="broadleaf")
        for x, height, label in zip(_X, _HEIGHT, labels, strict=True):
            axes.scatter(x, height, s=230, color=_COLOURS[label], edgecolor="white", zorder=2)
            axes.text(x, height - 0.05, str(label), ha="center", va="center")
        drawing.in_metres(axes, title, up="height (m)" if axes is panels[0] else "")
        axes.set(xlim=(-0.5, 19.5), ylim=(0, 14.5), xticks=[0, 5, 10, 15])
    return figure


def exercise_1(prediction: Any, plot: Plot) -> str:
    """Dropping the less confident half of the trees costs more recall than it gains precision."""
    trees = segment(plot.scene).trees
    before = evaluate(trees, plot.reference)
    after = evaluate(trees.nlargest(len(trees) // 2, "confidence"), plot.reference)
    replies = {
        "lower": (
            f"Precision goes from {before.precision:.2f} to {after.precision:.2f}, recall from "
            f"{before.recall:.2f} to {after.recall:.2f}, and F1 from {before.f1:.2f} to "
            f"{after.f1:.2f}."
        ),
        "higher": "Precision may rise, but F1 has two parts. Are all the dropped trees false?",
        "same": "That needs gain and loss to balance. How much room has precision left to rise?",
    }
    return choose(prediction, right="lower", replies=replies)


def exercise_2(function: Any) -> str:
    """One dot of a reliability chart."""
    confidence = np.array([0.1, 0.3, 0.5, 0.55, 0.6, 0.65, 0.7, 0.8, 0.9])
    matched = np.array([False, False, True, False, True, True, False, True, True])
    answer = as_number(call(function, confidence, matched, 0.5, 0.8))
    mistakes = [
        (3, "That is the number of matched trees. Give their share of the group."),
        (3 / 9, "That is a share of all the trees. Divide by those in the group."),
        (5 / 9, "Did you pick the group's outcomes out of matched?"),
        (4 / 6, "A tree whose confidence equals high belongs to the next group."),
        (2 / 4, "A tree whose confidence equals low belongs to this group."),
    ]
    hint_at_mistakes(answer, mistakes)
    lowest_group = call(function, confidence, matched, 0.0, 0.55)
    if not is_close(answer, 3 / 5) or not is_close(lowest_group, 1 / 3):
        raise NotYet("Use both limits to pick the group, and then average its outcomes.")
    return "In a reliable group, this share is close to the mean confidence."


def exercise_3(mended: Any, borrowed: Watershed, plot: Plot) -> str:
    """Settings for narrow crowns split broad ones."""
    if not isinstance(mended, Watershed):
        raise NotYet("Give a watershed with other settings, as borrowed.replace(...) makes.")
    before = evaluate(segment(plot.scene, borrowed), plot.reference)
    after = evaluate(segment(plot.scene, mended), plot.reference)
    change = f"F1 goes from {before.f1:.2f} to {after.f1:.2f}"
    if after.f1 >= before.f1 + _LEAST_GAIN:
        return f"{change}, with {len(after.detected)} trees in place of {len(before.detected)}."
    if len(after.detected) >= len(before.detected):
        raise NotYet(f"{change}. Look at the precision: are there too few trees, or too many?")
    if after.scores["detected"] < after.scores["reference"]:
        raise NotYet(f"{change}. You have gone too far, and now whole trees are merged.")
    raise NotYet(f"{change}. That is the right direction, but crowns are still in pieces.")
