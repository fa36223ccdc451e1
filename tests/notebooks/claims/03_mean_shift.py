import numpy as np
import pandas as pd
from scipy.spatial import KDTree

import itcnb
from itcnb.course.lessons import mean_shift as diagrams
from itcnb.textbook.xiao_mean_shift import Kernel, point_weights
from tests.notebooks.claim import claim

LOW = "low trees found"
TALL = "tall trees found"
FALSE = "false trees"


def trees_with(plot, **settings):
    return itcnb.segment(plot.scene, "meanshift", **settings).trees


def grey_share(result):
    return np.mean(result.point_labels[result.scene.points.height > 2] == 0)


@claim("It holds five points. Their plain mean is (3.8, 10)", "8 m and 12 m")
def _(held):
    assert len(held) == 5
    assert np.allclose(held[["x", "z"]].mean(), [3.8, 10])
    assert [held.z.min(), held.z.max()] == [8, 12]


@claim("you get 2.5, 10.5 and 27.5", "10.5 / 2.5 = 4.2 and $z$ = 27.5 / 2.5 = 11")
def _(held, shift, twelve):
    assert np.allclose(held.iloc[:, -3:].sum(), [2.5, 10.5, 27.5])
    assert np.allclose(shift([3, 10], twelve, 2.4), [4.2, 11])


@claim("The diagram shows this step and the next three", "In step 4 the kernel holds the same")
def _(shift, twelve):
    assert np.array_equal(diagrams._POINTS, twelve)
    drawn = diagrams._path_from(np.array([3, 10]))
    for step in range(4):
        assert np.allclose(shift(drawn[step], twelve, 2.4), drawn[step + 1])
    assert np.allclose(drawn[3], drawn[4])
    assert drawn[2, 1] < drawn[3, 1] < 14


@claim(
    "Nine points end near the tip of the tall tree, and three near the tip of the sapling",
    "the highest point stops slightly apart from the other eight",
)
def _(climb, twelve):
    ends = np.array([climb(point, twelve, 2.4) for point in twelve])
    assert np.allclose(ends[:9], [5, 14], atol=0.7)
    assert np.allclose(ends[9:], [7, 4], atol=0.7)
    assert np.allclose(ends[:8], ends[0])
    assert 0.1 < np.linalg.norm(ends[8] - ends[0]) < 0.5


@claim("falls from 1 on the upright axis to 0.6 at the rim")
def _():
    weights = point_weights(np.array([0, 2]), np.zeros(2), 2, Kernel(weight="gaussian"))
    assert np.allclose(weights, [1, 0.6], atol=0.01)


@claim(
    "By default the package uses it, in a Pollock kernel with $a$ = 1.75 m, $b = 3a$ and $m$ = 1.5",
    "every point over 2 m",
    "within 1.25 m sideways and 2 m in height",
    "within 0.3 m sideways and 0.6 m up",
    "within a metre of its top",
    "the default of 3 m²",
)
def _():
    stated = itcnb.MeanShift(
        weight="combined",
        kernel="pollock",
        radius=1.75,
        ratio=3,
        exponent=1.5,
        min_height=2,
        merge_distance=1.25,
        merge_height=2,
        flank_distance=0.3,
        attach_distance=1,
        min_area=3,
    )
    assert stated.settings() == itcnb.MeanShift().settings()


@claim("It climbs inwards and upwards, and stops a few metres under the top")
def _(path, top, start):
    end = path.iloc[-1]
    assert np.hypot(end.x - top[0], end.y - top[1]) < 1.3
    assert end.height > start[2] + 4
    assert 1 < top[2] - end.height < 4


@claim("It ends far lower, because nothing draws that kernel upwards")
def _(path, flat_path):
    assert flat_path.height.iloc[-1] < path.height.iloc[-1] - 4


@claim("Thousands of climbs end in a few tight knots")
def _(strip_modes):
    assert len(strip_modes) > 2000
    assert len(np.unique(strip_modes.round(), axis=0)) < len(strip_modes) / 20


