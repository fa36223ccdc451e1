"""Read a canopy height model, and write rasters."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from itcnb.core.errors import InputError
from itcnb.core.grid import Frame
from itcnb.core.limits import check_cells
from itcnb.core.units import UNITS
from itcnb.io.crs import REPROJECT, Georeference, as_crs, settle_units
from itcnb.io.paths import existing_file, one_line, signature

if TYPE_CHECKING:
    import rasterio
    import xarray as xr
    from affine import Affine

TALLEST_TREE = 130.0
_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_UNDECLARED_NO_DATA = (255, 9999, 32767, 65535)
_DEEPEST_PIT = -50.0


@dataclass(frozen=True, eq=False)
class CanopyRaster:
    """Heights in metres, north-up, on square cells; NaN for no data.

    The frame's origin is the south-west corner, and the resolution is in metres.
    """

    values: np.ndarray
    resolution: float
    frame: Frame
    path: Path | None = None
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        rows, columns = self.values.shape
        known = self.values[np.isfinite(self.values)]
        lines = [
            f"Canopy model {self.path.name if self.path else 'in memory'}: "
            f"{columns:,} × {rows:,} cells of {self.resolution:g} m",
            f"  height   up to {known.max():.1f} m; {self.values.size - len(known):,} cells "
            "without data",
            f"  CRS      {self.frame.crs.name if self.frame.crs else 'none'}",
        ]
        return "\n".join(lines + [f"  note     {note}" for note in self.notes])


def is_raster(source: Any) -> bool:
    """Whether an input is a raster rather than a cloud."""
    if isinstance(source, str | PathLike):
        path = existing_file(Path(source))
        return path.suffix.lower() in (".tif", ".tiff") or signature(path) in _TIFF_SIGNATURES
    return isinstance(source, CanopyRaster) or type(source).__name__ == "DataArray"


@contextmanager
def open_raster(path: Path) -> Iterator[rasterio.DatasetReader]:
    """Open a georeferenced TIFF. Other drivers are refused, since some read further files."""
    import rasterio

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            dataset = rasterio.open(existing_file(path), driver="GTiff")
        with dataset:
            if dataset.transform.is_identity:
                raise InputError(f"{path.name} has no map position; export it as a GeoTIFF.")
            yield dataset
    except rasterio.errors.RasterioError as error:
        cause = one_line(error).replace(str(path), path.name)
        raise InputError(
            f"{path.name} is not a readable GeoTIFF ({cause}); export it again."
        ) from None


def array_georeference(raster: xr.DataArray) -> tuple[Affine, Any]:
    """The transform and the CRS of a DataArray with x and y coordinates."""
    import rioxarray  # noqa: F401  (adds the .rio accessor)

    if not {"x", "y"} <= set(raster.coords) & set(raster.dims):
        raise InputError(f"The raster has dimensions {raster.dims}; it needs coordinates x and y.")
    return raster.rio.transform(
        recalc=min(raster.sizes["x"], raster.sizes["y"]) > 1
    ), raster.rio.crs


def _single_band(name: str, bands: int) -> None:
    if bands != 1:
        raise InputError(
            f"{name} has {bands} bands, and a canopy model has one; give an image as image= "
            "(--image) beside the scan."
        )


def _north_up_square(
    values: np.ndarray, transform: Affine
) -> tuple[np.ndarray, float, float, float]:
    """Values, cell size, west and south. Oblong cells are repeated along their longer side."""
    rows, columns = values.shape
    west = min(transform.c, transform.c + transform.a * columns)
    south = min(transform.f, transform.f + transform.e * rows)
    values = values[:: -1 if transform.e > 0 else 1, :: -1 if transform.a < 0 else 1]
    size = min(abs(transform.a), abs(transform.e))
    shape = round(rows * abs(transform.e) / size), round(columns * abs(transform.a) / size)
    check_cells(*shape, size)
    if shape != values.shape:
        picks = (
            ((np.arange(new) + 0.5) * old / new).astype(int)
            for new, old in zip(shape, values.shape, strict=True)
        )
        values = values[np.ix_(*picks)]
    return np.ascontiguousarray(values), size, west, south


def read_canopy(
    source: Any, *, crs: Any = None, units: Any = None, z_units: Any = None
) -> CanopyRaster:
    """Read a canopy height model from a GeoTIFF or a DataArray; options as for `read_cloud`."""
    if isinstance(source, CanopyRaster):
        return source
    path = Path(source) if isinstance(source, str | PathLike) else None
    name = path.name if path else "the canopy model"
    if path:
        with open_raster(path) as dataset:
            _single_band(name, dataset.count - sum(c.name == "alpha" for c in dataset.colorinterp))
            check_cells(dataset.height, dataset.width, dataset.res[0])
            stored = dataset.read(1, masked=True).astype(float).filled(np.nan)
            scale, offset, unit = dataset.scales[0], dataset.offsets[0], dataset.units[0]
            transform, own_crs = dataset.transform, dataset.crs
    else:
        transform, own_crs = array_georeference(source)
        _single_band(name, source.size // (source.sizes["x"] * source.sizes["y"]))
        stored = source.transpose(..., "y", "x").values.astype(float).reshape(source.sizes["y"], -1)
        stored[stored == source.rio.nodata] = np.nan
        scale, offset = source.attrs.get("scale_factor", 1), source.attrs.get("add_offset", 0)
        unit, units = source.attrs.get("units"), units or source.attrs.get("xy_unit")
    if transform.b or transform.d:
        raise InputError(f"{name} is rotated; resample it north-up, for example with gdalwarp.")
    if not (own_crs or crs) and abs(transform.a) < 1e-3:
        raise InputError(f"{name} looks like longitude and latitude, not map metres; {REPROJECT}.")
    stated = Georeference(as_crs(own_crs or None), z_unit=UNITS.get(str(unit).lower()))
    system, xy_unit, z_unit, notes = settle_units(name, stated, crs, units, z_units)
    heights = (stored * scale + offset) * z_unit
    is_filler = (heights < _DEEPEST_PIT) | (heights > 1e6) | (stored <= -9999)
    is_filler |= np.isin(stored, _UNDECLARED_NO_DATA) & (heights > TALLEST_TREE)
    if is_filler.any():
        notes += (
            f"{is_filler.sum():,} cells such as {stored[is_filler][0]:g} were taken as no data.",
        )
    heights[is_filler] = np.nan
    known = heights[np.isfinite(heights)]
    if not len(known):
        raise InputError(f"{name} has no data in any cell; check how it was exported.")
    if np.quantile(known, 0.9) > TALLEST_TREE:
        raise InputError(
            f"{name} reaches {known.max():,.0f} m, which is no canopy height; subtract the terrain "
            "from it, or give its unit, such as z_units='cm' (--z-units cm)."
        )
    if (spikes := heights > TALLEST_TREE).any():
        notes += (f"{spikes.sum():,} cells over {TALLEST_TREE:.0f} m were taken as noise.",)
        heights[spikes] = np.nan
    values, size, west, south = _north_up_square(heights.astype(np.float32), transform)
    frame = Frame((west * xy_unit, south * xy_unit), system, xy_unit)
    return CanopyRaster(values, round(size * xy_unit, 9), frame, path, notes)


def create_raster(
    path: Path, shape: tuple[int, int], transform: Affine, crs: Any, dtype: Any, unit: str = ""
) -> rasterio.io.DatasetWriter:
    """A new tiled, compressed GeoTIFF of one band. Floats have NaN for no data."""
    import rasterio

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        dataset = rasterio.open(
            path,
            "w+",
            "GTiff",
            width=shape[1],
            height=shape[0],
            count=1,
            dtype=dtype,
            crs=crs.to_wkt() if crs else None,
            transform=transform,
            nodata=np.nan if np.dtype(dtype).kind == "f" else None,
            tiled=True,
            compress="deflate",
            zlevel=1,
            bigtiff="if_safer",
            sparse_ok=True,
        )
    dataset.units = (unit,)
    return dataset
