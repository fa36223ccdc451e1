import numpy as np
from scipy.spatial import KDTree

import itcnb
from itcnb.course.lessons import graph_merging as diagrams
from tests.notebooks.claim import claim


def largest_crown(result):
    return result.trees.crown_area.max()


@claim("there are far more pieces than trees")
def _(pieces, measured):
    outcome = itcnb.evaluate(pieces, measured.reference)
    assert len(pieces.trees) > 1.7 * len(outcome.reference)


@claim(
    "From A to B the heights are 19.4, 18.8 and 20.0 m",
    "C is 3 m from B and also 3 m from D",
    "it is 1.0 m towards B and 3.6 m towards D",
)
def _(heights, case):
    assert np.array_equal(heights, diagrams._PROFILE)
    assert heights[1:4].tolist() == [19.4, 18.8, 20.0]
    assert np.allclose(case, [[2, 1.2], [3, 1.0], [3, 3.6]])


@claim("The links within the oak win both votes", "The link from C to D is a *tie*")
def _(is_close, is_shallow):
    assert is_close.tolist() == [True, True, True]
    assert is_shallow.tolist() == [True, True, False]


@claim("A, B and C now share a number, and D keeps its own", "although they are 5 m apart")
def _(crown, tops):
    assert crown.tolist() == [1, 1, 1, 4]
    assert tops[2] - tops[0] == 5


@claim("drops crowns under 4 m²", "That is why the package cuts ties")
def _(merging):
    assert merging.min_area == 4
    assert merging.ties == "cut"


@claim("At 0 m no link is kept", "the count has fallen by more than a quarter")
def _(scene, merging, ties_cut):
    unmerged = merging.replace(height_range=0)
    assert not unmerged.links(scene).merged.any()
    assert len(ties_cut.trees) < 0.75 * len(itcnb.segment(scene, unmerged).trees)


@claim("the largest patch is at least twice as large as at 1.5 m")
def _(scene, merging, ties_cut):
    loose = itcnb.segment(scene, merging.replace(height_range=4))
    assert largest_crown(loose) > 2 * largest_crown(ties_cut)


@claim("Merging raises both F1 and precision clearly", "On the real plot recall rises too")
def _(scores, measured):
    before = scores.loc["pieces"]
    after = scores.loc["merged pieces"]
    assert after.f1 > before.f1 + 0.1
    assert after.precision > 1.5 * before.precision
    assert after.recall > before.recall or measured.name != "SMaple"


@claim("many reference trees are still not found")
def _(scores):
    assert scores.loc["merged pieces"].recall < 0.7


@claim("the watershed with a window scores about as well as the merged pieces")
def _(scores):
    assert abs(scores.f1["merged pieces"] - scores.f1["watershed with a window"]) < 0.08


@claim("F1 first climbs, as split crowns are mended, and is highest between 2 and 3 m")
def _(sweep):
    assert 2 <= sweep.F1.idxmax() <= 3
    assert sweep.F1.max() > sweep.F1[1.0] + 0.1


@claim(
    "Up to 2.5 m the largest crown stays small",
    'within two more metres the share of that one "tree" has at least tripled',
    "by 6 m it holds nearly all of the area",
)
def _(sweep):
    share = sweep["largest crown's share"]
    assert share.loc[:2.5].max() < 0.15
    assert share[4.5] > 3 * share[2.5]
    assert share[6.0] > 0.8


@claim("With ties kept, the largest crown is more than twice as large")
def _(ties_cut, ties_kept):
    assert largest_crown(ties_kept) > 2 * largest_crown(ties_cut)


@claim("are under 1 m here", "nearly every top has a neighbour within 3.5 m")
def _(scene, merging):
    tops = merging.graph(scene).tops[:, :2]
    distances, _ = KDTree(tops).query(tops, k=2)
    assert scene.resolution < 1
    assert np.mean(distances[:, 1] < 3.5) > 0.85


@claim("The broadleaves' score more than doubles as merging increases")
def _(by_type):
    assert by_type.broadleaves[3.0] > 2 * by_type.broadleaves[0.0]


@claim("The conifers gain nothing to speak of at any step, and by 3 m they have clearly lost")
def _(by_type):
    assert by_type.conifers.max() < by_type.conifers[0.0] + 0.03
    assert by_type.conifers[3.0] < by_type.conifers[0.0] - 0.08


@claim("They lie lower in the canopy, on average, than the sunlit cells")
def _(with_image, masking, shadow):
    canopy = masking.canopy(with_image)
    assert 0.05 < shadow.mean() < 0.6
    assert np.nanmean(canopy[shadow]) < np.nanmean(canopy[~shadow]) - 1


@claim("some are the shaded side of a crown, and masking takes that part away from its tree")
def _(pictured, with_image, masking, shadow):
    is_crown_unmasked = masking.resolve(pictured.scene).crowns(pictured.scene) > 0
    assert is_crown_unmasked[shadow].mean() > 0.1
    assert not masking.resolve(with_image).crowns(with_image)[shadow].any()


@claim("So links can only be gained, and more pieces merge")
def _(scene, merging, ties_cut):
    with_third = merging.replace(criteria=[*merging.criteria, "height_difference"])
    assert with_third.links(scene).merged[merging.links(scene).merged].all()
    assert len(itcnb.segment(scene, with_third).trees) < len(ties_cut.trees)


@claim("A colleague finds under half of the conifers", "Hardly any link is kept")
def _(conifers, colleague):
    found = itcnb.segment(conifers.scene, colleague)
    outcome = itcnb.evaluate(found, conifers.reference)
    assert len(found.trees) < len(outcome.reference) / 2
    assert colleague.links(conifers.scene).merged.mean() < 0.1


@claim("with both, 3.5 m did no such harm", "distance alone may do as well as both")
def _(sweep, scores, measured, merging):
    areas = itcnb.segment(measured.scene, merging).trees.crown_area
    assert areas.max() / areas.sum() < 0.6 * sweep["largest crown's share"][3.5]
    assert sweep.F1.max() > scores.f1["merged pieces"] - 0.08


@claim("a median filter 1 m wide", "differ by under 1 m in height", "under 0.75 times")
def _(merging, with_image):
    assert (merging.smoothing, merging.smoothing_size) == ("median", 1)
    assert merging.height_difference == 1
    explicit = itcnb.MCG(shadow_share=0.75).shadow(with_image)
    assert np.array_equal(itcnb.MCG().shadow(with_image), explicit)
