"""Tell what kind of file an input is, and name the kinds that we do not read."""

from os import PathLike
from pathlib import Path
from typing import Any

from itcnb.core.errors import InputError
from itcnb.core.notes import Cure, Option
from itcnb.io.geotiff import gdal_reads_as_raster, is_data_array, is_tiff
from itcnb.io.paths import LAS_SIGNATURE, existing_file, signature

PLY_SIGNATURE = b"ply"
#: The endings by which rasters are found in a folder. A raster that is named may have any.
RASTER_SUFFIXES = (".tif", ".tiff", ".asc", ".img", ".bil", ".flt", ".sdat", ".bt", ".jp2")

# GDAL can read a table of x, y and z as a raster, but to us it is a cloud.
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xyz", ".asc", ".pts", ".dat", ".xlsx", "")
_CLOUD_SUFFIXES = (".las", ".laz", ".ply")
# The first letters of an Esri ASCII grid and of a GRASS one, which have the endings of tables.
_ASCII_GRID_STARTS = (b"ncols", b"nrows", b"north:")
_LONGEST_START = 6

_WITH_PDAL = "convert it to LAZ, for example with PDAL or CloudCompare"
_AS_LAZ = "export the points as LAS or LAZ"
_AS_VECTOR = Cure(
    "give it beside a scan, with {} or {} or as a reference", Option("area"), Option("tops")
)
_UNPACK = "unpack it first"
# By its ending: what a file is, and what to do with it.
_UNREAD_FORMATS = {
    ".e57": ("an E57 cloud", _WITH_PDAL),
    ".pcd": ("a Point Cloud Library file", _WITH_PDAL),
    ".ptx": ("a Leica PTX cloud", _WITH_PDAL),
    ".bpf": ("a BPF cloud", _WITH_PDAL),
    ".obj": ("an OBJ mesh", _WITH_PDAL),
    ".stl": ("an STL mesh", _WITH_PDAL),
    ".rxp": ("a Riegl raw scan", f"{_AS_LAZ} from Riegl's software"),
    ".rdbx": ("a Riegl database", f"{_AS_LAZ} from Riegl's software"),
    ".rcp": ("an Autodesk ReCap project", "export it as E57, and convert that to LAZ"),
    ".rcs": ("an Autodesk ReCap scan", "export it as E57, and convert that to LAZ"),
    ".fls": ("a Faro scan", f"{_AS_LAZ} from Faro's software"),
    ".zlas": ("an Esri zLAS cloud", "convert it to LAS with Esri's tools"),
    ".lasd": ("an Esri LAS dataset, which only lists files", "give their folder"),
    ".vpc": ("a virtual point cloud, which only lists files", "give their folder"),
    ".lax": ("the index of a LAS file", "give the LAS or LAZ file itself"),
    ".fbi": ("a Terrasolid cloud", _AS_LAZ),
    ".lda": ("a FUSION cloud", _AS_LAZ),
    ".dtm": ("a FUSION raster", "convert it to an ASCII grid with FUSION"),
    ".rds": ("an R object", "write it as LAZ with lidR's writeLAS"),
    ".npy": ("a NumPy array", "load it with numpy.load, and give the array"),
    ".npz": ("a set of NumPy arrays", "load it with numpy.load, and give the array of points"),
    ".parquet": ("a Parquet table", "load it with pandas.read_parquet, and give the data frame"),
    ".shp": ("a Shapefile", _AS_VECTOR),
    ".geojson": ("GeoJSON", _AS_VECTOR),
    ".zip": ("a ZIP archive", _UNPACK),
    ".7z": ("a 7-Zip archive", _UNPACK),
    ".tar": ("a tar archive", _UNPACK),
    ".gz": ("a gzip archive", _UNPACK),
}
# These are asked of GDAL first, and named only if it finds no raster that it can read in them.
_PERHAPS_RASTERS = {
    ".gpkg": ("a GeoPackage without a raster", _AS_VECTOR),
    ".json": ("JSON", "if it is the index of an Entwine cloud, fetch your area as LAZ with PDAL"),
    ".bin": ("a CloudCompare or Terrasolid file", _AS_LAZ),
    ".h5": ("an HDF5 file", f"{_AS_LAZ}, or a canopy model as GeoTIFF"),
    ".ecw": ("an ECW raster", "export it as GeoTIFF"),
    ".sid": ("a MrSID file", "export it as GeoTIFF or LAZ"),
}


def is_ascii_grid(path: Path) -> bool:
    """Whether a text file is a raster, and not a table of points."""
    with path.open("rb") as file:
        return file.read(_LONGEST_START).lower().startswith(_ASCII_GRID_STARTS)


def needs_gdal_to_tell(path: Path) -> bool:
    """Whether only GDAL can say what a file is. It may open other files to find out."""
    suffix = path.suffix.lower()
    # ENVI's rasters are bare numbers under any name, with their description in a second file.
    is_table = suffix in _TABLE_SUFFIXES and not path.with_suffix(".hdr").exists()
    if is_table or suffix in (*_CLOUD_SUFFIXES, *_UNREAD_FORMATS) or is_tiff(path):
        return False
    return not signature(path).startswith((LAS_SIGNATURE, PLY_SIGNATURE))


def is_raster_source(source: Any) -> bool:
    """Whether a file or an array in memory is a raster rather than a cloud."""
    if not isinstance(source, str | PathLike):
        return is_data_array(source)
    path = existing_file(Path(source))
    if is_tiff(path) or is_ascii_grid(path) or path.suffix.lower() == ".vrt":
        return True
    return needs_gdal_to_tell(path) and gdal_reads_as_raster(path)


def refuse_unread_format(path: Path) -> None:
    """Name the format of a file that is neither a cloud nor a raster that we read, if it is known.

    Examples
    --------
    >>> refuse_unread_format(Path("stand.e57"))  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    itcnb.core.errors.InputError: stand.e57 is an E57 cloud, ... convert it to LAZ, ...
    """
    known = (_UNREAD_FORMATS | _PERHAPS_RASTERS).get(path.suffix.lower())
    if known:
        kind, cure = known
        raise InputError(
            f"{path.name} is {kind}, which itcnb does not read as a scan",
            Cure("{}.", cure),
            code="unknown_format",
        )
