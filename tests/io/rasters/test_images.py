"""Images: their bands, and their alignment with a scan."""

import numpy as np
import pytest
import rasterio
from affine import Affine
from pyproj import Transformer

import itcnb
from itcnb.io.rasters.pixels import FileSource
from itcnb.prepare import aligned_image
from tests import scans
from tests.scans import EAST, NORTH

SCAN_CRS = 32632


def write_ramp_image(path, crs, dtype, pixel):
    """Red is the easting and green the northing, in metres from 50 m outside the plot's corner."""
    to_image = Transformer.from_crs(SCAN_CRS, crs, always_xy=True)
    to_scan = Transformer.from_crs(crs, SCAN_CRS, always_xy=True)
    side = 300
    centre_x, centre_y = to_image.transform(EAST + 15, NORTH + 15)
    half_width = side / 2 * pixel
    transform = Affine(pixel, 0, centre_x - half_width, 0, -pixel, centre_y + half_width)

    pixel_centres = np.arange(side) + 0.5
    x, y = transform @ np.meshgrid(pixel_centres, pixel_centres)
    easting, northing = to_scan.transform(x, y)
    red = easting - EAST + 50
    green = northing - NORTH + 50
    blue = np.full_like(red, 9)
    values = np.rint([red, green, blue]).clip(min=0)
    return scans.write_raster(path, values.astype(dtype), transform, crs)


@pytest.mark.parametrize(
    ("crs", "dtype", "pixel"),
    [(SCAN_CRS, "u1", 0.125), (SCAN_CRS, "u2", 1), (2056, "u2", 0.2), (4326, "f4", 2e-6)],
)
def test_images_are_aligned_from_any_crs_and_resolution(tmp_path, cone_result, crs, dtype, pixel):
    path = write_ramp_image(tmp_path / "image.tif", crs, dtype, pixel)
    image = aligned_image(cone_result.scene, path, resolution=2)
    red, green, _ = image
    assert np.abs(red - (image.x - EAST + 50)).max() < 0.6
    assert np.abs(green - (image.y - NORTH + 50)).max() < 0.6
    assert not image.isnull().any()


def test_alpha_and_partial_cover_are_reported(tmp_path, cone_result):
    rgba = np.full((4, 60, 60), 255, np.uint8)
    rgba[:, :, 30:] = 0
    path = scans.write_raster(tmp_path / "rgba.tif", rgba, photometric="RGB", alpha="yes")
    assert itcnb.Image(path).count == 3

    criteria = ["top_distance", "spectral_distance"]
    result = itcnb.segment(cone_result.scene, "mcg", image=path, criteria=criteria)
    assert len(result.trees) == 4
    assert "uncovered" in result.notes[-1]


def test_an_image_of_another_place_is_an_error(tmp_path, cone_result):
    far_away = Affine(1, 0, 1000, 0, -1, 1000)
    path = scans.write_raster(tmp_path / "far.tif", np.ones((3, 9, 9), np.uint8), far_away)
    message = r"far.tif \(bounds 1000.* does not cover the scan \(bounds 500000"
    with pytest.raises(itcnb.InputError, match=message):
        itcnb.segment(cone_result.scene, "mcg", image=path)


def test_only_the_needed_window_and_bands_are_read(tmp_path, cone_result, monkeypatch):
    cube = np.ones((60, 400, 400), np.uint16)
    transform = Affine(1, 0, EAST - 200, 0, -1, NORTH + 200)
    path = scans.write_raster(tmp_path / "cube.tif", cube, transform)
    with rasterio.open(path, "r+") as file:
        for band in file.indexes:
            file.update_tags(band, wavelength=0.39 + 0.01 * band)

    reads = []
    real_read = FileSource.read

    def recording_read(source, bands, rows, columns, step):
        reads.append((bands, rows, columns))
        return real_read(source, bands, rows, columns, step)

    monkeypatch.setattr(FileSource, "read", recording_read)
    itcnb.segment(cone_result.scene, "mcg", image=path)

    assert len(reads) == 1
    bands, rows, columns = reads[0]
    # The bands start at 400 nm and are 10 nm apart, so these are 480, 550, 670 and 780 nm.
    assert bands == [8, 15, 27, 38]
    # The plot is 30 pixels wide.
    assert rows.stop - rows.start < 36
    assert columns.stop - columns.start < 36
