import numpy as np
import pytest
import rioxarray

from itcnb.io.rasters.pixels import ArraySource, FileSource
from tests import scans


def _read_red(path, kind):
    """The first band of an image of one row of three pixels."""
    window = {"bands": [0], "rows": slice(0, 1), "columns": slice(0, 3), "step": 1}
    if kind == "file":
        return FileSource(path).read(**window).ravel()
    with rioxarray.open_rasterio(path) as array:
        return ArraySource(array).read(**window).ravel()


@pytest.mark.parametrize("kind", ["file", "array"])
@pytest.mark.parametrize(
    ("dtype", "nodata", "expected"),
    [
        # In a photograph the second pixel is a bright red one.
        ("uint8", 255, [10, 255, np.nan]),
        # No reflectance is -1, so that pixel lacks its red band.
        ("float32", -1, [10, np.nan, np.nan]),
    ],
)
def test_a_photographs_pixel_is_empty_only_if_all_bands_are(
    tmp_path, kind, dtype, nodata, expected
):
    red = [[10, nodata, nodata]]
    green = [[20, 200, nodata]]
    blue = [[30, nodata, nodata]]
    bands = np.array([red, green, blue], dtype)
    path = scans.write_raster(tmp_path / "image.tif", bands, nodata=nodata)
    np.testing.assert_array_equal(_read_red(path, kind), expected)
