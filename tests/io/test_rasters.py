import numpy as np
import pytest
import rasterio
from affine import Affine
from pyproj import Transformer

import itcnb
from itcnb.prepare import aligned_image
from tests import scans
from tests.scans import EAST, NORTH

CANOPY = scans.cone_canopy()
METHODS = ["watershed", "dalponte", "silva", "mcg", "auto"]


def assert_four_cones(path, method, **reading):
    trees = itcnb.segment(itcnb.read_canopy(path, **reading), method).trees
    assert np.allclose(
        np.c_[trees.x - EAST, trees.y - NORTH, trees.height], scans.CONES[:, :3], atol=1.1
    )
    assert trees.is_valid.all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize("filler", [np.nan, -9999, -3.4e38, 3.4e38])
def test_no_data_makes_no_tops(tmp_path, method, filler, declared):
    values = CANOPY.copy()
    values[:, :4], values[28:32, 28:32] = filler, filler
    assert_four_cones(
        scans.write_raster(tmp_path / "chm.tif", values, nodata=filler if declared else None),
        method,
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("form", ["centimetres", "south up", "oblong", "upsampled", "flat tops"])
def test_other_forms_of_the_same_canopy(tmp_path, method, form):
    values, options = {
        "centimetres": ((CANOPY * 100).astype("i2"), {"scale": 0.01}),
        "south up": (CANOPY[::-1], {"transform": Affine(0.5, 0, EAST, 0, 0.5, NORTH)}),
        "oblong": (
            CANOPY.repeat(2, axis=1),
            {"transform": Affine(0.25, 0, EAST, 0, -0.5, NORTH + 30)},
        ),
        "upsampled": (
            np.kron(CANOPY, np.ones((4, 4), "f4")),
            {"transform": Affine(0.125, 0, EAST, 0, -0.125, NORTH + 30)},
        ),
        "flat tops": (np.floor(CANOPY / 0.75) * 0.75, {}),
    }[form]
    path = scans.write_raster(tmp_path / "chm.tif", values, **options)
    if form == "flat tops":
        assert len(itcnb.segment(path, method).trees) == 4
    else:
        assert_four_cones(path, method)


def test_heights_that_cannot_be_metres_are_explained(tmp_path):
    path = scans.write_raster(tmp_path / "cm.tif", (CANOPY * 100).astype("i2"))
    with pytest.raises(itcnb.InputError, match="z_units='cm'"):
        itcnb.segment(path)
    assert_four_cones(path, "watershed", z_units="cm")
    with pytest.raises(itcnb.InputError, match="subtract the terrain"):
        itcnb.segment(scans.write_raster(tmp_path / "surface.tif", CANOPY + 400))


def test_rasters_that_are_no_canopy_model(tmp_path):
    with pytest.raises(itcnb.InputError, match="3 bands"):
        itcnb.segment(scans.write_raster(tmp_path / "rgb.tif", np.stack([CANOPY] * 3)))
    with pytest.raises(itcnb.InputError, match="longitude and latitude"):
        itcnb.segment(
            scans.write_raster(tmp_path / "wgs.tif", CANOPY, Affine(1e-5, 0, 9, 0, -1e-5, 47), 4326)
        )
    with pytest.raises(itcnb.InputError, match="needs a point cloud"):
        itcnb.segment(scans.write_raster(tmp_path / "chm.tif", CANOPY), "ams3d")
    (tmp_path / "broken.tif").write_bytes(b"II*\0 and no more")
    with pytest.raises(itcnb.InputError, match="broken.tif is not a readable GeoTIFF"):
        itcnb.segment(tmp_path / "broken.tif")


def test_a_canopy_in_feet_survives_saving_and_reading_as_an_input(tmp_path):
    transform = Affine(0.5 / 0.3048, 0, 600_000, 0, -0.5 / 0.3048, 800_000)
    result = itcnb.segment(
        scans.write_raster(tmp_path / "ft.tif", CANOPY / 0.3048, transform, 2992), "watershed"
    )
    again = itcnb.segment(result.save(tmp_path / "out") / "chm.tif", "watershed")
    assert result.trees.height.max() == pytest.approx(CANOPY.max()) == again.trees.height.max()
    assert itcnb.segment(result.chm, "watershed").trees.geom_equals_exact(result.trees, 1e-6).all()


def ramp_image(path, crs, dtype, pixel):
    """Red is the easting and green the northing, in metres from 50 m outside the plot's corner."""
    forward, back = (
        Transformer.from_crs(32632, crs, always_xy=True),
        Transformer.from_crs(crs, 32632, always_xy=True),
    )
    x, y = forward.transform(EAST + 15, NORTH + 15)
    transform = Affine(pixel, 0, x - 150 * pixel, 0, -pixel, y + 150 * pixel)
    east, north = back.transform(
        *(transform @ np.meshgrid(np.arange(300) + 0.5, np.arange(300) + 0.5))
    )
    return scans.write_raster(
        path,
        np.rint([east - EAST + 50, north - NORTH + 50, 0 * east + 9]).clip(0).astype(dtype),
        transform,
        crs,
    )


@pytest.mark.parametrize(
    ("crs", "dtype", "pixel"),
    [(32632, "u1", 0.125), (32632, "u2", 1), (2056, "u2", 0.2), (4326, "f4", 2e-6)],
)
def test_images_are_aligned_from_any_crs_and_resolution(tmp_path, cone_result, crs, dtype, pixel):
    image = aligned_image(
        cone_result.scene, ramp_image(tmp_path / "image.tif", crs, dtype, pixel), resolution=2
    )
    assert np.abs(image[0] - (image.x - EAST + 50)).max() < 0.6
    assert np.abs(image[1] - (image.y - NORTH + 50)).max() < 0.6
    assert not image.isnull().any()


def test_alpha_and_partial_cover_are_reported(tmp_path, cone_result):
    rgba = np.full((4, 60, 60), 255, "u1")
    rgba[:, :, 30:] = 0
    path = scans.write_raster(tmp_path / "rgba.tif", rgba, photometric="RGB", alpha="yes")
    result = itcnb.segment(
        cone_result.scene, "mcg", image=path, criteria=["top_distance", "spectral_distance"]
    )
    assert itcnb.Image(path).count == 3 and len(result.trees) == 4
    assert "uncovered" in result.notes[-1]


def test_an_image_of_another_place_is_an_error(tmp_path, cone_result):
    path = scans.write_raster(
        tmp_path / "far.tif", np.ones((3, 9, 9), "u1"), Affine(1, 0, 1000, 0, -1, 1000)
    )
    with pytest.raises(
        itcnb.InputError, match="far.tif .bounds 1000.* does not cover the scan .bounds 500000"
    ):
        itcnb.segment(cone_result.scene, "mcg", image=path)


def test_only_the_needed_window_and_bands_are_read(tmp_path, cone_result, monkeypatch):
    path = scans.write_raster(
        tmp_path / "cube.tif",
        np.ones((60, 400, 400), "u2"),
        Affine(1, 0, EAST - 200, 0, -1, NORTH + 200),
    )
    with rasterio.open(path, "r+") as file:
        for band in file.indexes:
            file.update_tags(band, wavelength=0.39 + 0.01 * band)
    asked, real = [], itcnb.Image._window
    monkeypatch.setattr(
        itcnb.Image, "_window", lambda self, *part: asked.append(part) or real(self, *part)
    )
    itcnb.segment(cone_result.scene, "mcg", image=path)
    ((bands, rows, columns, _),) = asked
    assert (
        bands == [8, 15, 27, 38]
        and rows.stop - rows.start < 36
        and columns.stop - columns.start < 36
    )
