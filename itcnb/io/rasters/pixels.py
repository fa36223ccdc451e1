"""An image's pixels: where they come from, their wavelengths, and their resampling onto a grid.

The two classes have the same attributes and the same `read`, so other code treats them alike.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from itcnb.core.errors import TILING_ADVICE, LimitError
from itcnb.core.geometry.grid import Frame, Grid
from itcnb.core.notes import Cure
from itcnb.io.crs import as_crs, horizontal
from itcnb.io.geotiff import array_georeference, check_window, data_bands, open_raster
from itcnb.io.rasters.masks import Mask, find_mask

if TYPE_CHECKING:
    import pyproj
    import rasterio
    import xarray as xr
    from affine import Affine


# The usual centre of a band that has only a colour for its name, in the usual order of bands.
_COLOURS = {"red": 670.0, "green": 550.0, "blue": 480.0, "nir": 780.0}
# A band's description such as "Band 12 (665.5 nm)". The first group is the number.
_NUMBER_WITH_UNIT = re.compile(r"([\d.]+)\s*(nm|nanom|µm|um|microm)", re.IGNORECASE)
# Sensors see from about 0.35 to 15 µm, so the size of a number tells which unit it is in.
_MICROMETRES_BELOW = 30
_NANOMETRES_PER_MICROMETRE = 1000

# Files often mark empty pixels with this value, or a lower one, and do not say so.
_FILLER = -9999
# A photograph has red, green, blue and perhaps near infrared.
MOST_PHOTOGRAPH_BANDS = 4

# Any CRS does for this: it is given to both sides, so nothing is reprojected.
_PLACEHOLDER_CRS = "EPSG:3857"
# The window is this many pixels wider on each side, so that the cells at its edge are covered.
_BORDER = 1
# A fine image is coarsened as it is read, but at least this many pixels stay across each cell.
_PIXELS_KEPT_PER_CELL = 3
#: The pixels under one scan or tile. Coarsening them saves memory, but each still has to be read.
MAX_PIXELS_UNDER_SCAN = 10_000_000_000
# A value is held as stored, as a float, and as a float with its gaps marked.
_BYTES_TO_READ_A_VALUE = 12
_CURE_FOR_SIZE = Cure("resample the image to coarser pixels, or {}", TILING_ADVICE)


def _stated_number(tags: Mapping[str, str], description: str) -> float | None:
    """The wavelength in a band's tags or in its description, in whichever unit it has there."""
    tags = {key.lower(): value for key, value in tags.items()}
    text = tags.get("wavelength") or tags.get("central_wavelength_um")
    if not text:
        match = _NUMBER_WITH_UNIT.search(description)
        if match is None:
            return None
        text = match[1]
    try:
        return float(text)
    except ValueError:
        return None


def band_wavelength(tags: Mapping[str, str], description: str, colour: str) -> float | None:
    """The wavelength of a band of a file: as a number if it has one, or else by its colour.

    Examples
    --------
    >>> band_wavelength({"Wavelength": "0.55"}, description="", colour="undefined")
    550.0
    >>> band_wavelength({}, description="NIR", colour="undefined")
    780.0
    """
    wavelength = _stated_number(tags, description)
    if wavelength is None:
        wavelength = _COLOURS.get(description.strip().lower())
    elif wavelength < _MICROMETRES_BELOW:
        wavelength *= _NANOMETRES_PER_MICROMETRE
    return wavelength or _COLOURS.get(colour)


def stated_or_usual(stated: Sequence[float | None], band_count: int) -> Sequence | None:
    """The stated wavelengths if every band has one; else those of RGB or RGB with near infrared."""
    if all(stated):
        return stated
    if band_count in (3, 4):
        return list(_COLOURS.values())[:band_count]
    return None


