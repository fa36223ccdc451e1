"""An area of interest keeps the trees that stand in it, whole, and changes none of them."""

import re

import geopandas as gpd
import numpy as np
import pytest
import shapely

import itcnb
from tests import scans

EAST, NORTH = scans.EAST, scans.NORTH


@pytest.fixture(scope="module")
def forest():
    return itcnb.datasets.simulate("mixed", size=89, density=7)


@pytest.fixture(scope="module")
def stands():
    circle = shapely.Point(EAST + 20, NORTH + 20).buffer(12)
    box = shapely.box(EAST + 35, NORTH + 10, EAST + 50, NORTH + 30)
    return gpd.GeoDataFrame({"Stand": ["=oak", "fir"]}, geometry=[circle, box], crs=32632)


@pytest.mark.parametrize("method", ["watershed", "ams3d"])
def test_the_trees_are_those_of_the_whole_scan(forest, stands, method):
    whole = itcnb.segment(forest.scene, method).trees
    tops = gpd.GeoDataFrame(whole[["n_points"]], geometry=gpd.points_from_xy(whole.x, whole.y))
    expected = tops.set_crs(32632).sjoin(stands).sort_index()
    result = itcnb.segment(forest.scene, method, area=stands.to_crs(4326))
    assert len(result.scene.points) < 0.6 * len(forest.scene.points)
    assert result.trees.area_id.tolist() == expected.Stand.tolist()
    assert result.trees.n_points.tolist() == expected.n_points.tolist()
    assert result.trees.tree_id.tolist() == list(range(1, len(expected) + 1))
    assert not result.trees.within(stands.union_all()).all()


def in_degrees(*box):
    return tuple(gpd.GeoSeries([shapely.box(*box)], crs=32632).to_crs(4326).total_bounds)


BOX = (EAST + 5, NORTH + 5, EAST + 25, NORTH + 12)


@pytest.mark.parametrize(
    "area",
    [
        BOX,
        np.array(BOX),
        ", ".join(map(str, BOX)),
        shapely.box(*BOX),
        in_degrees(*BOX),
        (*in_degrees(*BOX), "EPSG:4326"),
    ],
)
def test_a_box_in_each_form(cone_result, area):
    trees = itcnb.segment(cone_result.scene, "watershed", area=area).trees
    assert trees.height.round().tolist() == [20, 17]
    assert trees.area_id.tolist() == [1, 1]


def test_a_raster_is_read_only_around_the_area(tmp_path):
    wide = np.tile(scans.cone_canopy(), (1, 10))
    path = scans.write_raster(tmp_path / "chm.tif", wide)
    result = itcnb.segment(path, "watershed", area=BOX)
    assert len(result.trees) == 2
    assert result.chm.shape[1] < 100
    assert np.array_equal(itcnb.load(result.save(tmp_path / "out")).labels, result.labels)


def test_areas_that_cannot_be_used(tmp_path, cones):
    with pytest.raises(itcnb.InputError, match=r"x 0 to 50.*does not overlap.*around x 5000\d\d"):
        itcnb.segment(cones, area=(0, 0, 50, 50))
    with pytest.raises(itcnb.ParameterError, match="west under east"):
        itcnb.segment(cones, area=(50, 0, 0, 50))
    with pytest.raises(itcnb.InputError, match="holds no polygon"):
        itcnb.segment(cones, area=shapely.Point(EAST, NORTH))
    with pytest.raises(itcnb.InputError, match="There is no file"):
        itcnb.segment(cones, area=tmp_path / "stands.gpkg")


def test_the_area_is_saved_and_only_its_reference_trees_count(tmp_path, forest, stands):
    stands.to_file(tmp_path / "stands.gpkg")
    result = itcnb.segment(forest.scene, "watershed", area=tmp_path / "stands.gpkg")
    folder = result.save(tmp_path / "out")
    (tmp_path / "stands.gpkg").unlink()
    assert "'=oak" in (folder / "trees.csv").read_text()
    loaded = itcnb.load(itcnb.load(folder).save(folder))
    assert loaded.trees.area_id.tolist() == result.trees.area_id.tolist()
    assert len(loaded.scene.points) == len(result.scene.points)

    stems = itcnb.read_reference(forest.stems).table
    scores = itcnb.evaluate(folder, forest.stems)
    assert len(scores.reference) == stems.intersects(stands.union_all()).sum()


def test_an_area_with_no_tree_gives_an_empty_table(tmp_path, cones):
    result = itcnb.segment(cones, area=(EAST, NORTH + 14, EAST + 30, NORTH + 15))
    assert len(result.trees) == 0 and "area_id" in result.trees
    assert len(itcnb.load(result.save(tmp_path)).trees) == 0


@pytest.mark.parametrize("in_tiles", [False, True])
def test_polygons_that_get_too_few_trees_are_named(tmp_path, cones, in_tiles):
    boxes = {
        "whole": (1, 1, 29, 14),
        "half": (0, 15, 60, 30),
        "away": (200, 0, 230, 30),
        "nested": (5, 5, 10, 10),
    }
    shapes = [shapely.box(*np.add(box, [EAST, NORTH] * 2)) for box in boxes.values()]
    area = gpd.GeoDataFrame({"name": list(boxes)}, geometry=shapes, crs=32632)
    scan = scans.write_las(cones, tmp_path / "scan.laz")
    if in_tiles:
        result = itcnb.segment_survey(scan, tmp_path / "out", "silva", area=area, tile_size=15)
    else:
        result = itcnb.segment(scan, "silva", area=area)
    uncovered, overlapping = scans.warnings_of(result)
    assert re.search(r"scanned: half \([45]\d%\), away \(0%\)\.$", uncovered)
    assert overlapping.endswith(": nested (0%).")


def test_calibration_takes_an_area(cones):
    stems = scans.CONES[:, :3] + [EAST, NORTH, 0]
    search = itcnb.calibrate(cones, "silva", {"window": [2, 3]}, stems, area=BOX)
    assert search.table.reference.tolist() == [2, 2]
