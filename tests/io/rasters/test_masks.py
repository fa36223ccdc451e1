"""A last band that is plainly a mask is used as one, and a true band stays a band."""

import numpy as np
import pytest
import rasterio
import rioxarray
from affine import Affine

import itcnb
from itcnb.core.geometry.grid import Frame, Grid
from tests import scans

FRAME = Frame(origin=(scans.EAST, scans.NORTH))


def picture(bands, dtype="u1", side=60):
    return np.random.default_rng(0).integers(20, 200, (bands, side, side)).astype(dtype)


def write(path, colours, last, **options):
    last = np.broadcast_to(last, colours.shape[1:]).astype(colours.dtype)
    return scans.write_raster(path, np.r_[colours, [last]], photometric="MINISBLACK", **options)


def on_cells(image, resolution=0.5):
    side = round(30 / resolution)
    return image.on_grid(FRAME, Grid(resolution, 0, side - 1, (side, side)), range(image.count))


@pytest.mark.parametrize("as_array", [False, True])
@pytest.mark.parametrize(
    ("bands", "dtype", "opaque"),
    [(1, "u1", 255), (3, "u1", 255), (4, "u1", 255), (3, "u2", 65535), (4, "u2", 255)]
    + [(3, "i2", 32767), (5, "f4", 1)],
)
def test_a_mask_hides_its_pixels_and_is_no_band(tmp_path, bands, dtype, opaque, as_array):
    colours = picture(bands, dtype)
    is_shown = np.arange(60) < 40
    path = write(tmp_path / "a.tif", colours, opaque * is_shown)
    image = itcnb.Image(rioxarray.open_rasterio(path).load() if as_array else path)
    assert image.count == bands
    assert (image.band_near(800) == 3) == (bands == 4)
    assert np.allclose(on_cells(image), np.where(is_shown, colours, np.nan), equal_nan=True)


@pytest.mark.parametrize(("constant", "no_data"), [(255, None), (255, 255), (0, None), (77, 0)])
def test_a_constant_band_hides_nothing(tmp_path, constant, no_data):
    image = itcnb.Image(write(tmp_path / "a.tif", picture(3), constant, nodata=no_data))
    assert np.allclose(on_cells(image), picture(3))


def test_the_black_border_does_not_darken_coarse_cells(tmp_path):
    is_shown = np.arange(600) < 333
    colours = (np.full((3, 600, 600), 100) * is_shown).astype("u1")
    fine = Affine(0.05, 0, scans.EAST, 0, -0.05, scans.NORTH + 30)
    image = itcnb.Image(write(tmp_path / "a.tif", colours, 255 * is_shown, transform=fine))
    cells = on_cells(image, resolution=2)
    assert np.allclose(cells[:, :, :9], 100)
    assert np.isnan(cells[:, :, 9:]).all()


def test_true_and_named_bands_stay(tmp_path):
    assert itcnb.Image(write(tmp_path / "nir.tif", picture(3), picture(4)[3])).count == 4
    assert itcnb.Image(write(tmp_path / "blue.tif", picture(2), 255)).count == 3

    path = write(tmp_path / "a.tif", picture(3), 255)
    assert itcnb.Image(path, wavelengths=[670, 550, 480]).count == 3
    assert (on_cells(itcnb.Image(path, wavelengths=[670, 550, 480, 800]))[3] == 255).all()
    with rasterio.open(path, "r+") as file:
        file.set_band_description(4, "NIR")
    assert itcnb.Image(path).count == 4


def test_the_whole_image_decides_and_not_the_part_under_a_tile(tmp_path):
    infrared = np.full((600, 600), 255)
    infrared[-9:, -9:] = picture(1, side=9)[0]
    image = itcnb.Image(write(tmp_path / "a.tif", picture(3, side=600), infrared))
    assert on_cells(image).shape == (4, 60, 60)


def test_mcg_finds_the_same_trees_as_with_three_bands(data_dir, tmp_path):
    photo = data_dir / "teak/TEAK_043.tif"
    scene = itcnb.Scene(next(photo.parent.glob("TEAK_043.la?")))
    with rasterio.open(photo) as file:
        place = {"transform": file.transform, "crs": file.crs, "nodata": file.nodata}
        four = write(tmp_path / "four.tif", file.read(), 255, **place)
    results = [itcnb.segment(scene, "mcg", image=image) for image in (photo, four)]
    assert np.array_equal(results[0].labels, results[1].labels)
    assert results[0].notes == results[1].notes