def _is_photograph(dtype: str | np.dtype, band_count: int) -> bool:
    """Whether an image's no-data value may also be a true brightness.

    A photograph's is usually its darkest or its brightest value. Sunlit ground may well have a red
    of 255, so a pixel is empty only if all its bands have that value. In other images the value is
    one that no measurement gives, and a single band can be missing.
    """
    return str(dtype).startswith("uint") and band_count <= MOST_PHOTOGRAPH_BANDS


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
    """A GeoTIFF. It is opened anew for each read, so that it can be sent to another process.

    The user has given a wavelength to the first `named_bands`, so none of those is a mask.
    """

    def __init__(self, path: Path, named_bands: int = 0) -> None:
        self.name = path.name
        self._path = path.expanduser().absolute()
        with open_raster(path) as file:
            self._band_numbers = data_bands(file)
            stated = [_wavelength_in_file(file, band) for band in self._band_numbers]
            is_last_named = named_bands >= len(stated) or stated[-1]
            self.mask = None if is_last_named else self._find_mask(file)
            self.band_count = len(stated) - bool(self.mask)
            self.wavelengths = stated[: self.band_count]
            self.shape = file.shape
            self.transform = file.transform
            self.crs = as_crs(file.crs or None)
            # A file that states no scale reports 1.
            self.scale = file.scales[0] if file.scales[0] != 1 else None
            self.offset = file.offsets[0]
            self.is_float = file.dtypes[0].startswith("float")
            self.is_8_bit = file.dtypes[0] == "uint8"
            self._is_photograph = _is_photograph(file.dtypes[0], self.band_count)

    def _find_mask(self, file: rasterio.DatasetReader) -> Mask | None:
        from rasterio.windows import Window

        def read_stored(bands: list[int], rows: slice, columns: slice) -> np.ndarray:
            numbers = [self._band_numbers[band] for band in bands]
            return file.read(numbers, window=Window.from_slices(rows, columns))

        return find_mask(read_stored, len(self._band_numbers), file.shape, file.nodata)

    def read(self, bands: Sequence[int], rows: slice, columns: slice, step: int) -> np.ndarray:
        """A window as (band, y, x), averaged over blocks of `step` pixels; NaN for no data."""
        from rasterio.enums import Resampling
        from rasterio.windows import Window

        window = Window.from_slices(rows, columns)
        bands_read = range(self.band_count) if self._is_photograph else bands
        numbers = [self._band_numbers[band] for band in bands_read]
        if self.mask:
            numbers.append(self._band_numbers[-1])
        shape = (math.ceil(window.height / step), math.ceil(window.width / step))
        check_window(self.name, shape, len(numbers) * _BYTES_TO_READ_A_VALUE, _CURE_FOR_SIZE)
        with open_raster(self._path) as file:
            stored = file.read(
                indexes=numbers,
                window=window,
                out_shape=(len(numbers), *shape),
                masked=True,
                resampling=Resampling.average,
            )
        masked = stored[: len(bands_read)]
        if self._is_photograph:
            values = _without_empty_pixels(masked.data, np.ma.getmaskarray(masked))[list(bands)]
        else:
            values = masked.astype(np.float32).filled(np.nan)
            values = np.where(values <= _FILLER, np.nan, values)
        return self.mask.applied(values, stored.data[-1]) if self.mask else values


class ArraySource:
    """A DataArray with the dimensions y and x, and usually a third for its bands."""

    def __init__(self, array: xr.DataArray, named_bands: int = 0) -> None:
        self.name = "the image"
        self.transform, crs = array_georeference(array)
        self.crs = as_crs(crs or None)
        with_bands = array if array.ndim == 3 else array.expand_dims("band")
        self.array = with_bands.transpose(..., "y", "x")
        self.wavelengths: list[float | None] = [None]
        if "wavelength" in array.coords:
            self.wavelengths = list(array["wavelength"].values)
        self.shape = self.array.shape[1:]
        self.mask = None
        if not (named_bands >= len(self.array) or self.wavelengths[-1]):
            self.mask = find_mask(self._stored, len(self.array), self.shape, self.array.rio.nodata)
        self.band_count = len(self.array) - bool(self.mask)
        self.scale = None
        self.offset = 0.0
        self.is_float = array.dtype.kind == "f"
        self.is_8_bit = array.dtype == np.uint8

    def _stored(self, bands: Sequence[int], rows: slice, columns: slice) -> np.ndarray:
        return self.array[list(bands), rows, columns].values

    def read(self, bands: Sequence[int], rows: slice, columns: slice, step: int) -> np.ndarray:
        """A window as (band, y, x); NaN for no data. It is in memory, so `step` is not needed."""
        # An array may be a lazy one, which is only now read from its file.
        shape = (rows.stop - rows.start, columns.stop - columns.start)
        check_window(self.name, shape, max(len(bands), 1) * _BYTES_TO_READ_A_VALUE, _CURE_FOR_SIZE)
        if _is_photograph(self.array.dtype, self.band_count):
            stored = self._stored(range(self.band_count), rows, columns)
            values = _without_empty_pixels(stored, stored == self.array.rio.nodata)[list(bands)]
        else:
            values = self._stored(bands, rows, columns).astype(np.float32)
            values = np.where(values == self.array.rio.nodata, np.nan, values)
        return self.mask.applied(values, self._stored([-1], rows, columns)) if self.mask else values


