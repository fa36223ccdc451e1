"""The diagrams of the lesson on inventories, and then the checks of its exercises."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from itcnb.course.drawing import BARK, BLUE, GREY, ORANGE, RED, in_metres, panels, span, tree
from itcnb.course.verdicts import NotYet, call, choose, hint_at_mistakes, is_close
from itcnb.forestry.inventory import Inventory

_BREAST_HEIGHT = 1.3
_HIDDEN_FOLIAGE = "#F6D9A0"


def stems_and_crowns() -> Figure:
    """A scan measures the height and crown of tall trees, and a crew the DBH of every stem."""
    figure, (side, above) = panels(columns=2, height=3.7, width_ratios=[1.45, 1])
    for x, height, radius in [(8.5, 10, 1.8), (16.5, 8, 1.6)]:
        tree(side, x, height, radius, colour=_HIDDEN_FOLIAGE)
    for x, height, radius in [(5, 22, 4.5), (13, 25, 4.8), (21, 21, 4.3)]:
        tree(side, x, height, radius, kind="broadleaf")
    span(side, (8.2, 26), (17.8, 26), BLUE)
    side.text(13, 26.6, "crown diameter", color=BLUE, ha="center")
    span(side, (26.5, 0), (26.5, 21), BLUE)
    side.plot([21, 26.5], [21, 21], color=BLUE, linestyle=":", linewidth=1)
    side.text(27.2, 15, "height", color=BLUE)
    side.plot([-11, 25], [_BREAST_HEIGHT] * 2, color=RED, linestyle="--", linewidth=1)
    side.text(-0.5, _BREAST_HEIGHT, "breast height,\n1.3 m", color=RED, ha="right", va="bottom")
    in_metres(side, "The scan sees the green trees")
    side.set(xlim=(-13, 33), xticks=[0, 10, 20, 30], ylim=(0, 29))

    for x, diameter, colour in [(0.25, 0.4, BARK), (0.72, 0.2, ORANGE)]:
        above.add_patch(Circle((x, 0.45), diameter / 2, facecolor=colour, edgecolor=GREY))
        area = np.pi * (diameter / 2) ** 2
        above.text(x, 0.2, f"DBH {100 * diameter:.0f} cm\n{area:.3f} m²", ha="center", va="top")
    in_metres(above, "Two stems, cut at breast height", up="metres")
    above.set(xlim=(0, 0.95), ylim=(0, 0.8))
    return figure


def two_errors() -> Figure:
    """As a stand grows, the scatter of its trees vanishes, and the error of the factor stays."""
    figure, axes = panels(height=3.2)
    tree_count = np.geomspace(10, 10_000)
    scatter = 60 / np.sqrt(tree_count)
    of_fit = np.full(len(tree_count), 7)
    axes.plot(tree_count, np.hypot(scatter, of_fit), color="black", label="both together")
    axes.plot(tree_count, scatter, color=BLUE, linestyle="--", label="scatter")
    axes.plot(
        tree_count, of_fit, color=RED, linestyle=":", linewidth=2, label="error of the factor"
    )
    axes.set(xscale="log", xlim=(10, 10_000), ylim=(0, 22), title="Two errors (made-up sizes)")
    axes.set_xticks([10, 100, 1000, 10_000], labels=["10", "100", "1,000", "10,000"])
    axes.set(xlabel="trees in the stand", ylabel="typical error of its total (%)")
    axes.legend()
    return figure


def exercise_1(prediction: Any) -> str:
    """More scanning does not shrink the error of the fit; more field plots do."""
    replies = {
        "measure": (
            "In so large a stand the scatter has averaged out. What is left is the error of the "
            "factor, and only field plots tell the factor."
        ),
        "scan": "More trees shrink the scatter. How much of that is left in 20,000 trees?",
        "segment": "Does the corrected total depend on where the borders between crowns run?",
    }
    return choose(prediction, right="measure", replies=replies)


def exercise_2(function: Any) -> str:
    """Lorey's height is the mean height, weighted by basal area."""
    height = np.array([10.0, 20.0, 30.0])
    dbh = np.array([10.0, 20.0, 40.0])
    answer = call(function, height, dbh)
    if is_close(answer, np.average(height, weights=dbh**2)):
        return "Thin stems hardly count in it, so it changes little if the scan misses them."
    mistakes = [
        (height.mean(), "That is the plain mean. Give each tree a weight."),
        (np.average(height, weights=dbh), "Weight by basal area, which grows as DBH squared."),
        (np.sum(height * np.pi * (dbh / 200) ** 2), "Now divide by the sum of the weights."),
        (np.mean(height * np.pi * (dbh / 200) ** 2), "Divide by the sum of the weights."),
    ]
    hint_at_mistakes(answer, mistakes)
    raise NotYet("Multiply each height by its basal area, add up, and divide by their basal area.")


def exercise_3(mended: Any) -> str:
    """Dead stems, which only a column of remarks tells, must not count."""
    if not isinstance(mended, Inventory):
        raise NotYet("Give what itcnb.inventory(...) returns.")
    if mended.stems is None or mended.overall.basis != "corrected":
        raise NotYet("That gives up the correction. Keep the sheet, as a full list of stems.")
    if any(note.code == "unread_status" for note in mended.notes):
        raise NotYet("The dead stems still count. Print the notes: one says how to name them.")
    return f"The live stems come to {mended.overall.basal_area:.1f} m² a hectare."
