"""Open rasters from files and from xarray, and create GeoTIFF files."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from itcnb.core.errors import InputError
from itcnb.io.folders.staging import check_not_cut_short
from itcnb.io.paths import existing_file, is_tiff, one_line, plain_name, without_position_warning

if TYPE_CHECKING:
    import rasterio
    import xarray as xr
    from affine import Affine


# Deflate has the levels 1 to 9, and this is the quickest.
_COMPRESSION_LEVEL = 1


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