@claim("Many lie just under a tree top, but others lie low down")
def _(strip_modes, cloud):
    knots = np.unique(strip_modes.round(1), axis=0)
    columns = KDTree(cloud[:, :2]).query_ball_point(knots[:, :2], r=1)
    depth = np.array([cloud[column, 2].max() for column in columns]) - knots[:, 2]
    assert np.mean(depth < 4) > 0.4
    assert np.sum(depth > 5) >= 1


@claim("one segment can lie beneath another")
def _(result, cloud, middle):
    points = pd.DataFrame(np.floor(cloud[:, :2]), columns=["x", "y"])
    points = points.assign(height=cloud[:, 2], tree=result.point_labels)
    points = points[(points.tree > 0) & (abs(cloud[:, 1] - middle[1]) < 2.5)]
    spans = points.groupby(["x", "y", "tree"]).height.agg(["min", "max"]).groupby(["x", "y"])
    gap_between_trees = spans["min"].max() - spans["max"].min()
    assert np.sum(gap_between_trees > 2) >= 5


@claim(
    "Mean shift finds more of the low trees than the watershed, with about as many false ones",
    "Working in three dimensions finds more low trees",
)
def _(by_method):
    assert by_method["meanshift"][LOW] >= by_method["watershed"][LOW] + 4
    assert abs(by_method["meanshift"][FALSE] - by_method["watershed"][FALSE]) <= 3


@claim("the watershed finds more low trees too")
def _(by_method):
    assert by_method["unsmoothed watershed"][LOW] > by_method["watershed"][LOW]


@claim("it finds fewer than half of them")
def _(by_method, field_heights):
    assert by_method["meanshift"][LOW] < 0.45 * np.sum(field_heights < 15)


@claim("Our default is narrower and taller")
def _():
    ours = itcnb.MeanShift().kernel_rule()
    paper = itcnb.MeanShift.paper().kernel_rule()
    assert ours.radius < paper.radius
    assert ours.half_depth > paper.half_depth


@claim("From 0 to 3 m² the limit removes most of the false trees, but some real low trees go")
def _(by_area):
    assert by_area[3][FALSE] < by_area[0][FALSE] / 3
    assert by_area[3][LOW] <= by_area[0][LOW] - 4


@claim("Beyond that it removes mainly real trees")
def _(area_table):
    lost = area_table.loc[3] - area_table.loc[12]
    assert lost[LOW] + lost[TALL] > 2 * lost[FALSE] + 3


@claim("large crowns fall into pieces", "fewer than a third as many trees remain")
def _(plot, result):
    narrow = trees_with(plot, radius=1)
    assert np.sum(narrow.height > 20) > 1.25 * np.sum(result.trees.height > 20)
    assert len(trees_with(plot, radius=4)) < len(narrow) / 3


@claim("Below the default of 1.75 m the false trees multiply")
def _(by_radius):
    assert by_radius[1][FALSE] > by_radius[1.25][FALSE] > 3 * by_radius[1.75][FALSE]


@claim("Above it, the low trees lose a larger share of their number than the tall ones")
def _(radius_table):
    kept = radius_table.loc[[3, 4]] / radius_table.loc[1.75]
    assert (kept[LOW] < kept[TALL] - 0.2).all()


@claim("Trees near the grey line, or under it, reach the light, and most of those are found")
def _(stems):
    in_the_open = stems[stems.canopy < stems.height + 2]
    assert np.mean(in_the_open.outcome == "matched") > 0.65


@claim(
    "Trees well above the line stand under another crown, and most of those are missed",
    "most fully covered ones stay hidden",
)
def _(stems):
    covered = stems[stems.canopy > stems.height + 3]
    assert len(covered) > 15
    assert np.mean(covered.outcome == "matched") < 0.3


@claim("so there are more modes", "That rescues some saplings")
def _(plot, result, count_trees, by_method):
    assert len(trees_with(plot, ratio=1)) > 1.3 * len(result.trees)
    shallow = count_trees(itcnb.MeanShift(ratio=1))
    assert shallow[LOW] > by_method["meanshift"][LOW] + 2
    assert shallow[FALSE] > 2 * by_method["meanshift"][FALSE]


@claim("Whole crowns are grey", "they would still have a colour")
def _(plot, suspect):
    assert grey_share(suspect) > 0.25
    assert grey_share(itcnb.segment(plot.scene, suspect.method.replace(min_area=3))) < 0.06
