import json
from pathlib import Path

import geopandas as gpd
import laspy
import numpy as np
import pandas as pd
import param
import pytest
import rasterio
from geopandas.testing import assert_geodataframe_equal
from hypothesis import given, settings
from hypothesis import strategies as st

import itcnb
from tests import scans

STORED = Path(__file__).parents[1] / "stored"


class Everything(itcnb.Method):
    number = param.Integer(10**12, bounds=(1, None))

    def label(self, scene):
        return np.full(len(scene.points), self.number)


def test_the_measures_of_a_cone(cone_result):
    tree = cone_result.trees.iloc[0]
    assert (tree.x, tree.y) == pytest.approx((scans.EAST + 8, scans.NORTH + 8), abs=1e-6)
    assert (tree.height, tree.ground_elevation) == pytest.approx((20, 402.4), abs=0.02)
    expected = {
        "crown_base": 10,
        "longest_spread": 7,
        "cross_spread": 7,
        "crown_area": np.pi * 3.5**2,
    }
    assert tree[list(expected)].to_dict() == pytest.approx(expected, rel=0.08)
    assert tree.crown_volume == pytest.approx(np.pi * 3.5**2 * 10 / 3, rel=0.15)
    assert tree.n_points == (cone_result.labels == 1).sum() and tree.geometry.area == pytest.approx(
        tree.crown_area
    )


def test_position_by_ellipse_and_the_edge_flag(cones):
    halved = cones[cones.x >= scans.EAST + 8]
    trees = itcnb.segment(halved, "watershed", position="ellipse").trees
    assert trees.x[0] - scans.EAST == pytest.approx(8 + 4 * 3.5 / (3 * np.pi), abs=0.1)
    assert trees.edge.tolist() == [True, False, True, False]


@pytest.mark.parametrize(
    "points",
    [
        [(1, 1, 9)],
        [(1, 1, 9), (2, 2, 8)],
        [(1, 1, 9), (2, 1, 8), (3, 1, 7)],
        [(1, 1, 9), (1, 1, 8)],
    ],
)
def test_degenerate_trees_have_valid_polygons(points):
    trees = itcnb.segment(itcnb.read_cloud(points, normalized=True), Everything).trees
    assert (
        trees.geom_type.tolist() == ["Polygon"] and trees.is_valid.all() and trees.crown_area[0] > 0
    )


def test_ones_own_method_is_checked_saved_and_loaded(tmp_path, cones):
    class Wrong(itcnb.Method):
        def label(self, scene):
            return [1, 2]

    with pytest.raises(itcnb.ParameterError, match="one integer for each"):
        itcnb.segment(cones, Wrong)
    loaded = itcnb.load(itcnb.segment(cones, Everything(number=5)).save(tmp_path))
    assert type(loaded.method).__name__ == "Everything" and loaded.method.number == 5


def test_the_files_open_in_other_tools_and_share_their_ids(tmp_path, cone_result):
    out = cone_result.with_extras({"species": ["=1+1", "-x", "<b>", "fir"]}).save(tmp_path)
    assert sorted(p.name for p in out.iterdir()) == [
        "chm.tif",
        "crowns.gpkg",
        "points.laz",
        "run.json",
        "trees.csv",
    ]
    table, crowns, points = (
        pd.read_csv(out / "trees.csv"),
        gpd.read_file(out / "crowns.gpkg"),
        laspy.read(out / "points.laz"),
    )
    assert (
        table.n_points.tolist()
        == crowns.n_points.tolist()
        == np.bincount(points.treeID)[1:].tolist()
    )
    assert table.species.tolist() == ["'=1+1", "'-x", "<b>", "fir"] and crowns.species[0] == "=1+1"
    with rasterio.open(out / "chm.tif") as chm:
        assert chm.crs == crowns.crs == 32632
        assert [value[0] for value in chm.sample(table[["x", "y"]].to_numpy())] == pytest.approx(
            table.height, abs=1e-3
        )


@settings(max_examples=6)
@given(st.sampled_from(["auto", "mcg", "silva"]), st.booleans())
def test_saved_results_load_back_equal(tmp_path_factory, stand, method, from_raster):
    result = itcnb.add_confidence(
        itcnb.segment(
            itcnb.prepare.canopy_model(stand.scene) if from_raster else stand.scene, method
        )
    )
    result = result if from_raster else itcnb.add_shape_probability(result)
    folder = result.save(tmp_path_factory.mktemp("result"))
    loaded = itcnb.load(itcnb.load(folder).save(folder))
    assert np.array_equal(loaded.labels, result.labels) and np.array_equal(
        loaded.point_labels, result.point_labels
    )
    assert_geodataframe_equal(
        loaded.trees, result.trees, check_geom_type=False, normalize=True, check_like=False
    )
    assert loaded.method.settings() == result.method.settings() and loaded.notes == result.notes
    for name, raster in ({"chm": result.chm} | result.rasters).items():
        other = loaded.rasters.get(name, loaded.chm)
        assert np.array_equal(other, raster, equal_nan=True) and np.allclose(
            other.x, raster.x, atol=1e-6, rtol=0
        )
    assert all(
        np.array_equal(loaded.fields[name], values, equal_nan=True)
        for name, values in result.fields.items()
    )


