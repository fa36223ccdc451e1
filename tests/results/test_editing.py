"""Merging, splitting and removing trees by hand."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal
from hypothesis import given
from hypothesis import strategies as st

import itcnb
from tests import scans

STORED = Path(__file__).parents[1] / "stored"


def tops_of(result, tree_ids):
    return result.trees.set_index("tree_id").loc[tree_ids, ["x", "y"]].to_numpy()


def test_a_merge_keeps_the_tallest_id_and_measures_the_whole(cone_result):
    before = cone_result.trees
    merged = cone_result.merge([4, 2])
    tree = merged.trees.set_index("tree_id").loc[2]
    assert merged.trees.tree_id.tolist() == [1, 2, 3]
    assert np.array_equal(merged.labels, np.where(cone_result.labels == 4, 2, cone_result.labels))
    assert (tree.height, tree.n_points) == (before.height[1], before.n_points[[1, 3]].sum())
    hull = shapely.convex_hull(before.geometry[[1, 3]].union_all())
    assert tree.crown_area == pytest.approx(hull.area)
    assert len(cone_result.trees) == 4


@pytest.mark.parametrize("from_raster", [False, True])
def test_a_split_follows_the_valley_between_unequal_crowns(from_raster):
    """The valley lies well to the small tree's side of the line halfway between the tops."""
    table = scans.cone_forest(np.array([(10, 10, 24, 7), (17, 10, 18, 3.5)]), size=24)
    cloud = itcnb.read_cloud(table)
    result = itcnb.segment(itcnb.prepare.canopy_model(cloud) if from_raster else cloud, "watershed")
    again = result.merge([1, 2]).split(1, tops_of(result, [2, 1]) + 0.2)
    assert again.edits[-1].after == (3, 1)
    assert again.trees.height.tolist() == result.trees.height.tolist()
    points = result.scene.points
    is_in_tree = result.point_labels > 0
    is_small = result.point_labels == 2
    wrong_by_split = (again.point_labels == 3) != is_small
    wrong_by_halfway = (is_in_tree & (points.x > 13.5)) != is_small
    assert wrong_by_split.sum() < 0.4 * wrong_by_halfway.sum()


def test_a_crown_without_a_valley_is_still_shared(cone_result):
    (apex,) = tops_of(cone_result, [1])
    halves = cone_result.split(1, [apex + (1.5, 0), apex - (1.5, 0)]).trees.set_index("tree_id")
    assert halves.n_points[5] / cone_result.trees.n_points[0] == pytest.approx(0.5, abs=0.2)


def test_an_id_is_never_used_twice(cone_result):
    (apex,) = tops_of(cone_result, [1])
    edited = cone_result.remove(4).split(1, [apex, apex + 2]).remove([5]).split(1, [apex, apex - 2])
    assert edited.trees.tree_id.tolist() == [1, 2, 3, 6]


@pytest.fixture(scope="module")
def rated(stand):
    result = itcnb.add_shape_probability(itcnb.add_confidence(itcnb.segment(stand.cloud)))
    return result.with_extras({"species": [f"of {number}" for number in result.trees.tree_id]})


@given(seed=st.integers(0, 10_000))
def test_after_any_edits_all_is_as_if_measured_afresh_and_the_code_repeats_them(rated, seed):
    random = np.random.default_rng(seed)
    edited = rated
    for action in random.choice(["merge", "split", "remove"], size=4):
        trees = edited.trees
        first, second = random.choice(trees.tree_id[trees.crown_area > 4], 2, replace=False)
        if action == "split":
            points = edited.scene.points[edited.point_labels == first]
            ends = [points.x.argmin(), points.x.argmax()]
            tops = np.column_stack(edited.scene.frame.to_map(points.x[ends], points.y[ends]))
            edited = edited.split(first, tops)
        else:
            edited = getattr(edited, action)([first, second])

    # A copy has none of the cached tables.
    assert_geodataframe_equal(edited.trees, replace(edited).trees)
    touched = [tree_id for edit in edited.edits for tree_id in (*edit.before, *edit.after)]
    is_untouched = ~np.isin(rated.labels, touched)
    assert np.array_equal(edited.labels[is_untouched], rated.labels[is_untouched])
    code = "".join(f".{edit}" for edit in edited.edits)
    assert np.array_equal(eval(f"rated{code}").labels, edited.labels)


