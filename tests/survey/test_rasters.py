"""Surveys of rasters give what one run on the whole raster gives."""

import numpy as np
import pytest
import rasterio
from affine import Affine

import itcnb
from itcnb.survey.of_rasters import RasterJob
from tests import scans


@pytest.fixture(scope="module")
def canopy(forest):
    return forest.scene.canopy(0.5)[-176:, :176]


def write_part(path, canopy, rows=slice(0, 176), columns=slice(0, 176), **options):
    path.parent.mkdir(exist_ok=True, parents=True)
    corner = Affine(
        0.5, 0, scans.EAST + columns.start / 2, 0, -0.5, scans.NORTH + 88 - rows.start / 2
    )
    return scans.write_raster(path, canopy[rows, columns], corner, **options)


def ids_of(survey):
    with rasterio.open(survey.folder / "tree_id.tif") as file:
        return file.read(1).ravel()


def assert_same_trees(survey, whole):
    pairs = np.unique(np.column_stack([ids_of(survey), whole.labels]), axis=0)
    assert len(pairs) == len(whole.trees) + 1 == len(survey.trees) + 1
    tiled = survey.trees.set_index("tree_id").loc[pairs[1:, 0]]
    alone = whole.trees.set_index("tree_id").loc[pairs[1:, 1]]
    for column in ("x", "y", "height", "crown_area", "edge"):
        assert np.allclose(tiled[column], alone[column], rtol=0, atol=1e-6)
    assert np.allclose(tiled.area, tiled.crown_area)


@pytest.mark.parametrize("method", ["watershed", "mcg"])
def test_one_raster_in_tiles(tmp_path, out, canopy, method):
    path = write_part(tmp_path / "chm.tif", canopy)
    survey = itcnb.segment_survey(path, out, method, tile_size=30)
    whole = itcnb.segment(path, method)
    assert survey.run["tiles"] == 9
    assert_same_trees(survey, whole)
    assert np.array_equal(survey.chm, whole.chm, equal_nan=True)
    loaded = itcnb.load(out)
    assert np.array_equal(loaded.labels, ids_of(survey))
    assert np.allclose(loaded.scene.points.height[loaded.top_points], survey.trees.height)


def test_a_folder_of_overlapping_tiles_with_bad_ones_among_them(tmp_path, out, canopy):
    write_part(tmp_path / "in/west.tif", canopy, columns=slice(0, 80))
    write_part(tmp_path / "in/more/east.tif", canopy, columns=slice(70, 176))
    write_part(tmp_path / "in/other_crs.tif", canopy, rows=slice(0, 9), crs=32633)
    (tmp_path / "in/broken.tif").write_bytes(b"II*\0 and no more")
    survey = itcnb.segment_survey(tmp_path / "in", out, "watershed", tile_size=50)
    assert set(survey.failures) == {"other_crs.tif", "broken.tif"}
    assert_same_trees(survey, itcnb.segment(write_part(tmp_path / "all.tif", canopy), "watershed"))


def test_empty_tiles_are_passed_over_and_a_second_run_does_no_work(
    tmp_path, out, canopy, monkeypatch
):
    holed = canopy.copy()
    holed[:, 60:] = -9999
    path = write_part(tmp_path / "chm.tif", holed)
    first = itcnb.segment_survey(path, out, "watershed", tile_size=30)
    assert (first.run["tiles"], first.failures) == (3, {})
    ids = ids_of(first)
    monkeypatch.delattr(RasterJob, "scene")
    assert np.array_equal(ids_of(itcnb.segment_survey(path, out, "watershed", tile_size=30)), ids)


def test_a_surface_model_with_its_terrain_and_an_area(tmp_path, out, canopy):
    x, y = np.meshgrid(np.arange(0.25, 88, 0.5), np.arange(87.75, 0, -0.5))
    surface = write_part(tmp_path / "in/dsm.tif", canopy + scans.ground_level(x, y))
    terrain = scans.terrain_raster(tmp_path / "in/dtm.tif", crs=2056, cell=2)
    area = (scans.EAST + 5, scans.NORTH + 5, scans.EAST + 45, scans.NORTH + 25)
    options = {"terrain": terrain, "area": area}
    survey = itcnb.segment_survey(tmp_path / "in", out, "watershed", tile_size=30, **options)
    alone = itcnb.segment(surface, "watershed", **options).trees
    assert survey.run["tiles"] == 2
    assert np.allclose(sorted(survey.trees.height), sorted(alone.height), atol=1e-3)
    assert 15 < alone.height.max() < 40


def test_two_layers_of_one_place_are_no_tiles(tmp_path, out, canopy):
    write_part(tmp_path / "in/dsm.tif", canopy + 40)
    write_part(tmp_path / "in/dtm.tif", 0 * canopy + 40)
    with pytest.raises(itcnb.InputError, match="cover the same ground.*terrain="):
        itcnb.segment_survey(tmp_path / "in", out)


def test_the_finest_cells_are_used_and_a_file_that_is_cut_off_harms_no_other(tmp_path, out, canopy):
    fine = write_part(tmp_path / "in/z_fine.tif", canopy, columns=slice(0, 80))
    corner = Affine(2, 0, scans.EAST + 60, 0, -2, scans.NORTH + 88)
    scans.write_raster(tmp_path / "in/a_coarse.tif", canopy[::4, :40:4], corner)
    cut = write_part(tmp_path / "in/cut.tif", canopy, columns=slice(165, 176))
    cut.write_bytes(cut.read_bytes()[:3000])
    survey = itcnb.segment_survey(tmp_path / "in", out, "watershed")
    assert list(survey.failures) == ["cut.tif"]
    alone = itcnb.segment(fine, "watershed").trees
    heights = [sorted(trees.height[trees.x < scans.EAST + 30]) for trees in (survey.trees, alone)]
    assert heights[0] == heights[1]
    assert any("differ in cell size" in note for note in survey.run["notes"])
