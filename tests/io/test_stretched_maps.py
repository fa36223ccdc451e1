"""Scans in degrees or in Web Mercator are worked in true metres, and their outputs overlay them."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import rioxarray  # noqa: F401  (adds the .rio accessor)
from hypothesis import given
from hypothesis import strategies as st

import itcnb
from itcnb.io.crs import true_scale
from tests import scans

each_map = pytest.mark.parametrize("crs", [3857, 4326, 3395])


@given(st.floats(-170, 170), st.floats(-70, 70), st.sampled_from([3857, 4326]))
def test_a_kilometre_is_a_kilometre_anywhere(longitude, latitude, code):
    end = pyproj.Geod(ellps="WGS84").fwd(longitude, latitude, az=40, dist=1000)
    to_map = pyproj.Transformer.from_crs(4326, code, always_xy=True)
    x, y = to_map.transform([longitude, end[0]], [latitude, end[1]])
    scale = true_scale(pyproj.CRS(code), x[0], y[0])
    length = scale.xy_unit * np.hypot(x[1] - x[0], scale.aspect * (y[1] - y[0]))
    assert length == pytest.approx(1000, rel=0.003)


def test_true_maps_and_a_plots_own_coordinates_are_left_alone():
    assert true_scale(pyproj.CRS(2154), 974_000, 6_581_000) is None
    assert true_scale(pyproj.CRS(2154), 20, 20) is None
    assert true_scale(pyproj.CRS(5070), -2_000_000, 2_000_000) is None
    # A polar map is 3 % too small at the pole.
    assert true_scale(pyproj.CRS(3413), 0, 0).xy_unit == pytest.approx(1.031, abs=0.001)


@each_map
def test_the_same_trees_and_outputs_that_overlay_the_input(tmp_path, cones, cone_result, crs):
    cloud = itcnb.read_cloud(scans.reprojected(cones, crs), crs=crs)
    result = itcnb.segment(cloud, "watershed")
    expected = cone_result.trees
    for column in ("height", "crown_area", "longest_spread"):
        assert np.allclose(result.trees[column], expected[column], rtol=0.04)

    folder = result.save(tmp_path)
    table = pd.read_csv(folder / "trees.csv")
    tops = gpd.GeoSeries.from_xy(table.x, table.y, crs=crs).to_crs(32632)
    assert np.hypot(tops.x - expected.x, tops.y - expected.y).max() < 0.01
    crowns = gpd.read_file(folder / "crowns.gpkg").to_crs(32632)
    assert np.allclose(crowns.area, table.crown_area, rtol=0.005)
    with rasterio.open(folder / "chm.tif") as chm:
        assert chm.crs.to_epsg() == crs
        at_tops = np.ravel(list(chm.sample(zip(table.x, table.y, strict=True))))
    assert np.allclose(at_tops, table.height, atol=0.01)

    loaded = itcnb.load(folder)
    assert loaded.scene.frame == result.scene.frame
    assert np.allclose(loaded.scene.height, result.scene.height, atol=0.002)
    stems = gpd.GeoDataFrame(geometry=gpd.points_from_xy(expected.x, expected.y, crs=32632))
    for detected in (result, folder, result.trees):
        assert itcnb.evaluate(detected, stems).f1 == 1


def test_degrees_without_a_crs_are_taken_as_wgs_84(cones):
    cloud = itcnb.read_cloud(scans.reprojected(cones, 4326))
    assert cloud.crs.to_epsg() == 4326
    assert np.ptp(cloud.x) == pytest.approx(30, abs=0.15)
    assert "degrees across, metres up" in repr(cloud)


def test_degrees_that_cannot_be_right_are_refused(tmp_path, cones):
    with pytest.raises(itcnb.InputError, match="not in degrees; give its true CRS"):
        itcnb.read_cloud(cones, crs=4326)
    in_degrees = scans.reprojected(cones, 4326)
    with pytest.raises(itcnb.InputError, match="x must be the longitude"):
        itcnb.read_cloud(in_degrees.assign(x=in_degrees.y, y=in_degrees.x - 130), crs=4326)
    with pytest.raises(itcnb.InputError, match="in steps of 76[0-9] m"):
        itcnb.read_cloud(scans.write_las(in_degrees, tmp_path / "coarse.laz", crs=4326))


@each_map
def test_a_canopy_model_on_such_a_map(tmp_path, crs):
    plain = itcnb.segment(scans.write_raster(tmp_path / "utm.tif", scans.cone_canopy(0.5)), "silva")
    stretched = plain.chm.rio.reproject(crs)
    stretched.rio.to_raster(tmp_path / "stretched.tif")
    result = itcnb.segment(tmp_path / "stretched.tif", "silva")
    survey = itcnb.segment_survey(tmp_path / "stretched.tif", tmp_path / "out", "silva")
    for trees in (result.trees, survey.trees, itcnb.segment(stretched, "silva").trees):
        assert np.allclose(trees.crown_area, plain.trees.crown_area, rtol=0.12)
        assert trees.to_crs(32632).centroid.distance(plain.trees.centroid).max() < 0.4
    assert np.array_equal(itcnb.load(result.save(tmp_path / "one")).labels, result.labels)


@pytest.mark.parametrize("crs", [3857, 4326])
def test_the_files_of_a_survey_share_one_scale(tmp_path, cones, crs):
    """The border runs through a crown, at a latitude that its two sides round differently."""
    moved = scans.reprojected(cones, crs)
    border = moved.y[cones.y.sub(scans.NORTH + 8).abs().idxmin()]
    moved["y"] += {3857: 5_935_000, 4326: 46.95}[crs] - border
    is_north = cones.y > scans.NORTH + 8
    for name, part in {"north": moved[is_north], "south": moved[~is_north]}.items():
        itcnb.write_cloud(itcnb.read_cloud(part, crs=crs), tmp_path / f"{name}.laz")
    north, south = (itcnb.read_cloud(tmp_path / f"{name}.laz") for name in ("north", "south"))
    assert north.xy_unit != south.xy_unit

    survey = itcnb.segment_survey(tmp_path, tmp_path / "out", "watershed", tile_size=15)
    whole = itcnb.segment(itcnb.read_cloud(moved, crs=crs), "watershed").trees
    assert survey.failures == {}
    assert np.allclose(sorted(survey.trees.crown_area), sorted(whole.crown_area), rtol=0.04)
    assert itcnb.evaluate(survey, whole[["x", "y", "height"]]).f1 == 1


@pytest.mark.parametrize(
    "crs", [pyproj.CRS(4979), pyproj.CRS(32632).to_3d()], ids=["degrees", "utm"]
)
def test_a_crs_with_three_axes_can_be_saved(tmp_path, cones, crs):
    cloud = itcnb.read_cloud(scans.reprojected(cones, crs.to_2d()), crs=crs)
    folder = itcnb.segment(cloud, "watershed").save(tmp_path / "one")
    assert len(itcnb.load(folder).trees) == 4
    survey = itcnb.segment_survey(folder / "points.laz", tmp_path / "survey", "watershed")
    assert survey.trees.to_crs(32632).centroid.x.min() == pytest.approx(scans.EAST + 8, abs=0.3)


def test_a_survey_in_degrees_without_a_crs(tmp_path, cones):
    cloud = itcnb.read_cloud(scans.reprojected(cones, 4326))
    itcnb.write_cloud(replace(cloud, crs=None), tmp_path / "scan.laz")
    terrain = scans.terrain_raster(tmp_path / "dtm.tif")
    trees = itcnb.segment_survey(tmp_path, tmp_path / "out", "watershed", terrain=terrain).trees
    assert trees.crs.to_epsg() == 4326
    assert trees.height.to_numpy() == pytest.approx(scans.CONES[:, 2], abs=0.03)
