"""Where an image's pixels come from: a GeoTIFF, or an array in memory.

The two classes have the same attributes and the same `read`, so other code treats them alike.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from itcnb.io.crs import as_crs
from itcnb.io.data_arrays import array_georeference
from itcnb.io.geotiff import data_bands, open_raster
from itcnb.io.wavelengths import band_wavelength

# These are slow to import, and a run without an image needs neither.
if TYPE_CHECKING:
    import rasterio
    import xarray as xr

# Files often mark empty pixels with this value, or a lower one, and do not say so.
_FILLER = -9999
# A photograph has red, green, blue and perhaps near infrared.
_MOST_PHOTOGRAPH_BANDS = 4


def _is_photograph(dtype: str | np.dtype, band_count: int) -> bool:
    """Whether an image's no-data value may also be a true brightness.

    A photograph's is usually its darkest or its brightest value. Sunlit ground may well have a red
    of 255, so a pixel is empty only if all its bands have that value. In other images the value is
    one that no measurement gives, and a single band can be missing.
    """
    return str(dtype).startswith("uint") and band_count <= _MOST_PHOTOGRAPH_BANDS


def _without_empty_pixels(values: np.ndarray, is_marked: np.ndarray) -> np.ndarray:
    """All (band, y, x) values of a photograph, with NaN where every band is marked as no data."""
    is_empty = is_marked.all(axis=0)
    return np.where(is_empty, np.nan, values.astype(np.float32))


def _wavelength_in_file(file: rasterio.DatasetReader, band_number: int) -> float | None:
    # GDAL keeps its own tag for the wavelength in a separate group.
    tags = file.tags(band_number) | file.tags(band_number, ns="IMAGERY")
    # Bands are numbered from 1, and these two lists are indexed from 0.
    description = file.descriptions[band_number - 1] or ""
    colour = file.colorinterp[band_number - 1].name
    return band_wavelength(tags, description, colour)


class FileSource:
    """A GeoTIFF. It is opened anew for each read, so that it can be sent to another process."""

    def __init__(self, path: Path) -> None:
        self._path = path.expanduser().absolute()
        with open_raster(path) as file:
            self._band_numbers = data_bands(file)
            self.band_count = len(self._band_numbers)
            self.wavelengths = [_wavelength_in_file(file, band) for band in self._band_numbers]
            self.shape = file.shape
            self.transform = file.transform
            self.crs = as_crs(file.crs or None)
            # A file that states no scale reports 1.
            self.scale = file.scales[0] if file.scales[0] != 1 else None
            self.offset = file.offsets[0]
            self.is_float = file.dtypes[0].startswith("float")
            self.is_8_bit = file.dtypes[0] == "uint8"
            self._is_photograph = _is_photograph(file.dtypes[0], self.band_count)

    def read(self, bands: Sequence[int], rows: slice, columns: slice, step: int) -> np.ndarray:
        """A window as (band, y, x), averaged over blocks of `step` pixels; NaN for no data."""
        from rasterio.enums import Resampling
        from rasterio.windows import Window

        window = Window.from_slices(rows, columns)
        bands_read = range(self.band_count) if self._is_photograph else bands
        shape = (len(bands_read), math.ceil(window.height / step), math.ceil(window.width / step))
        with open_raster(self._path) as file:
            masked = file.read(
                indexes=[self._band_numbers[band] for band in bands_read],
                window=window,
                out_shape=shape,
                masked=True,
                resampling=Resampling.average,
            )
        if self._is_photograph:
            all_bands = _without_empty_pixels(masked.data, np.ma.getmaskarray(masked))
            return all_bands[list(bands)]
        values = masked.astype(np.float32).filled(np.nan)
        return np.where(values <= _FILLER, np.nan, values)


class ArraySource:
    """A DataArray with the dimensions y and x, and usually a third for its bands."""

    def __init__(self, array: xr.DataArray) -> None:
        self.transform, crs = array_georeference(array)
        self.crs = as_crs(crs or None)
        with_bands = array if array.ndim == 3 else array.expand_dims("band")
        self.array = with_bands.transpose(..., "y", "x")
        self.band_count = len(self.array)
        self.wavelengths: list[float | None] = [None]
        if "wavelength" in array.coords:
            self.wavelengths = list(array["wavelength"].values)
        self.shape = self.array.shape[1:]
        self.scale = None
        self.offset = 0.0
        self.is_float = array.dtype.kind == "f"
        self.is_8_bit = array.dtype == np.uint8

    def read(self, bands: Sequence[int], rows: slice, columns: slice, step: int) -> np.ndarray:
        """A window as (band, y, x); NaN for no data. It is in memory, so `step` is not needed."""
        if _is_photograph(self.array.dtype, self.band_count):
            stored = self.array[:, rows, columns].values
            all_bands = _without_empty_pixels(stored, stored == self.array.rio.nodata)
            return all_bands[list(bands)]
        values = self.array[list(bands), rows, columns].values.astype(np.float32)
        return np.where(values == self.array.rio.nodata, np.nan, values)


ImageSource = FileSource | ArraySource
