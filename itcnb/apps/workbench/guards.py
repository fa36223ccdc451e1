"""What a server that many share should not open."""

from pathlib import Path

from itcnb.core.errors import InputError, LimitError
from itcnb.io.formats import is_ascii_grid, needs_gdal_to_tell
from itcnb.io.geotiff import is_tiff, open_raster
from itcnb.io.las_reading import LAS_SIGNATURE, open_las
from itcnb.io.paths import existing_file, signature

MAX_UPLOAD_MB = 100
MAX_UPLOAD_POINTS = 10_000_000


def _declared_count(path: Path) -> int:
    """The cells of a raster or the points of a LAS file, by its header; 0 for any other file."""
    if is_tiff(path):
        with open_raster(path) as raster:
            return raster.width * raster.height
    if signature(path) == LAS_SIGNATURE:
        with open_las(path) as reader:
            return reader.header.point_count
    return 0


def check_format(path: Path) -> None:
    """Refuse a scan in one of GDAL's other formats, since some can name files on the server."""
    if needs_gdal_to_tell(existing_file(path)) or is_ascii_grid(path):
        raise InputError(
            f"The page does not take {path.name}; upload LAS, LAZ, PLY, a table of points or a "
            "GeoTIFF, or open it in a notebook."
        )


def check_size(path: Path) -> None:
    """Refuse a scan that a shared server should not unpack. A small file can hold a huge one."""
    count = _declared_count(existing_file(path))
    if count > MAX_UPLOAD_POINTS:
        raise LimitError(
            f"{path.name} has {count:,} points or cells, over the page's "
            f"{MAX_UPLOAD_POINTS:,}; open it in a notebook, or use itcnb segment."
        )
