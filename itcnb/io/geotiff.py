"""Open rasters from files and from xarray, and create GeoTIFF files."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from itcnb.core.errors import MAX_CELLS, InputError, LimitError
from itcnb.core.runtime.memory import available_memory
from itcnb.io.folders.staging import check_not_cut_short
from itcnb.io.paths import existing_file, is_tiff, one_line, plain_name, without_position_warning

if TYPE_CHECKING:
    import rasterio
    import xarray as xr
    from affine import Affine


# Deflate has the levels 1 to 9, and this is the quickest.
_COMPRESSION_LEVEL = 1

#: Hyperspectral images have a few hundred.
MAX_BANDS = 2_000
#: GDAL unpacks a whole block of a file, its tile or strip, to give any one cell of it.
MAX_BLOCK_BYTES = 500_000_000


def check_window(name: str, shape: tuple[int, int], bytes_per_cell: int, cure: str) -> None:
    """Refuse to read more cells at once than the limit, or than the free memory holds."""
    rows, columns = shape
    fitting = available_memory() // bytes_per_cell
    limit = min(MAX_CELLS, fitting)
    if rows * columns > limit:
        reason = " that fit the free memory" if fitting < MAX_CELLS else ""
        raise LimitError(
            f"Reading {columns:,} x {rows:,} cells of {name} is over the limit of {limit:,} "
            f"cells{reason}",
            cure,
            code="too_many_cells",
        )


def _check_layout(dataset: rasterio.DatasetReader, name: str) -> None:
    """Refuse a file of which even one cell is too much to read. An empty one can be tiny."""
    from rasterio.enums import Interleaving

    if dataset.count > MAX_BANDS:
        raise LimitError(
            f"{name} has {dataset.count:,} bands, over the limit of {MAX_BANDS:,}",
            "export only the bands that you need.",
        )
    if not dataset.count:
        return
    rows, columns = dataset.block_shapes[0]
    are_bands_together = dataset.driver == "GTiff" and dataset.interleaving == Interleaving.pixel
    values = rows * columns * (dataset.count if are_bands_together else 1)
    # NumPy has no name for GDAL's pairs of 16-bit integers.
    value_bytes = np.dtype(dataset.dtypes[0].replace("complex_int16", "int32")).itemsize
    if values * value_bytes > MAX_BLOCK_BYTES:
        raise LimitError(
            f"{name} is stored in blocks of {columns:,} x {rows:,} cells, over the limit of "
            f"{MAX_BLOCK_BYTES / 1e6:g} MB for a block",
            "export it as a tiled GeoTIFF, for example with gdal_translate -co TILED=YES.",
            code="too_many_cells",
        )


@contextmanager
def open_raster(path: Path, any_format: bool = False) -> Iterator[rasterio.DatasetReader]:
    """Open a georeferenced TIFF, or with `any_format` whatever GDAL reads.

    Some formats, such as VRT, read further files. So a file that is named like a TIFF must be one.
    """
    import rasterio

    path = existing_file(path)
    driver = None if any_format and not is_tiff(path) else "GTiff"
    try:
        with ExitStack() as stack:
            name = stack.enter_context(plain_name(path))
            with without_position_warning():
                dataset = stack.enter_context(rasterio.open(name, driver=driver))
            # A plain picture has this transform, which leaves columns and rows as they are.
            if dataset.transform.is_identity:
                raise InputError(
                    f"{path.name} has no map position",
                    "export it as a GeoTIFF.",
                    code="unknown_crs",
                )
            _check_layout(dataset, path.name)
            yield dataset
    except rasterio.errors.RasterioError as error:
        # GDAL's own words, such as which tile of a VRT is missing, are in the error's cause.
        cause = one_line(error.__cause__ or error).replace(str(path), path.name)
        kind = "GeoTIFF" if driver else "raster"
        raise InputError(
            f"{path.name} is not a readable {kind} ({cause})",
            "export it again.",
            code="damaged_file",
        ) from None


def data_bands(dataset: rasterio.DatasetReader) -> list[int]:
    """The numbers, from 1, of the bands that hold values. An alpha band holds only transparency."""
    bands = zip(dataset.indexes, dataset.colorinterp, strict=True)
    return [number for number, colour in bands if colour.name != "alpha"]


@contextmanager
def create_raster(
    path: Path, shape: tuple[int, int], transform: Affine, crs: Any, dtype: Any, unit: str = ""
) -> Iterator[rasterio.io.DatasetWriter]:
    """A new tiled, compressed GeoTIFF of one band. Floats have NaN for no data."""
    import rasterio

    rows, columns = shape
    is_float = np.dtype(dtype).kind == "f"
    with plain_name(path, is_written=True) as name:
        with without_position_warning():
            dataset = rasterio.open(
                name,
                mode="w+",
                driver="GTiff",
                width=columns,
                height=rows,
                count=1,
                dtype=dtype,
                crs=crs.to_wkt() if crs else None,
                transform=transform,
                nodata=np.nan if is_float else None,
                tiled=True,
                compress="deflate",
                zlevel=_COMPRESSION_LEVEL,
                # A survey's mosaic may pass the 4 GB of a plain TIFF, and may be mostly empty.
                bigtiff="if_safer",
                sparse_ok=True,
            )
        with dataset:
            dataset.units = (unit,)
            yield dataset
        check_not_cut_short(name)


def array_georeference(raster: xr.DataArray) -> tuple[Affine, Any]:
    """The transform and the CRS of a DataArray with x and y coordinates."""
    import rioxarray  # noqa: F401  (adds the .rio accessor)

    for axis in ("x", "y"):
        if axis not in raster.coords or axis not in raster.dims:
            raise InputError(
                f"The raster has dimensions {raster.dims}",
                "it needs coordinates x and y.",
                code="wrong_object",
            )
    # Slicing an array leaves its stored transform behind, so we work it out from the coordinates.
    # That takes two cells each way.
    has_spacing = raster.sizes["x"] > 1 and raster.sizes["y"] > 1
    return raster.rio.transform(recalc=has_spacing), raster.rio.crs