def test_a_failed_save_leaves_the_earlier_result_whole(tmp_path, cone_result, monkeypatch):
    before = {path.name: path.read_bytes() for path in cone_result.save(tmp_path).iterdir()}

    def disk_full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("itcnb.results.saving.write_cloud", disk_full)
    with pytest.raises(itcnb.OutputError, match="No space left"):
        itcnb.segment(cone_result.scene, "li").save(tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_inputs_and_foreign_files_are_never_overwritten(tmp_path, cone_result):
    out = cone_result.save(tmp_path / "out")
    with pytest.raises(itcnb.OutputError, match="is an input"):
        itcnb.segment(out / "points.laz", "watershed").save(out)
    (tmp_path / "trees.csv").write_text("my field sheet")
    with pytest.raises(itcnb.OutputError, match="not from itcnb"):
        cone_result.save(tmp_path)


def test_folders_that_cannot_be_loaded(tmp_path, cone_result):
    with pytest.raises(itcnb.InputError, match="has no run.json"):
        itcnb.load(tmp_path)
    run = cone_result.save(tmp_path) / "run.json"
    run.write_text(json.dumps(json.loads(run.read_text()) | {"format_version": 99}))
    with pytest.raises(itcnb.InputError, match="upgrade itcnb"):
        itcnb.load(tmp_path)


def test_files_of_format_version_1_still_open():
    """These were written once and are never made again: they stand for users' own folders."""
    cloud, canopy = itcnb.load(STORED / "v1/cloud"), itcnb.load(STORED / "v1/canopy")
    survey = itcnb.load_survey(STORED / "v1/survey")
    for stored in (cloud, canopy, survey):
        assert np.allclose(
            stored.trees.height.sort_values(ascending=False), scans.CONES[:, 2], atol=1.1
        )
    assert np.bincount(cloud.labels)[1:].tolist() == cloud.trees.n_points.tolist()
    assert set(cloud.rasters) == {"confidence", "shape_probability"} and isinstance(
        cloud.method, itcnb.Auto
    )
    assert isinstance(survey.method, itcnb.AMS3D) and isinstance(canopy.method, itcnb.MCG)
    assert len(itcnb.uncertainty.TemplateLibrary.load(STORED / "v1/templates.npz")) == 4


def test_files_of_format_version_2_still_open():
    """A cloud in degrees with a terrain model and an area; and a canopy model in four tiles."""
    cloud = itcnb.load(STORED / "v2/cloud")
    assert cloud.trees.area_id.tolist() == [1, 1]
    assert np.allclose(cloud.scene.points.height[cloud.top_points], scans.CONES[:2, 2], atol=0.03)
    assert np.ptp(cloud.scene.points.y) == pytest.approx(30, abs=0.3)
    tiled = itcnb.load(STORED / "v2/rasters")
    assert np.bincount(tiled.labels)[1:].tolist() == tiled.trees.n_points.tolist()
    assert len(itcnb.load_survey(STORED / "v2/rasters").trees) == 4


def test_heights_from_a_field_in_feet_load_as_they_were(tmp_path, cones):
    heights = cones.z - scans.ground_level(cones.x - scans.EAST, cones.y - scans.NORTH)
    in_feet = cones.assign(z=cones.z / 0.3048, above=heights / 0.3048)
    cloud = itcnb.read_cloud(in_feet, crs=32632, z_units="ft", columns={"height": "above"})
    loaded = itcnb.load(itcnb.segment(cloud, "watershed").save(tmp_path))
    assert loaded.scene.height.max() == pytest.approx(heights.max(), abs=0.01)


def test_a_tree_keeps_its_points_even_if_they_would_now_be_taken_for_noise(tmp_path, cones):
    class Everything(itcnb.Method):
        def label(self, scene):
            return np.ones(len(scene.points), int)

    with_bird = scans.with_points(cones, [(15, 15, 45)])
    itcnb.segment(with_bird, Everything, noise=False).save(tmp_path)
    run = json.loads((tmp_path / "run.json").read_text(encoding="utf-8"))
    run["preparation"]["noise"] = 5
    (tmp_path / "run.json").write_text(json.dumps(run))
    assert itcnb.load(tmp_path).scene.points.height.max() == pytest.approx(45, abs=0.1)
