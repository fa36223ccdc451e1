"""One band of heights or elevations, in a file or in memory, that is read a window at a time."""

from __future__ import annotations

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from itcnb.core.errors import InputError
from itcnb.core.units import UNITS
from itcnb.io.crs import as_crs
from itcnb.io.data_arrays import array_georeference, is_data_array
from itcnb.io.geotiff import data_bands, open_raster
from itcnb.io.paths import existing_file

if TYPE_CHECKING:
    import pyproj
    import xarray as xr
    from affine import Affine


@dataclass(frozen=True, eq=False)
class Band:
    """A band as its source holds it. A length is stored value × scale + offset, in `unit`.

    A file is opened anew for each read, so a band can be sent to another process.
    """

    name: str
    shape: tuple[int, int]
    transform: Affine
    crs: pyproj.CRS | None
    scale: float
    offset: float
    #: Metres in the unit that the source states for its values, if it states one.
    unit: float | None
    #: The file first, then those that belong to it, such as the tiles of a VRT. An array has none.
    files: tuple[Path, ...] = ()
    array: xr.DataArray | None = None

    @property
    def path(self) -> Path | None:
        return self.files[0] if self.files else None

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        """A window's stored values, with NaN where the source says that it has no data."""
        if self.array is not None:
            window = self.array.isel(y=rows, x=columns).transpose(..., "y", "x")
            # `astype` makes a copy, so the user's array is not changed.
            values = window.values.astype(float).reshape(window.shape[-2:])
            values[values == self.array.rio.nodata] = np.nan
            return values
        from rasterio.windows import Window

        with open_raster(self.files[0], any_format=True) as file:
            masked = file.read(1, window=Window.from_slices(rows, columns), masked=True)
        return masked.astype(float).filled(np.nan)


def _check_single_band(name: str, band_count: int, kind: str) -> None:
    if band_count != 1:
        raise InputError(
            f"{name} has {band_count} bands, and {kind} has one; give an image as image= "
            "(--image) beside the scan."
        )


def _band_of_file(path: Path, kind: str) -> Band:
    with open_raster(path, any_format=True) as file:
        _check_single_band(path.name, len(data_bands(file)), kind)
        # A file with an awkward name is opened by a stand-in, which will soon be gone.
        names = file.files if Path(file.name) == path.absolute() else []
        companions = [Path(name) for name in names if Path(name) != path]
        return Band(
            name=path.name,
            shape=file.shape,
            transform=file.transform,
            crs=as_crs(file.crs or None),
            scale=file.scales[0],
            offset=file.offsets[0],
            unit=UNITS.get(str(file.units[0]).lower()),
            files=(path, *companions),
        )


def _band_of_array(raster: xr.DataArray, kind: str) -> Band:
    name = kind.replace("a ", "the ", 1)
    transform, crs = array_georeference(raster)
    rows = raster.sizes["y"]
    columns = raster.sizes["x"]
    _check_single_band(name, raster.size // (rows * columns), kind)
    return Band(
        name=name,
        shape=(rows, columns),
        transform=transform,
        crs=as_crs(crs or None),
        scale=raster.attrs.get("scale_factor", 1),
        offset=raster.attrs.get("add_offset", 0),
        unit=UNITS.get(str(raster.attrs.get("units")).lower()),
        array=raster,
    )


def open_band(source: Any, kind: str) -> Band:
    """The band of a file or a DataArray. `kind`, such as "a canopy model", is for messages."""
    if isinstance(source, str | PathLike):
        return _band_of_file(existing_file(Path(source)), kind)
    if is_data_array(source):
        return _band_of_array(source, kind)
    raise InputError(f"A {type(source).__name__} is not {kind}; give a raster file or a DataArray.")
