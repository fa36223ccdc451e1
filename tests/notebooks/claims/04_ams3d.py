import numpy as np
import pandas as pd

import itcnb
from itcnb.course.lessons import ams3d as diagrams
from itcnb.textbook.tusa_ams3d import ellipsoid_radius
from tests.notebooks.claim import claim


def trees_with(plot, **settings):
    return itcnb.segment(plot.scene, "ams3d", **settings).trees


def recall_between(outcome, low, high):
    trees = outcome.reference[outcome.reference.height.between(low, high)]
    return (trees.outcome == "matched").mean()


@claim("for the five trees of the diagram", "add up to 260.5, and the squared heights to 1650")
def _(five):
    assert np.array_equal(five.height, diagrams._HEIGHTS)
    assert np.array_equal(five.radius, diagrams._RADII)
    assert np.isclose(five.height @ five.radius, 260.5)
    assert five.height @ five.height == 1650


@claim("gives the 15 m tree a radius of 2.4 m where it has 3.3 m")
def _(five):
    assert five.set_index("height").loc[15].round(1).tolist() == [3.3, 2.4]


@claim("Taller trees do have wider crowns")
def _(crowns, crown_r):
    assert np.corrcoef(crowns.height, crown_r)[0, 1] > 0.6


@claim("among trees of much the same height, one crown can be twice as wide as another")
def _(crowns, crown_r):
    height = crowns.height.to_numpy()
    radius = crown_r.to_numpy()
    is_alike = abs(np.subtract.outer(height, height)) < 1.5
    assert np.divide.outer(radius, radius)[is_alike].max() > 2.1


@claim("putting the others into it gives our equation", "in the tree of the diagram")
def _(z, radii):
    assert np.allclose(radii["ellipsoid (m)"], 0.16 * np.sqrt((25 + 2) * z - z**2))
    assert np.allclose(radii["ellipsoid (m)"], [diagrams._radius("E1", each) for each in z])


@claim("The two agree at 13.5 m. Below that the ellipsoid is the wider, and at 23 m it is less")
def _(radii):
    table = radii.set_index("kernel height (m)")
    share = table["ellipsoid (m)"] / table["cone (m)"]
    assert np.isclose(share[13.5], 1)
    assert share[4] > share[8] > 1
    assert share[23] < 0.5


@claim("The cone's kernel widens on the way up, and the ellipsoid's narrows")
def _(paths):
    assert paths["F"].radius.iloc[-1] > paths["F"].radius.iloc[0] + 0.5
    assert paths["E1"].radius.iloc[-1] < paths["E1"].radius.iloc[0] - 0.5


@claim("At 0.15 some large crowns are in pieces", "fewer than half as many trees remain")
def _(plot, searches, result):
    narrow = trees_with(plot, m1=0.15)
    assert searches["E1"].table.set_index("m1").precision[0.15] < 0.82
    assert np.sum(narrow.height > 15) > 1.25 * np.sum(result.trees.height > 15)
    assert len(trees_with(plot, m1=0.4)) < len(narrow) / 2


@claim("The cone does best at the low end of our range", "We let it go lower")
def _(curves, fit):
    assert curves["cone (F)"].idxmax() <= 0.15
    assert curves.index.min() < min(fit.grid["m1"])


@claim("On the real Chablais plot, at 0.1", "over four times the largest at the default")
def _(plot, result):
    if plot.name == "chablais":
        assert trees_with(plot, m1=0.1).crown_area.max() > 4 * result.trees.crown_area.max()


@claim("has the highest recall of the four, and pays for it with the lowest precision")
def _(scores):
    table = pd.DataFrame(scores).T
    others = table.drop("AMS3D, fitted")
    assert table.recall["AMS3D, fitted"] > others.recall.max() + 0.02
    assert table.precision["AMS3D, fitted"] < others.precision.min() - 0.02


