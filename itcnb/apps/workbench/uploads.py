"""Files that a visitor sends. Their names, their sizes and their content cannot be trusted."""

import os
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any

from itcnb._compat.panel import LimitedDropper
from itcnb.core.errors import InputError, LimitError, ParameterError
from itcnb.core.notes import revised
from itcnb.io.archives import check_unpacked_size, open_zip
from itcnb.io.clouds.las_reading import open_las
from itcnb.io.folders import manifest
from itcnb.io.geotiff import open_raster
from itcnb.io.paths import (
    LAS_SIGNATURE,
    existing_file,
    is_ascii_grid,
    is_tiff,
    needs_gdal_to_tell,
    one_line,
    signature,
)
from itcnb.methods.base import Method
from itcnb.methods.learned.net import ALL_SITES, HELD_OUT
from itcnb.results.loading import load
from itcnb.results.result import Result

MAX_UPLOAD_MB = 100
MAX_UPLOAD_POINTS = 10_000_000
LIMITS = f"Up to {MAX_UPLOAD_MB} MB and {MAX_UPLOAD_POINTS // 10**6} million points."

_BYTES_PER_MB = 1_000_000
# A file is sent in chunks, each under the 10 MB that a Jupyter server lets through in one message.
_CHUNK_BYTES = 2_000_000
# What some operating system does not allow in a file's name, control characters included.
_FORBIDDEN_CHARACTERS = r'[<>:"|?*\x00-\x1f]'
_LONGEST_NAME = 100
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg", ".qmd", ".qix", ".sbn", ".sbx")

_PART_OF_A_RESULT = re.compile(r"run\.json|[\w -]+\.(laz|gpkg|tif)")
_PLAIN_NAME = re.compile(r"[\w -]+")
# A CRS in well-known text begins with a word and a bracket. In PROJ's own words it can name a file.
_WELL_KNOWN_TEXT = re.compile(r"[A-Z_]+\[")
# Most of a result is compressed already, so it grows little when it is unpacked.
_MOST_UNPACKED_BYTES = 4 * MAX_UPLOAD_MB * 1_000_000
# The points and cells of all the files of a result, which has a few maps beside its scan.
_MOST_IN_A_RESULT = 10 * MAX_UPLOAD_POINTS
_CURE_FOR_LARGE_ARCHIVE = "that is too large for the page, so unpack it, and run itcnb app on that."

# The folder of each upload that is still on disk, whoever sent it.
_upload_folders: set[Path] = set()


def file_drop(refused: Callable[[str], Any], **options: Any) -> LimitedDropper:
    """A box to drop files in. `refused` is called with a sentence when one is too large."""
    sentence = f"That is over {MAX_UPLOAD_MB} MB; open it in a notebook instead."
    return LimitedDropper(
        MAX_UPLOAD_MB * _BYTES_PER_MB,
        lambda: refused(sentence),
        # A Shapefile is several files. And a box for one would have to be emptied for the next.
        multiple=True,
        chunk_size=_CHUNK_BYTES,
        previews=[],
        max_file_size=f"{MAX_UPLOAD_MB}MB",
        **options,
    )


def _safe_name(name: str) -> str:
    """A name that cannot lead out of its folder, in characters that every system takes."""
    last_part = re.split(r"[/\\]", name)[-1]
    plain = re.sub(_FORBIDDEN_CHARACTERS, "_", last_part)
    plain = plain.strip(". ")
    # A long name keeps its end, since the suffix tells what kind of file it is.
    return plain[-_LONGEST_NAME:] or "upload"


class UploadFolder:
    """One visitor's private folder, removed with this object."""

    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="itcnb-uploads-")
        # By its name without the ending, the folder of each Shapefile that has been coming in.
        self._shapefiles: dict[str, Path] = {}

    def store(self, name: str, content: bytes | str) -> Path | None:
        """Write a file, and return the one to open; None while a Shapefile lacks its .shp."""
        file = Path(_safe_name(name))
        # Each upload has a folder of its own, so that it replaces no earlier file of its name.
        folder = Path(tempfile.mkdtemp(dir=self._folder.name)).resolve()
        _upload_folders.add(folder)
        is_shapefile = file.suffix.lower() in _SHAPEFILE_PARTS
        earlier = self._shapefiles.get(file.stem) if is_shapefile else None
        # A part that has come before begins a new Shapefile. Any other joins those that have.
        if earlier is not None and not (earlier / file).exists():
            shutil.copytree(earlier, folder, dirs_exist_ok=True)
        (folder / file).write_bytes(content.encode() if isinstance(content, str) else content)
        if not is_shapefile:
            return folder / file
        self._shapefiles[file.stem] = folder
        return next((path for path in folder.iterdir() if path.suffix.lower() == ".shp"), None)

    def watch(self, dropper: LimitedDropper, received: Callable[[Path], Any]) -> None:
        """Store whatever is dropped on a dropper, and call `received` with its path."""

        def store_dropped(event: Any) -> None:
            # Once a file is on disk, its bytes can go.
            while dropper.value:
                path = self.store(*dropper.value.popitem())
                if path is not None:
                    received(path)

        dropper.param.watch(store_dropped, "value")

    def close(self) -> None:
        """Delete the folder and all that is in it."""
        _upload_folders.difference_update(Path(self._folder.name).resolve().glob("*"))
        self._folder.cleanup()


