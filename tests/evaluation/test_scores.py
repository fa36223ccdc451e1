"""What is drawn from an evaluation: classes, intervals, tests, curves and allometry."""

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats

import itcnb
from itcnb.evaluation import gap_curve, wilcoxon
from tests import scans
from tests.evaluation.tables import crowns, judged, trees


@pytest.fixture(scope="module")
def outcome():
    """All 50 tall trees are found, and 10 of the 50 short ones. Two tall trees are false."""
    known = pd.DataFrame(
        {
            "x": np.arange(100) * 20,
            "y": 0,
            "height": [8, 22] * 50,
            "species": ["fir"] * 60 + ["=oak"] * 40,
            "dbh": np.arange(100),
            "storey": [1, 2] * 50,
        }
    )
    tall = known[known.height == 22]
    short = known[known.height == 8].head(10)
    false = pd.DataFrame({"x": [1010.0, 1030.0], "y": 0, "height": 23})
    return itcnb.evaluate(pd.concat([tall, short, false]), known)


def test_scores_by_height(outcome):
    table = outcome.by("height")
    assert table.recall.tolist() == [0.2, 1]
    assert table.precision.tolist() == [1, 50 / 52]


def test_a_class_holds_its_lower_limit_and_may_have_only_false_trees(outcome):
    table = outcome.by("height", bins=[8, 22, 23, 30])
    assert table.reference.tolist() == [50, 50, 0]
    assert table.detected.tolist() == [10, 50, 2]


def test_scores_by_species_have_no_precision(outcome):
    table = outcome.by("species")
    assert table.recall.to_dict() == {"=oak": 0.5, "fir": 40 / 60}
    assert table.precision.isna().all()


def test_measurements_fall_into_quartiles_and_codes_do_not(outcome):
    assert outcome.by("dbh").reference.tolist() == [25, 25, 25, 25]
    assert outcome.by("storey").recall.to_dict() == {1: 0.2, 2: 1}


def test_an_unknown_column_is_named(outcome):
    with pytest.raises(itcnb.ParameterError, match="no column 'age'"):
        outcome.by("age")


@pytest.mark.parametrize("level", [0.5, 0.95])
def test_bootstrap_interval_is_the_binomial_one(outcome, level):
    row = outcome.by(level=level).loc["all"]
    low, high = stats.binom.interval(level, n=100, p=0.6)
    assert row.recall_low == pytest.approx(low / 100, abs=0.015)
    assert row.recall_high == pytest.approx(high / 100, abs=0.015)
    # Precision is 60 of 62, so a resample seldom has more than five false trees.
    assert 0.9 < row.precision_low < 60 / 62


def test_height_histogram(outcome):
    table = outcome.height_histogram()
    assert table.loc[5].to_dict() == {"hits": 10, "misses": 40, "false": 0}
    assert table.loc[20].to_dict() == {"hits": 50, "misses": 0, "false": 2}
    assert table.to_numpy().sum() == 102
    assert outcome.height_histogram(step=20).hits.to_dict() == {0: 10, 20: 50}


def test_in_the_histogram_a_hit_without_height_takes_its_matchs():
    known = trees((0, 0, np.nan), (20, 0, 9))
    found = trees((0, 0, 17), (20, 0, 11))
    hits = judged(found, known, "monnet").height_histogram().hits
    assert hits.to_dict() == {0: 0, 5: 1, 10: 0, 15: 1}


def test_the_summary_lists_the_scores_that_are_known():
    summary = repr(judged(crowns((0, 3)), crowns((0, 4), (10, 14)), "deluzet", sample=True))
    assert [" ".join(line.split()) for line in summary.splitlines()] == [
        "Rule deluzet: 1 of 2 reference trees matched, 1 detected",
        "recall 0.500",
        "over segmented 0",
        "under segmented 0",
        "missed 1",
        "mean iou 0.750",
        "The reference is a sample, so there is no precision.",
    ]


