"""Canopy height models as an input."""

import numpy as np
import pytest
from affine import Affine

import itcnb
from itcnb.core.units import FOOT
from tests import scans
from tests.scans import EAST, NORTH

CANOPY = scans.cone_canopy()
METHODS = ["watershed", "dalponte", "silva", "mcg", "auto"]
TOP = NORTH + 30

# The same canopy in other forms: the values, and how to write them.
FORMS = {
    "centimetres": ((CANOPY * 100).astype(np.int16), {"scale": 0.01}),
    "south up": (np.flipud(CANOPY), {"transform": Affine(0.5, 0, EAST, 0, 0.5, NORTH)}),
    "oblong": (CANOPY.repeat(2, axis=1), {"transform": Affine(0.25, 0, EAST, 0, -0.5, TOP)}),
    "upsampled": (
        CANOPY.repeat(4, axis=0).repeat(4, axis=1),
        {"transform": Affine(0.125, 0, EAST, 0, -0.125, TOP)},
    ),
}


def assert_four_cones(path, method, **reading):
    canopy = itcnb.read_canopy(path, **reading)
    trees = itcnb.segment(canopy, method).trees
    tops = np.column_stack([trees.x - EAST, trees.y - NORTH, trees.height])
    assert np.allclose(tops, scans.CONES[:, :3], atol=1.1)
    assert trees.is_valid.all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize("filler", [np.nan, -9999, -3.4e38, 3.4e38])
def test_no_data_makes_no_tops(tmp_path, method, filler, declared):
    values = CANOPY.copy()
    values[:, :4] = filler
    values[28:32, 28:32] = filler
    path = scans.write_raster(tmp_path / "chm.tif", values, nodata=filler if declared else None)
    assert_four_cones(path, method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("form", FORMS)
def test_other_forms_of_the_same_canopy(tmp_path, method, form):
    values, options = FORMS[form]
    path = scans.write_raster(tmp_path / "chm.tif", values, **options)
    assert_four_cones(path, method)


@pytest.mark.parametrize("method", METHODS)
def test_a_flat_top_is_one_tree(tmp_path, method):
    terraced = np.floor(CANOPY / 0.75) * 0.75
    path = scans.write_raster(tmp_path / "chm.tif", terraced)
    assert len(itcnb.segment(path, method).trees) == 4


def test_heights_that_cannot_be_metres_are_explained(tmp_path):
    centimetres = scans.write_raster(tmp_path / "cm.tif", (CANOPY * 100).astype(np.int16))
    with pytest.raises(itcnb.InputError, match="z_units='cm'"):
        itcnb.segment(centimetres)
    assert_four_cones(centimetres, "watershed", z_units="cm")

    elevations = scans.write_raster(tmp_path / "surface.tif", CANOPY + 400)
    with pytest.raises(itcnb.InputError, match="terrain="):
        itcnb.segment(elevations)


def test_an_image_is_no_canopy_model(tmp_path):
    path = scans.write_raster(tmp_path / "rgb.tif", np.stack([CANOPY, CANOPY, CANOPY]))
    with pytest.raises(itcnb.InputError, match="3 bands"):
        itcnb.segment(path)


def test_a_method_for_points_refuses_a_canopy(tmp_path):
    path = scans.write_raster(tmp_path / "chm.tif", CANOPY)
    with pytest.raises(itcnb.InputError, match="needs a point cloud"):
        itcnb.segment(path, "ams3d")


def test_a_broken_tiff_is_named(tmp_path):
    path = tmp_path / "broken.tif"
    path.write_bytes(b"II*\0 and no more")
    with pytest.raises(itcnb.InputError, match="broken.tif is not a readable GeoTIFF"):
        itcnb.segment(path)


def test_a_canopy_in_feet_survives_saving_and_reading_as_an_input(tmp_path):
    transform = Affine(0.5 / FOOT, 0, 600_000, 0, -0.5 / FOOT, 800_000)
    path = scans.write_raster(tmp_path / "ft.tif", CANOPY / FOOT, transform, crs=2992)
    result = itcnb.segment(path, "watershed")
    assert result.trees.height.max() == pytest.approx(CANOPY.max())

    folder = result.save(tmp_path / "out")
    from_file = itcnb.segment(folder / "chm.tif", "watershed")
    assert from_file.trees.height.max() == pytest.approx(CANOPY.max())

    from_array = itcnb.segment(result.chm, "watershed")
    assert from_array.trees.geom_equals_exact(result.trees, tolerance=1e-6).all()
