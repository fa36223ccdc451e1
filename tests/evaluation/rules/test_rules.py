"""Each rule on cases worked out on paper."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

import itcnb
from itcnb.evaluation.rules import pairing
from itcnb.evaluation.rules.overlaps import parkan, shape_overlaps
from itcnb.evaluation.rules.stems import crown_ellipses
from tests.evaluation.tables import crowns, judged, matched_ids, trees


def test_monnets_tolerance_grows_with_height_and_is_strict():
    known = trees((0, 0, 10), (20, 0, 20), (40, 0, 10))  # 3.5 m, 4.9 m and 3.5 m
    found = trees((3.4, 0, 10), (23, 0, 16.2), (43.5, 0, 10))
    outcome = judged(found, known, "monnet")
    assert outcome.reference.tree_id.tolist() == [1, 2, 0]
    assert outcome.reference.height_error[1] == pytest.approx(-3.8)
    assert outcome.scores["rmse_position"] == pytest.approx(np.sqrt((3.4**2 + 3**2) / 2))
    assert outcome.scores["rmse_height"] == pytest.approx(3.8 / np.sqrt(2))


def test_monnet_is_greedy():
    # The best pair takes the only top that the second stem could reach.
    known = trees((0, 0, 10), (4, 0, 10))
    found = trees((1, 0, 10), (-3, 0, 10))
    assert matched_ids(found, known, "monnet") == [1, 0]


def test_monnet_ranks_by_index_and_not_by_distance():
    # The top is 2.9 m from the first, of 3.5 m allowed, and 3 m from the second, of 4.34 m.
    known = trees((0, 0, 10), (0, 0, 15.9))
    assert matched_ids(trees((0, 0, 12.9)), known, "monnet") == [0, 1]


def test_ties_go_to_the_earlier_row():
    one = trees((0, 0, 10))
    two = trees((1, 0, 10), (-1, 0, 10))
    assert matched_ids(one, two, "monnet") == [1, 0]
    assert matched_ids(two, one, "monnet") == [1]


def test_a_stem_without_height_is_matched_in_the_plane_with_its_tops_tolerance():
    known = trees((0, 0, np.nan), (20, 0, np.nan))
    found = trees((6, 0, 30), (24, 0, 10))  # 6.3 m and 3.5 m are allowed
    outcome = judged(found, known, "monnet")
    assert outcome.reference.tree_id.tolist() == [1, 0]
    assert outcome.notes == ("2 reference trees have no height and were matched in the plane.",)


def test_xiaos_three_outcomes():
    known = trees((0, 0, 10), (10, 0, 10), (20, 0, 10), (30, 0, 10), (32, 0, 10))
    found = trees((2, 0, 10), (9, 0, 10), (11, 0, 10), (20, 1.5, 11.5), (31, 0, 10))
    outcome = judged(found, known, "xiao")
    assert outcome.reference.outcome.tolist() == [
        "matched",
        "over-segmented",
        "under-segmented",
        "matched",
        "under-segmented",
    ]
    assert outcome.scores["over_segmented"] == 1
    assert outcome.scores["under_segmented"] == 2
    assert outcome.precision == 2 / 5


def test_xiao_gives_a_shared_top_to_the_nearer_stem():
    known = trees((0, 0, 10), (2, 0, 10))
    assert matched_ids(trees((1.2, 0, 10)), known, "xiao") == [0, 1]


def test_tusa_prefers_the_overlapping_crown_to_the_nearer_top():
    known = trees((0, 0, 20), longest_spread=6, cross_spread=6)
    found = trees((0, 0, 19.5), (0, 0, 18), longest_spread=[1, 6], cross_spread=[1, 6])
    assert matched_ids(found, known, "monnet") == [1]
    assert matched_ids(found, known, "tusa") == [2]
    scores = judged(found, known, "tusa").scores
    assert scores["mean_jaccard"] == pytest.approx(18 / 20)
    assert scores["rmse_longest_spread"] == scores["rmse_cross_spread"] == 0


def test_tusa_on_crossed_ellipses():
    known = trees((0, 0, 20), longest_spread=8, cross_spread=4, orientation=0)
    found = known.assign(orientation=90)
    each = np.pi * 4 * 2
    shared = 4 * 4 * 2 * np.arctan(2 / 4)
    jaccard = judged(found, known, "tusa").scores["mean_jaccard"]
    assert jaccard == pytest.approx(shared / (2 * each - shared), rel=0.01)


def test_tusa_without_crown_sizes_ranks_as_monnet_does():
    outcome = judged(trees((2, 0, 10), (1, 0, 10)), trees((0, 0, 10)), "tusa")
    assert outcome.reference.tree_id.tolist() == [2]
    assert "no crown sizes" in outcome.notes[0]


def test_an_ellipse_lies_along_its_compass_bearing_about_the_crowns_centre():
    tree = trees((9, 9, 20), crown_x=0, crown_y=0, longest_spread=8, cross_spread=1, orientation=30)
    (ellipse,) = crown_ellipses(tree)
    # 3.9 m at 30° east of north.
    assert ellipse.contains(shapely.Point((1.95, 3.38)))
    assert not ellipse.contains(shapely.Point((-1.95, 3.38)))
    assert ellipse.area == pytest.approx(np.pi * 4 * 0.5, rel=0.01)


@pytest.mark.parametrize(
    "size",
    [{"crown_radius": 2}, {"longest_spread": 4}, {"longest_spread": 8, "cross_spread": 2}],
)
def test_a_crown_without_orientation_is_the_circle_of_its_area(size):
    (circle,) = crown_ellipses(trees((0, 0, 20), **size))
    assert circle.bounds == pytest.approx((-2, -2, 2, 2))


def test_deluzets_four_outcomes_in_their_order():
    known = crowns((0, 4), (10, 14), (20, 22), (30, 34), (40, 44), (-10, -6))
    found = crowns((0, 3), (3, 4), (10, 12), (12, 14), (20, 26), (33, 36), (42, 46), (-10, -9))
    assert judged(found, known, "deluzet").reference.outcome.tolist() == [
        "matched",
        "over-segmented",
        "under-segmented",
        "missed",
        "missed",  # exactly half is not enough
        "missed",  # one small piece is no over-segmentation
    ]


def test_deluzet_gives_a_contested_segment_to_the_closer_fit():
    assert matched_ids(crowns((0, 4)), crowns((0, 3), (0, 4)), "deluzet") == [0, 1]


def test_iou_pairs_as_many_as_it_can():
    # Greedy would pair the first two (IoU 0.82) and leave the rest with nothing.
    known = crowns((0, 10), (4, 14))
    found = crowns((1, 11), (-3, 7))
    outcome = judged(found, known, "iou", iou_threshold=0.5)
    assert outcome.reference.tree_id.tolist() == [2, 1]
    assert outcome.scores["mean_iou"] == pytest.approx(7 / 13)


def test_two_poor_pairs_beat_one_perfect_pair():
    first = np.array([0, 0, 1])
    second = np.array([0, 1, 0])
    merit = np.array([1, 0.1, 0.1])
    assert pairing.most_pairs(first, second, merit).tolist() == [False, True, True]


def test_a_group_too_large_for_a_table_still_gets_the_most_pairs(monkeypatch):
    monkeypatch.setattr(pairing, "_LARGEST_DENSE_GROUP", 1)
    first = np.array([0, 0, 1, 1, 2])
    second = np.array([0, 1, 1, 2, 0])
    is_taken = pairing.most_pairs(first, second, merit=np.ones(5))
    assert is_taken.tolist() == [False, True, False, True, True]


@pytest.mark.parametrize(
    ("kind", "options", "least_length"),
    [("boxes", {}, 4), ("crowns", {}, 5), ("boxes", {"iou_threshold": 0.7}, 7)],
)
def test_the_iou_that_is_just_enough(kind, options, least_length):
    known = itcnb.Reference(kind, crowns((0, 10)))
    assert matched_ids(crowns((0, least_length)), known, "iou", **options) == [1]
    assert matched_ids(crowns((0, least_length - 0.1)), known, "iou", **options) == [0]


@pytest.mark.parametrize(("kind", "iou"), [("boxes", 1), ("crowns", np.pi / 4)])
def test_against_boxes_a_round_crown_is_taken_as_its_box(kind, iou):
    square = crowns((0, 1))
    circle = square.set_geometry(square.centroid.buffer(0.5))
    outcome = judged(circle, itcnb.Reference(kind, square), "iou")
    assert outcome.scores["mean_iou"] == pytest.approx(iou, rel=0.01)


def test_a_crown_found_twice_is_one_match_and_one_false_tree():
    assert judged(crowns((0, 4), (0, 4)), crowns((0, 4)), "iou").precision == 0.5


@given(st.integers(min_value=0, max_value=1000))
def test_sparse_assignment_against_scipys_dense_one(seed):
    random = np.random.default_rng(seed)
    is_candidate = random.random((12, 15)) < 0.15
    merit = random.random((12, 15))
    gain = np.where(is_candidate, merit + 1000, 0)
    best_total = gain[linear_sum_assignment(gain, maximize=True)].sum()

    first, second = np.nonzero(is_candidate)
    is_taken = pairing.most_pairs(first, second, merit[is_candidate])
    assert gain[is_candidate][is_taken].sum() == pytest.approx(best_total, abs=1e-6)


@pytest.mark.parametrize("rule", ["monnet", "xiao", "tusa", "iou", "deluzet"])
def test_empty_sides(rule):
    some = crowns((0, 4))
    nothing_found = judged(some.head(0), some, rule)
    assert nothing_found.recall == nothing_found.f1 == 0
    assert np.isnan(nothing_found.precision)

    nothing_known = judged(some, itcnb.Reference("boxes", some.head(0)), rule)
    assert nothing_known.precision == nothing_known.f1 == 0
    assert np.isnan(nothing_known.recall)


def test_parkans_point_scores():
    # Tree 1 has five points. Segment 5 has three of them, one of tree 2, and one of no tree.
    truth = np.array([1, 1, 1, 1, 1, 2, 2, 3, 0])
    labels = np.array([4, 5, 5, 5, 6, 5, 0, 0, 5])
    table = parkan(truth, labels)
    tree = table.iloc[0]
    assert tree.segment == 5
    assert tree.point_precision == 3 / 4
    assert tree.point_recall == 3 / 5
    assert tree.point_f == pytest.approx(2 / 3)
    assert table.iou.tolist() == [3 / 6, 1 / 5, 0]


def test_parkan_needs_more_than_one_half():
    assert parkan(np.array([1, 1]), np.array([4, 5])).outcome.tolist() == ["missed"]
    assert parkan(np.array([1, 1, 1]), np.array([4, 5, 5])).outcome.tolist() == ["matched"]


def test_parkan_without_labelled_points():
    assert parkan(np.zeros(3, int), np.ones(3, int)).empty


def test_iou_by_volume_and_area():
    # The tree is 6 × 4 × 4 m. The segment has 5 × 4 × 3 m of it, and a slice that is in no tree.
    xyz = np.mgrid[-1:7, 0:5, 0:5].reshape(3, -1).T.astype(float)
    x, _, z = xyz.T
    truth = 70 * (x >= 0)
    labels = 2 * ((x <= 5) & (z <= 3))
    overlaps = shape_overlaps(xyz, truth, labels, parkan(truth, labels))
    assert overlaps.volume_iou[0] == pytest.approx((5 * 3) / (6 * 4))
    assert overlaps.area_iou[0] == pytest.approx(5 / 6)


def test_the_rule_follows_the_reference(stand):
    result = itcnb.segment(stand.scene, "watershed")
    assert itcnb.evaluate(result, stand.stems).rule == "monnet"
    assert itcnb.evaluate(result, stand.crowns).rule == "iou"
    assert itcnb.evaluate(result, stand.labels).rule == "parkan"
    with pytest.raises(itcnb.ParameterError, match="does not apply to stems; use monnet"):
        itcnb.evaluate(result, stand.stems, "iou")