@claim("Its F1 is close to that of plain mean shift")
def _(scores):
    assert abs(scores["AMS3D, fitted"]["F1"] - scores["mean shift"]["F1"]) < 0.06


@claim("At 0.1 the cone is well ahead, and at 0.3 the ellipsoid is", "needs the larger $m_1$")
def _(curves):
    lead_of_cone = curves["cone (F)"] - curves["ellipsoid (E1)"]
    assert lead_of_cone[0.1] > 0.08
    assert lead_of_cone[0.3] < -0.08
    assert curves["ellipsoid (E1)"].idxmax() > curves["cone (F)"].idxmax()


@claim(
    "It does this ten times",
    "changes more from one half of the trees to another than the models differ from each other",
)
def _(comparison, searches):
    assert len(searches["F"].folds) == 10
    within_a_model = comparison["best of ten"] - comparison["worst of ten"]
    assert within_a_model.min() > 1.5 * np.ptp(comparison["held-out F1"])


@claim(
    "a badly chosen $m_1$ costs far more than the choice of model",
    "the value of $m_1$ mattered more than the model",
)
def _(curves, comparison):
    cost = curves.max() - curves.min()
    assert cost.min() > 2.5 * np.ptp(comparison["held-out F1"])


@claim(
    "Our default keeps that $m_2$, but raises $m_1$ to 0.23",
    "$m_1$ averaged 0.131 and $m_2$ 0.786",
    "under a ten-thousandth of a millimetre, where we stop at a centimetre",
    "2 m by default",
    "the default model `E1`",
)
def _():
    ours = itcnb.AMS3D()
    paper = itcnb.AMS3D.paper()
    assert (ours.m1, ours.m2, ours.tolerance) == (0.23, 0.786, 0.01)
    assert (paper.m1, paper.m2, paper.tolerance) == (0.131, 0.786, 1e-7)
    assert (ours.model, ours.min_height) == ("E1", 2)


@claim("With the paper's value the precision is lower, because the narrow kernel splits crowns")
def _(by_slope, measured, result):
    paper, ours = by_slope.values()
    assert paper["precision"] < ours["precision"] - 0.04
    tall_segments = np.sum(trees_with(measured, m1=0.131).height > 15)
    assert tall_segments > 1.3 * np.sum(result.trees.height > 15)


@claim("Most trees over 20 m are found, and most under 10 m are still missed")
def _(outcome):
    assert recall_between(outcome, 20, 99) > 0.7
    assert recall_between(outcome, 0, 10) < 0.5


@claim("Under the giant the kernel is about three times as wide")
def _(in_the_open, under_a_giant):
    assert in_the_open == ellipsoid_radius(5, h_max=6, h_min=2, m1=itcnb.AMS3D().m1)
    assert 2.8 < under_a_giant / in_the_open < 3.2


@claim("so the hybrid has the very same kernel", "within a tenth")
def _(plot, result):
    assert abs(len(trees_with(plot, model="H1")) / len(result.trees) - 1) < 0.06


@claim("got a map with too few trees", "gives a tree of 25 m a crown 20 m across")
def _(suspect, result, their_m1):
    assert len(suspect.trees) < 0.7 * len(result.trees)
    assert round(2 * 25 * their_m1) == 20


@claim("Both start with the cone's radius", "$m_1$ = 0.23 and $m_2$ = 0.786")
def _(paths, start):
    assert np.isclose(paths["E1"].radius.iloc[0], 0.23 * start[2], atol=0.01)
    assert paths["E1"].radius.iloc[0] == paths["F"].radius.iloc[0]


@claim("Both of its slopes are smaller than the defaults")
def _(fit):
    assert fit.m1 < itcnb.AMS3D().m1
    assert fit.m2 < itcnb.AMS3D().m2


@claim("Here the peaks were hardly too hopeful")
def _(comparison):
    assert (comparison["best F1"] - comparison["held-out F1"]).max() < 0.04
