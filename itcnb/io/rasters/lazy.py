"""A raster whose cells are read when they are used, and whose file is closed in between.

rioxarray keeps the file open, and on Windows an open file cannot be replaced.
"""

from pathlib import Path
from typing import Any

import numpy as np
import rioxarray
import xarray as xr
from rasterio.windows import Window
from xarray.backends import BackendArray
from xarray.core import indexing

from itcnb.io.geotiff import open_raster
from itcnb.io.paths import plain_name

# The height of the tiles of our GeoTIFFs.
_STRIP_ROWS = 256


class _Cells(BackendArray):
    """The first band of a file, in the form that xarray asks of its readers."""

    def __init__(self, path: Path, shape: tuple[int, ...], dtype: np.dtype) -> None:
        self.path = path
        self.shape = shape
        self.dtype = dtype

    def __getitem__(self, key: Any) -> np.ndarray:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[int | slice, ...]) -> np.ndarray:
        rows, columns = (np.arange(size)[part] for size, part in zip(self.shape, key, strict=True))
        if not (rows.size and columns.size):
            return np.empty(rows.shape + columns.shape, self.dtype)
        # A strip at a time, so that every n-th cell of a large file takes little memory.
        wanted_rows = np.atleast_1d(rows)
        strips = np.split(wanted_rows, np.flatnonzero(np.diff(wanted_rows // _STRIP_ROWS)) + 1)
        across = (columns.min(), columns.max() + 1)
        parts = []
        with open_raster(self.path) as file:
            for strip in strips:
                block = file.read(
                    1, window=Window.from_slices((strip.min(), strip.max() + 1), across)
                )
                parts.append(block[strip - strip.min()][:, columns - columns.min()])
        return np.concatenate(parts).reshape(rows.shape + columns.shape)


def open_lazily(path: Path) -> xr.DataArray:
    """One of our own GeoTIFFs of floats, with its coordinates and CRS."""
    with plain_name(path) as name:
        bands: Any = rioxarray.open_rasterio(name, masked=True, cache=False)
        bands.close()
    band = bands.squeeze("band", drop=True)
    cells = indexing.LazilyIndexedArray(_Cells(path.absolute(), band.shape, band.dtype))
    variable = xr.Variable(band.dims, cells, band.attrs, band.encoding)
    raster = xr.DataArray(variable, band.coords)
    raster.encoding = band.encoding
    return raster