def without_upload_folders(text: str) -> str:
    """A visitor knows a file by its name, and has no use for the folder that the server chose."""
    # Another visitor's thread may add to the set meanwhile.
    for folder in _upload_folders.copy():
        text = text.replace(f"{folder}{os.sep}", "").replace(str(folder), "the upload")
    return text


def checked_geotiff(path: Path) -> Path:
    """Other rasters are refused, since some can name files on the server."""
    if not is_tiff(path):
        raise InputError(
            f"{path.name} is not a GeoTIFF", "export it as one.", code="unknown_format"
        )
    return path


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
            f"The page does not take {path.name}",
            "upload LAS, LAZ, PLY, a table of points or a GeoTIFF, or open it in a notebook.",
            code="unknown_format",
        )


def check_size(path: Path) -> None:
    """Refuse a scan that a shared server should not unpack. A small file can hold a huge one."""
    count = _declared_count(existing_file(path))
    if count > MAX_UPLOAD_POINTS:
        raise LimitError(
            f"{path.name} has {count:,} points or cells, over the page's {MAX_UPLOAD_POINTS:,}",
            "open it in a notebook, or use itcnb segment.",
            code="too_many_points",
        )


def _members(archive: zipfile.ZipFile, name: str) -> list[zipfile.ZipInfo]:
    """The files of the outermost result. Zipping a folder puts them all one level down."""
    paths = {member: PurePosixPath(member.filename) for member in archive.infolist()}
    folders = [path.parent for path in paths.values() if path.name == manifest.MANIFEST]
    if not folders:
        raise InputError(
            f"{name} holds no result of itcnb",
            "if it holds a scan, unpack it and drop that.",
            code="wrong_object",
        )
    folder = min(folders, key=lambda folder: len(folder.parts))
    return [
        member
        for member, path in paths.items()
        if path.parent == folder and _PART_OF_A_RESULT.fullmatch(path.name)
    ]


def _unpack(path: Path, folder: Path) -> None:
    try:
        with open_zip(path, _CURE_FOR_LARGE_ARCHIVE) as archive:
            members = _members(archive, path.name)
            check_unpacked_size(archive, members, _MOST_UNPACKED_BYTES, _CURE_FOR_LARGE_ARCHIVE)
            for member in members:
                target = folder / PurePosixPath(member.filename).name
                with archive.open(member) as packed, target.open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(
            f"{path.name} cannot be unpacked ({one_line(error)})",
            "download it again.",
            code="damaged_file",
        ) from None


def _keeps_to_its_folder(run: dict[str, Any]) -> bool:
    try:
        names = [*run["extras"]["fields"], *run["extras"]["rasters"]]
        crs = run["input"]["crs"]
        is_plain_crs = crs is None or _WELL_KNOWN_TEXT.match(crs)
        return bool(is_plain_crs) and all(_PLAIN_NAME.fullmatch(name) for name in names)
    except (KeyError, TypeError):
        return False


def _check_sizes(folder: Path, name: str) -> None:
    """Refuse a result with a file that is too large, or with very many that each are not."""
    total = 0
    for file in folder.iterdir():
        check_size(file)
        total += _declared_count(file)
        if total > _MOST_IN_A_RESULT:
            raise LimitError(
                f"{name} is over the limit of {_MOST_IN_A_RESULT:,} points and cells in all",
                _CURE_FOR_LARGE_ARCHIVE,
                code="too_many_cells",
            )


def open_archive(path: Path) -> Result:
    """The result in a zip file, such as the dashboard's own download."""
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        folder = Path(scratch)
        _unpack(path, folder)
        try:
            run = manifest.read_manifest(folder)
            if run.get("kind") == "survey":
                raise InputError(
                    f"{path.name} holds a survey",
                    "unpack it, and run itcnb app on it.",
                    code="wrong_object",
                )
            if not _keeps_to_its_folder(run):
                cause = f"The run.json in {path.name} is damaged"
                raise InputError(cause, "download it again.", code="damaged_file")
            _check_sizes(folder, path.name)
            return load(folder)
        except InputError as error:
            cause = error.cause.replace(str(folder), path.name)
            raise InputError(revised(error.note, cause=cause)) from None


def check_names_no_file(method: Method) -> None:
    """Refuse to run a method from a visitor's run.json, if a setting would name a server's file."""
    settings = method.settings()
    has_own_weights = settings.get("weights", ALL_SITES) not in (ALL_SITES, HELD_OUT)
    if has_own_weights or settings.get("tree_types"):
        raise ParameterError(
            "These trees were found with a file that the page does not have",
            "choose another method.",
        )