def test_gap_curve_of_the_cones(cone_result):
    curve = gap_curve(cone_result)
    radii = scans.CONES[:, 3]
    cover = np.pi * (radii**2).sum() / 30**2
    assert curve[3] == pytest.approx(100 * (1 - cover), abs=2)
    assert curve.is_monotonic_increasing
    assert curve.iloc[-1] == 100


def test_a_cell_exactly_at_a_level_is_a_gap_there(tmp_path):
    canopy = np.zeros((8, 8), "float32")
    canopy[:4, :4] = 3
    path = scans.write_raster(tmp_path / "canopy.tif", canopy)
    assert gap_curve(itcnb.segment(path, "watershed")).tolist() == [75, 75, 75, 100]


def test_gap_curve_within_a_boundary(cone_result):
    # Within 2.8 m of its stem the first cone is over 12 m, and within half of that over 16 m.
    circle = shapely.Point((scans.EAST + 8, scans.NORTH + 8)).buffer(2.8)
    curve = gap_curve(cone_result, boundary=circle)
    assert curve[10] == 0
    assert curve[16] == pytest.approx(75, abs=8)


def test_wilcoxon_pairs_the_trees_that_both_match():
    known = crowns((0, 10), (20, 30), (40, 50), (-20, -10), (-40, -30))
    worse = judged(crowns((0, 5), (20, 26), (40, 47), (-20, -12)), known, "iou")
    better = judged(known, known, "iou")
    # Four pairs that all go one way: one chance in 2⁴.
    expected = {"trees": 4, "before": 0.65, "after": 1, "p_value": 1 / 16}
    assert wilcoxon(worse, better).loc["iou"].to_dict() == pytest.approx(expected)
    assert wilcoxon(better, worse).p_value["iou"] == 1
    assert wilcoxon(better, better).p_value.isna().all()
    with pytest.raises(itcnb.ParameterError, match="by one rule"):
        wilcoxon(worse, judged(known, known, "deluzet"))


def test_wilcoxon_leaves_out_a_labelled_tree_that_one_side_misses(cones, cone_result):
    split = cones.tree.to_numpy().copy()
    first = np.flatnonzero(split == 1)
    split[first] = 10 + np.arange(len(first)) % 3
    labels = split[cone_result.scene.points.index]
    worse = itcnb.Result.from_labels(cone_result.scene, labels, cone_result.method)
    table = wilcoxon(itcnb.evaluate(worse, "tree"), itcnb.evaluate(cone_result, "tree"))
    assert table.trees["iou"] == 3


def test_allometry_limits_on_paper():
    sheet = trees(*[(0, 0, 10)] * 4, crown_radius=[1, 2, 1, 2], crown_depth=6)
    fit = itcnb.fit_allometry(sheet)
    # Four residuals of 0.5 leave three degrees of freedom, for which t is 3.182 and 12.924.
    error = np.sqrt(4 * 0.5**2 / 3 / 400)
    lowest = 0.01  # a slope is never let fall under this
    expected = [lowest, 0.15 - 3.182 * error, 0.15, 0.15 + 3.182 * error, 0.15 + 12.924 * error]
    assert fit.grid["m1"] == pytest.approx(expected, abs=1e-4)
    assert fit.m1 == 0.15
    assert fit.grid["m2"] == [0.6] * 5


def test_allometry_from_spreads_and_crown_base():
    sheet = trees(*[(0, 0, 10)] * 3, longest_spread=5, cross_spread=3, crown_base=3)
    fit = itcnb.fit_allometry(sheet)
    assert fit.m1 == 0.2
    assert fit.m2 == 0.7
    with pytest.raises(itcnb.InputError, match="give result="):
        itcnb.fit_allometry(sheet.head(2))


def test_allometry_takes_from_the_scan_only_what_the_inventory_lacks(cone_result, tmp_path):
    x, y, height, radius = scans.CONES[::-1].T
    sheet = pd.DataFrame({"x": x + scans.EAST, "y": y + scans.NORTH, "height": height})
    fit = itcnb.fit_allometry(sheet.assign(crown_depth=height / 10), cone_result.save(tmp_path))
    assert fit.m1 == pytest.approx((height @ radius) / (height @ height), abs=0.015)
    assert fit.m2 == 0.1
