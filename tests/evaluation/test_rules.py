"""Each rule on cases worked out on paper."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

import itcnb
from itcnb.evaluation.pairing import most_pairs
from itcnb.evaluation.point_rules import parkan, shape_overlaps

PLOT = shapely.box(-50, -50, 50, 50)


def trees(*rows, **columns):
    return pd.DataFrame(list(rows), columns=["x", "y", "height"], dtype=float).assign(**columns)


def crowns(*spans):
    """Rectangles one metre high, each from one x to another."""
    shapes = gpd.GeoSeries([shapely.box(west, 0, east, 1) for west, east in spans])
    return gpd.GeoDataFrame({"x": shapes.centroid.x, "y": 0.5, "height": 10.0}, geometry=shapes)


def judged(found, known, rule, **options):
    return itcnb.evaluate(found, known, rule, **{"boundary": PLOT} | options)


def test_monnets_tolerance_grows_with_height_and_is_strict():
    known = trees((0, 0, 10), (20, 0, 20), (40, 0, 10))  # 3.5 m, 4.9 m and 3.5 m
    outcome = judged(trees((3.4, 0, 10), (23, 0, 16.2), (43.5, 0, 10)), known, "monnet")
    assert outcome.reference.tree_id.tolist() == [1, 2, 0]
    assert (outcome.recall, outcome.precision, outcome.f1) == pytest.approx((2 / 3,) * 3)
    assert outcome.scores["rmse_position"] == pytest.approx(np.sqrt((3.4**2 + 9) / 2))
    assert outcome.scores["rmse_height"] == pytest.approx(3.8 / np.sqrt(2))


def test_monnet_is_greedy_and_ties_go_to_the_earlier_row():
    # The best pair takes the only top that the second stem could reach.
    assert judged(
        trees((1, 0, 10), (-3, 0, 10)), trees((0, 0, 10), (4, 0, 10)), "monnet"
    ).reference.tree_id.tolist() == [1, 0]
    assert judged(
        trees((1, 0, 10)), trees((0, 0, 10), (2, 0, 10)), "monnet"
    ).reference.tree_id.tolist() == [1, 0]
    assert judged(
        trees((1, 0, 10), (-1, 0, 10)), trees((0, 0, 10)), "monnet"
    ).reference.tree_id.tolist() == [1]


def test_xiaos_three_outcomes():
    known = trees((0, 0, 10), (10, 0, 10), (20, 0, 10), (30, 0, 10), (32, 0, 10))
    outcome = judged(
        trees((2, 0, 10), (9, 0, 10), (11, 0, 10), (20, 1.5, 11.5), (31, 0, 10)), known, "xiao"
    )
    assert outcome.reference.outcome.tolist() == [
        "matched",
        "over-segmented",
        "under-segmented",
        "matched",
        "under-segmented",
    ]
    assert (
        outcome.scores["over_segmented"],
        outcome.scores["under_segmented"],
        outcome.precision,
    ) == (1, 2, 0.4)


def test_tusa_prefers_the_overlapping_crown_to_the_nearer_top():
    known = trees((0, 0, 20), longest_spread=6, cross_spread=6)
    found = trees((0, 0, 19.5), (0, 0, 18), longest_spread=[1, 6], cross_spread=[1, 6])
    outcome = judged(found, known, "tusa")
    assert (
        judged(found, known, "monnet").reference.tree_id[0] == 1
        and outcome.reference.tree_id[0] == 2
    )
    assert outcome.scores["mean_jaccard"] == pytest.approx(0.9)
    assert outcome.scores["rmse_longest_spread"] == outcome.scores["rmse_cross_spread"] == 0


def test_tusa_on_crossed_ellipses():
    known, found = (
        trees((0, 0, 20), longest_spread=8, cross_spread=4, orientation=angle) for angle in (0, 90)
    )
    shared = 4 * 4 * 2 * np.arctan(2 / 4)
    assert judged(found, known, "tusa").scores["mean_jaccard"] == pytest.approx(
        shared / (2 * np.pi * 8 - shared), rel=0.01
    )


def test_false_trees_count_inside_the_plot_only_and_never_for_a_sample():
    known = trees((0, 0, 10), (20, 0, 10), (0, 20, 10), (20, 20, 10))
    found = trees((-2, 0, 10), (10, 10, 10), (20.5, 10, 10), (25, 10, 10), (10, 5, 3))
    assert itcnb.evaluate(found, known).detected.outcome.tolist() == [
        "matched",
        "false",
        "false",
        "ignored",
        "ignored",
    ]
    assert (
        itcnb.evaluate(found, known, boundary=shapely.box(-5, -5, 15, 15), min_height=0).scores[
            "detected"
        ]
        == 3
    )
    sample = itcnb.evaluate(found, known, sample=True)
    assert sample.recall == 0.25 and np.isnan([sample.precision, sample.f1]).all()


def test_deluzets_four_outcomes_in_their_order():
    known = crowns((0, 4), (10, 14), (20, 22), (30, 34), (40, 44))
    found = crowns((0, 3), (3, 4), (10, 12), (12, 14), (20, 26), (33, 36), (42, 46))
    outcome = judged(found, known, "deluzet")
    assert outcome.reference.outcome.tolist() == [
        "matched",
        "over-segmented",
        "under-segmented",
        "missed",
        "missed",
    ]


def test_iou_pairs_as_many_as_it_can():
    # Greedy would pair the first two (IoU 0.82) and leave the rest with nothing.
    outcome = judged(crowns((1, 11), (-3, 7)), crowns((0, 10), (4, 14)), "iou", iou_threshold=0.5)
    assert outcome.reference.tree_id.tolist() == [2, 1] and outcome.scores[
        "mean_iou"
    ] == pytest.approx(7 / 13)
    assert judged(crowns((0, 2)), crowns((0, 5)), "iou").matched == 1  # boxes: 0.4 is enough
    assert judged(crowns((0, 4), (0, 4)), crowns((0, 4)), "iou").precision == 0.5


@given(st.integers(0, 1000))
def test_sparse_assignment_against_scipys_dense_one(seed):
    random = np.random.default_rng(seed)
    merit = random.random((12, 15)) * (random.random((12, 15)) < 0.15)
    first, second = np.nonzero(merit)
    gain = np.where(merit > 0, merit + 1000, 0)
    assert gain[first, second][
        most_pairs(first, second, merit[first, second])
    ].sum() == pytest.approx(gain[linear_sum_assignment(gain, True)].sum())


@pytest.mark.parametrize("rule", ["monnet", "xiao", "tusa", "iou", "deluzet"])
def test_empty_sides(rule):
    some = crowns((0, 4))
    nothing_found = judged(some.head(0), some, rule)
    assert (nothing_found.recall, nothing_found.f1) == (0, 0) and np.isnan(nothing_found.precision)
    nothing_known = judged(some, itcnb.Reference("boxes", some.head(0)), rule)
    assert (nothing_known.precision, nothing_known.f1) == (0, 0) and np.isnan(nothing_known.recall)


def test_parkans_point_scores_and_a_tie_at_one_half():
    table = parkan(np.array([1, 1, 1, 1, 2, 2, 3, 0]), np.array([5, 5, 5, 6, 5, 0, 0, 5]))
    assert table.iloc[0][["point_precision", "point_recall", "point_f", "iou"]].tolist() == [
        0.75,
        0.75,
        0.75,
        0.6,
    ]
    assert table.outcome.tolist() == ["matched", "missed", "missed"]
    assert parkan(np.array([1, 1]), np.array([4, 5])).outcome.tolist() == ["missed"]
    assert parkan(np.zeros(3, int), np.ones(3, int)).empty


def test_iou_by_volume_and_area():
    xyz = np.mgrid[0:7, 0:5, 0:5].reshape(3, -1).T.astype(float)
    truth, labels = np.ones(len(xyz), int), ((xyz[:, 0] <= 5) & (xyz[:, 2] <= 3)).astype(int)
    overlaps = shape_overlaps(xyz, truth, labels, parkan(truth, labels))
    assert overlaps.iloc[0].tolist() == pytest.approx([5 * 3 / (6 * 4), 5 / 6])


def test_the_rule_follows_the_reference(stand, cone_result):
    result = itcnb.segment(stand.scene, "watershed")
    assert [
        itcnb.evaluate(result, known).rule for known in (stand.stems, stand.crowns, stand.labels)
    ] == ["monnet", "iou", "parkan"]
    assert itcnb.evaluate(cone_result, "tree").f1 == 1
    with pytest.raises(itcnb.ParameterError, match="does not apply to stems; use monnet"):
        itcnb.evaluate(result, stand.stems, "iou")
    with pytest.raises(itcnb.InputError, match="same file, in the same order"):
        itcnb.evaluate(cone_result, stand.labels)
