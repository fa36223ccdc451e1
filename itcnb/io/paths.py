"""The files that users name: whether they exist, what kind they are, and how GDAL can open them.

To pyogrio, a ``!`` in a path means a file inside an archive. And neither it nor rasterio takes a
name that is not UTF-8, as one from an old disk or zip file may be.
"""

import re
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from itcnb.core.errors import InputError
from itcnb.core.notes import Cure, Option

_SIGNATURE_BYTES = 4
_LONGEST_QUOTE = 160  # characters
_PLAIN_STEM = "file"

LAS_SIGNATURE = b"LASF"
PLY_SIGNATURE = b"ply"
# The first bytes of a TIFF and of a BigTIFF, each in either byte order.
_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
#: The endings by which rasters are found in a folder. A raster that is named may have any.
RASTER_SUFFIXES = (".tif", ".tiff", ".asc", ".img", ".bil", ".flt", ".sdat", ".bt", ".jp2")

# GDAL can read a table of x, y and z as a raster, but to us it is a cloud.
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xyz", ".asc", ".pts", ".dat", ".xlsx", "")
_CLOUD_SUFFIXES = (".las", ".laz", ".ply", ".vpc")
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


def is_address(source: Any) -> bool:
    """Whether a text is a web address, or any other but that of a file on this computer."""
    return isinstance(source, str) and bool(re.match(r"(?i)(?!file:)[a-z][a-z\d+]+://", source))


def refuse_address(source: str | Path) -> None:
    """Refuse a web address where only a file will do."""
    # An address may hold a secret, and so it is not quoted. As a path it has lost a slash.
    if re.search(r"(?i)(^|[/\\])https?:[/\\]", str(source)):
        raise InputError(
            "Only a COPC file or a virtual point cloud can be read from an address, given as text",
            "download this file, and give its path.",
            code="bad_address",
        )


def existing_file(source: str | Path) -> Path:
    """The absolute path of a file that exists, can be opened and is not empty."""
    refuse_address(source)
    path = Path(source).expanduser().absolute()
    if path.is_dir():
        raise InputError(
            f"{path} is a folder",
            "name one file, or segment the folder as a survey.",
            code="wrong_object",
        )
    if not path.is_file():
        raise InputError(
            f"There is no file {path}", "check the name and the folder.", code="missing_file"
        )
    try:
        first_bytes = signature(path)
    except OSError as error:
        raise InputError(
            f"{path} cannot be opened ({error.strerror})",
            "check its permissions.",
            code="missing_file",
        ) from None
    if not first_bytes:
        raise InputError(
            f"{path.name} is empty (0 bytes)", "copy or export it again.", code="damaged_file"
        )
    return path


def signature(path: Path) -> bytes:
    """A file's first four bytes, which name its format better than its ending does."""
    with path.open("rb") as file:
        return file.read(_SIGNATURE_BYTES)


def printable(text: str) -> str:
    """The text with a question mark for each byte of a file's name that is not UTF-8.

    Examples
    --------
    >>> printable("for\\udceat.laz")
    'for?t.laz'
    """
    return text.encode(errors="replace").decode()


def one_line(error: BaseException) -> str:
    """A library's message, short enough to quote; or the error's class, if it has no message."""
    message = " ".join(str(error).split())
    return message[:_LONGEST_QUOTE] or type(error).__name__


def _stand_in(original: Path, alias: Path) -> None:
    try:
        alias.symlink_to(original)
    except OSError:
        # Windows lets few users make links.
        shutil.copyfile(original, alias)


@contextmanager
def plain_name(path: Path, awkward: str = "", is_written: bool = False) -> Iterator[Path]:
    """The path itself; or a stand-in, if it is not UTF-8 or has any of the `awkward` characters."""
    path = path.absolute()
    text = str(path)
    if text == printable(text) and set(awkward).isdisjoint(text):
        yield path
        return
    with tempfile.TemporaryDirectory() as scratch:
        alias = Path(scratch, _PLAIN_STEM + path.suffix)
        # A Shapefile's other parts, or a raster's header, are found by their names.
        for part in path.parent.iterdir():
            if part.name.startswith(f"{path.stem}."):
                _stand_in(part, alias.with_name(_PLAIN_STEM + part.name.removeprefix(path.stem)))
        yield alias
        if is_written and not alias.is_symlink():
            shutil.copyfile(alias, path)


def is_tiff(path: Path) -> bool:
    """Whether a file is a TIFF by its name or by its content."""
    return path.suffix.lower() in (".tif", ".tiff") or signature(path) in _TIFF_SIGNATURES


def is_data_array(source: Any) -> bool:
    """Whether something is a DataArray. `isinstance` would need xarray to be imported."""
    return type(source).__name__ == "DataArray"


@contextmanager
def without_position_warning() -> Iterator[None]:
    """Silence rasterio's warning that a raster may have no position on the map."""
    import rasterio

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        yield


def _gdal_reads_as_raster(path: Path) -> bool:
    """Whether any of GDAL's drivers finds a raster in a file."""
    import rasterio

    try:
        with without_position_warning(), plain_name(path) as name, rasterio.open(name) as dataset:
            return dataset.count > 0
    except rasterio.errors.RasterioError:
        return False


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
    if is_address(source):
        return False
    path = existing_file(Path(source))
    if is_tiff(path) or is_ascii_grid(path) or path.suffix.lower() == ".vrt":
        return True
    return needs_gdal_to_tell(path) and _gdal_reads_as_raster(path)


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