ImageSource = FileSource | ArraySource


def _corners_in_pixels(source: ImageSource, bounds: tuple[float, ...]) -> np.ndarray:
    """The four corners of a box in the image's CRS, as an array of columns and one of rows."""
    west, south, east, north = bounds
    corners = [(west, south), (west, north), (east, south), (east, north)]
    map_to_pixel = ~source.transform
    return np.transpose([map_to_pixel @ corner for corner in corners])


def _pixels_spanning(positions: np.ndarray, pixel_count: int) -> slice:
    """Along one axis, the image's pixels from the lowest position to the highest."""
    # A position is NaN or infinite where the scan lies outside the reach of the image's CRS.
    first = np.floor(np.nan_to_num(positions.min())) - _BORDER
    last = np.ceil(np.nan_to_num(positions.max())) + _BORDER
    start, stop = np.clip([first, last], 0, pixel_count).astype(int)
    return slice(start, stop)


def _window_transform(
    source: ImageSource, rows: slice, columns: slice, values: np.ndarray
) -> Affine:
    """The transform of `values`, which were read from a window and perhaps coarsened."""
    from affine import Affine

    _, rows_read, columns_read = values.shape
    x_factor = (columns.stop - columns.start) / columns_read
    y_factor = (rows.stop - rows.start) / rows_read
    shift = Affine.translation(columns.start, rows.start)
    return source.transform @ shift @ Affine.scale(x_factor, y_factor)


def mean_in_cells(
    source: ImageSource,
    image_crs: pyproj.CRS | None,
    bands: Sequence[int],
    frame: Frame,
    grid: Grid,
) -> np.ndarray:
    """The mean stored value in each cell, as (band, y, x); NaN where the image has nothing."""
    from rasterio import warp
    from rasterio.transform import array_bounds

    # If either side has no CRS, they are taken to share one.
    image_wkt = scan_wkt = _PLACEHOLDER_CRS
    if image_crs and frame.crs:
        image_wkt = horizontal(image_crs).to_wkt()
        scan_wkt = horizontal(frame.crs).to_wkt()
    grid_transform = frame.transform(grid)
    scan_bounds = array_bounds(*grid.shape, grid_transform)
    bounds_in_image = warp.transform_bounds(scan_wkt, image_wkt, *scan_bounds)
    corner_columns, corner_rows = _corners_in_pixels(source, bounds_in_image)
    image_height, image_width = source.shape
    rows = _pixels_spanning(corner_rows, image_height)
    columns = _pixels_spanning(corner_columns, image_width)

    aligned = np.full((len(bands), *grid.shape), np.nan, np.float32)
    if rows.stop <= rows.start or columns.stop <= columns.start:
        return aligned

    pixel_count = int(rows.stop - rows.start) * int(columns.stop - columns.start)
    if pixel_count > MAX_PIXELS_UNDER_SCAN:
        raise LimitError(
            f"The scan covers {pixel_count:,} pixels of {source.name}, over the limit of "
            f"{MAX_PIXELS_UNDER_SCAN:,}",
            _CURE_FOR_SIZE,
            code="too_many_cells",
        )
    pixels_per_cell = np.ptp(corner_columns) / grid.shape[1]
    step = max(1, int(pixels_per_cell / _PIXELS_KEPT_PER_CELL))
    values = source.read(bands, rows, columns, step)
    warp.reproject(
        source=values,
        destination=aligned,
        src_transform=_window_transform(source, rows, columns, values),
        src_crs=image_wkt,
        src_nodata=np.nan,
        dst_transform=grid_transform,
        dst_crs=scan_wkt,
        dst_nodata=np.nan,
        resampling=warp.Resampling.average,
    )
    return aligned