def test_estimates_of_a_changed_tree_become_unknown_and_other_columns_are_inherited(rated):
    merged = rated.merge([2, 3])
    tree = merged.trees.iloc[1]
    assert (tree.species, tree.ensemble_trees) == ("of 2", 0)
    assert np.isnan([tree.confidence, tree.shape_probability]).all()
    assert np.isnan(merged.fields["shape_probability"][merged.labels == 2]).all()
    assert merged.rasters["confidence"].where(merged.crown_map == 2).isnull().all()
    assert rated.rasters["confidence"].where(rated.crown_map == 2).notnull().any()

    confidence = itcnb.add_confidence(merged).trees.confidence
    assert 0 <= confidence[1] < rated.trees.confidence[1]
    assert confidence.drop(1).tolist() == rated.trees.confidence.drop([1, 2]).tolist()


def test_a_part_gets_the_polygon_that_it_stands_in(cones):
    halves = [shapely.box(scans.EAST + x, scans.NORTH, scans.EAST + x + 15, 6e6) for x in (0, 15)]
    result = itcnb.segment(cones, "watershed", area=halves)
    again = result.merge([1, 2]).split(1, tops_of(result, [1, 2]))
    assert again.trees.area_id.tolist() == [1, 1, 2, 2]


@pytest.mark.parametrize("folder", ["v1/cloud", "v1/canopy", "v2/cloud", "v2/rasters"])
def test_stored_results_can_be_edited_and_keep_their_edits(tmp_path, folder):
    stored = itcnb.load(STORED / folder)
    edited = stored.merge([1, 2]).split(1, tops_of(stored, [1, 2]))
    if len(stored.trees) > 3:
        edited = edited.remove(4)
        assert edited.trees.iloc[1].equals(stored.trees.iloc[2])
    loaded = itcnb.load(edited.save(tmp_path))
    assert stored.edits == () and loaded.edits == edited.edits
    assert np.array_equal(loaded.labels, edited.labels)
    assert (
        loaded.trees.n_points.tolist() == np.bincount(loaded.labels)[loaded.trees.tree_id].tolist()
    )
    assert np.array_equal(loaded.chm, stored.chm, equal_nan=True)
    assert len(loaded.remove(1).edits) == len(edited.edits) + 1


def test_what_takes_a_result_takes_an_edited_one(tmp_path, stand, rated):
    edited = rated.remove([1, 5]).merge([2, 3])
    assert len(itcnb.evaluate(edited, stand.stems).detected) == len(rated.trees) - 3
    assert itcnb.inventory(edited).trees.tree_id.equals(edited.trees.tree_id)
    assert itcnb.filter_by_probability(itcnb.add_shape_probability(edited)).edits == edited.edits
    assert "merge([2, 3])" in itcnb.report(edited, tmp_path / "a.html").read_text("utf-8")
    assert itcnb.load(edited.remove(edited.trees).save(tmp_path)).trees.empty


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda r: r.merge([1, 1]), "two or more trees"),
        (lambda r: r.merge([1, 99]), "no tree 99"),
        (lambda r: r.remove([0]), "no tree 0"),
        (lambda r: r.remove([]), "No trees were chosen"),
        (lambda r: r.remove("one"), "No trees were chosen"),
        (lambda r: r.remove(r.trees.height > 12), "No trees were chosen"),
        (lambda r: r.split(1, tops_of(r, [1])), "two or more tops"),
        (lambda r: r.split(1, tops_of(r, [1, 1])), "one spot"),
        (lambda r: r.split(1, tops_of(r, [1, 2])), "Top 2 lies 10 m outside"),
        (lambda r: r.split([1, 2], tops_of(r, [1, 2])), "one tree"),
    ],
)
def test_a_bad_edit_is_refused(cone_result, edit, message):
    with pytest.raises(itcnb.ParameterError, match=message):
        edit(cone_result)


def test_the_tallest_gives_its_id_to_a_merge_even_if_that_is_not_the_lowest(cone_result):
    """After a split, ids no longer go by height."""
    (apex,) = tops_of(cone_result, [1])
    halves = cone_result.split(1, [apex, apex + (1.5, 0)])
    heights = halves.trees.set_index("tree_id").height
    assert heights[5] > heights[4]
    merged = halves.with_extras({"species": list("abcde")}).merge([4, 5])
    assert merged.edits[-1].after == (5,)
    assert merged.trees.tree_id.tolist() == [1, 2, 3, 5]
    assert merged.trees.species.tolist() == list("abce")
