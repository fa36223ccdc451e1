"""Trees from other programs, in files made here. tests/lidr has the files of lidR itself."""

import sys

import geopandas as gpd
import laspy
import numpy as np
import pandas as pd
import pytest
import shapely

import itcnb
from tests import scans

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

# The x, y and height of each cone.
STEMS = scans.CONES[:, :3] + (scans.EAST, scans.NORTH, 0)


def labelled(table, path, stored, **field):
    las = scans.as_las(table)
    las.add_extra_dim(laspy.ExtraBytesParams("treeID", stored.dtype, **field))
    las.points.array["treeID"] = stored
    las.write(path)
    return path


def codes(outcome):
    return [note.code for note in outcome.notes]


def circles(centres, radius=2, crs=None, **columns):
    return gpd.GeoDataFrame(
        columns, geometry=shapely.buffer(shapely.points(centres), radius), crs=crs
    )


@pytest.mark.parametrize(
    ("stored", "dtype", "field"),
    [
        ([3, sys.float_info.min, 7], "f8", {"no_data": [sys.float_info.min]}),
        ([3, sys.float_info.min, 7], "f8", {}),
        ([3, sys.float_info.max, 7], "f8", {}),
        ([3, np.nan, 7], "f4", {}),
        ([3, 2147483647, 7], "i4", {}),
        ([3, 999, 7], "u2", {"no_data": [999]}),
        ([3, 0.5, 7], "f8", {"no_data": [0.5]}),
        ([20, 255, 60], "u1", {"no_data": [255], "scales": [0.1], "offsets": [1]}),
    ],
)
def test_every_mark_for_no_tree_is_read(cones, tmp_path, stored, dtype, field):
    path = labelled(cones[:3], tmp_path / "a.las", np.array(stored, dtype), **field)
    assert itcnb.read_reference(path).labels.tolist() == [3, 0, 7]


def test_ids_may_be_times_or_beyond_32_bits(cones, tmp_path):
    times = labelled(cones[:3], tmp_path / "a.las", np.array([80.25, 12.5, 80.25]))
    assert itcnb.read_reference(times).labels.tolist() == [2, 1, 2]
    large = labelled(cones[:3], tmp_path / "b.las", np.array([2**40, 0, 5]))
    assert itcnb.read_reference(large).labels.tolist() == [2**40, 0, 5]


def test_a_labelled_cloud_is_measured_as_a_result_is(cones, cone_result, tmp_path):
    # As lidR's li2012 does, this gives the ground to the trees too.
    to_stems = np.linalg.norm(cones[["x", "y"]].to_numpy()[:, None] - STEMS[:, :2], axis=2)
    ids = (to_stems.argmin(axis=1) + 1) * 10**10
    outcome = itcnb.evaluate(labelled(cones, tmp_path / "a.las", ids), STEMS)
    assert outcome.reference.tree_id.tolist() == [10**10, 2 * 10**10, 3 * 10**10, 4 * 10**10]
    measures = ["x", "y", "height", "crown_area", "n_points"]
    np.testing.assert_allclose(outcome.detected[measures], cone_result.trees[measures])


def test_field_names_the_detected_ids_if_the_reference_is_no_cloud(cones):
    cloud = itcnb.read_cloud(cones.assign(treeID=np.minimum(cones.tree, 1)))
    assert itcnb.evaluate(cloud, STEMS).matched == 1
    assert itcnb.evaluate(cloud, STEMS, field="tree").matched == 4
    assert itcnb.evaluate(cloud, cloud, field="tree").scores["detected"] == 1
    with pytest.raises(itcnb.InputError, match="holds the tree ids"):
        itcnb.evaluate(itcnb.read_cloud(cones), STEMS)


def test_points_are_found_again_in_a_filtered_and_sorted_copy(cones, cone_result, tmp_path):
    copy = cones[10:].sample(frac=1, random_state=0)
    copy = copy.assign(z=copy.z - scans.ground_level(copy.x - scans.EAST, copy.y - scans.NORTH))
    path = labelled(copy, tmp_path / "a.las", copy.tree.to_numpy())
    for outcome in (
        itcnb.evaluate(cone_result, path),
        itcnb.evaluate(path, itcnb.read_cloud(cones), field="tree"),
    ):
        assert (outcome.f1, outcome.scores["median_iou"]) == (1, 1)
        assert "points_differ" in codes(outcome)

    elsewhere = labelled(copy.assign(x=copy.x + 100), tmp_path / "b.las", copy.tree.to_numpy())
    with pytest.raises(itcnb.InputError, match="same file"):
        itcnb.evaluate(cone_result, elsewhere)


def test_tops_are_paired_with_crowns_one_to_one():
    # The first top is in two crowns, and must go to the second. The third crown has two tops.
    crowns = circles([(0, 0), (2.5, 0), (10, 0), (20, 0)])
    tops = pd.DataFrame({"x": [1, -1.5, 11.5, 10.5, 15], "y": 0, "height": 20})
    outcome = itcnb.evaluate(tops, crowns)
    assert outcome.rule == "inside"
    assert outcome.reference.tree_id.tolist() == [2, 1, 4, 0]
    assert (outcome.recall, outcome.precision) == (3 / 4, 3 / 5)
    for rule in ("iou", "deluzet"):
        with pytest.raises(itcnb.ParameterError, match="only tops.*rule='inside'"):
            itcnb.evaluate(tops, crowns, rule)


def test_crowns_without_heights_can_be_false():
    crowns = circles([(0, 0), (20, 0), (10, 5)], treeID=[7, 7, 8])
    stems = pd.DataFrame({"x": [1, 20, 10], "y": [0, 1, 20]})
    for reference in (stems, stems.assign(height=20)):
        outcome = itcnb.evaluate(crowns, reference)
        assert outcome.detected.outcome.tolist() == ["matched", "matched", "false"]
        assert outcome.reference.tree_id.tolist() == [1, 2, 0]
        assert "matched_in_plane" in codes(outcome)
    assert outcome.height_histogram().sum().tolist() == [2, 1, 0]


def test_the_z_of_lidr_is_a_height_in_the_unit_of_its_crs():
    crowns = circles([(1_000_000, 200_000)], radius=9, crs=2263, treeID=[1], Z=[250.0])
    assert itcnb.read_reference(crowns).table.height[0] == pytest.approx(76.2, abs=0.001)
    assert "height" not in itcnb.read_reference(crowns.assign(Z=1400.0)).table


def test_a_raster_of_ids_gives_crowns_and_a_canopy_model_does_not(tmp_path):
    ids = np.full((60, 60), 9999, "u2")
    ids[:4, :4] = 5
    ids[10:12, 10:12] = ids[20:22, 20:22] = 8
    path = scans.write_raster(tmp_path / "ids.tif", ids, nodata=9999)
    crowns = itcnb.read_reference(path).table
    assert (crowns.tree_id.tolist(), crowns.area.tolist()) == ([5, 8], [4, 2])
    assert itcnb.evaluate(path, crowns).f1 == 1

    whole_metres = np.random.default_rng(0).integers(0, 30, (60, 60), "u2")
    for heights in (scans.cone_canopy(), whole_metres):
        with pytest.raises(itcnb.InputError, match="no raster of crown ids"):
            itcnb.evaluate(scans.write_raster(tmp_path / "chm.tif", heights), crowns)


def test_the_files_of_our_own_result_score_as_it_does(cone_result, tmp_path):
    folder = cone_result.save(tmp_path / "trees")
    for name in ("points.laz", "crowns.gpkg", "trees.csv"):
        scores = itcnb.evaluate(folder / name, STEMS).scores
        assert scores["f1"] == 1
        assert scores["rmse_position"] + scores["rmse_height"] < 0.05
