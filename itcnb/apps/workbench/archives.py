"""Open a result that a visitor has sent as a zip file. Nothing in it can be trusted."""

import re
import shutil
import tempfile
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import Any

from itcnb.apps.workbench.guards import MAX_UPLOAD_MB, check_size
from itcnb.core.errors import InputError, LimitError, ParameterError
from itcnb.io import manifest
from itcnb.io.paths import one_line
from itcnb.methods.base import Method
from itcnb.methods.learned.models import ALL_SITES, HELD_OUT
from itcnb.results.loading import load
from itcnb.results.result import Result

_PART_OF_A_RESULT = re.compile(r"run\.json|[\w -]+\.(laz|gpkg|tif)")
_PLAIN_NAME = re.compile(r"[\w -]+")
# A CRS in well-known text begins with a word and a bracket. In PROJ's own words it can name a file.
_WELL_KNOWN_TEXT = re.compile(r"[A-Z_]+\[")
# Most of a result is compressed already, so it grows little when it is unpacked.
_MOST_UNPACKED_BYTES = 4 * MAX_UPLOAD_MB * 1_000_000


def _members(archive: zipfile.ZipFile, name: str) -> list[zipfile.ZipInfo]:
    """The files of the outermost result. Zipping a folder puts them all one level down."""
    paths = {member: PurePosixPath(member.filename) for member in archive.infolist()}
    folders = [path.parent for path in paths.values() if path.name == manifest.MANIFEST]
    if not folders:
        raise InputError(
            f"{name} holds no result of itcnb; if it holds a scan, unpack it and drop that."
        )
    folder = min(folders, key=lambda folder: len(folder.parts))
    return [
        member
        for member, path in paths.items()
        if path.parent == folder and _PART_OF_A_RESULT.fullmatch(path.name)
    ]


def _unpack(path: Path, folder: Path) -> None:
    try:
        with zipfile.ZipFile(path) as archive:
            members = _members(archive, path.name)
            if sum(member.file_size for member in members) > _MOST_UNPACKED_BYTES:
                raise LimitError(
                    f"{path.name} is too large for the page; unpack it, and run itcnb app on that."
                )
            for member in members:
                target = folder / PurePosixPath(member.filename).name
                with archive.open(member) as packed, target.open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(
            f"{path.name} cannot be unpacked ({one_line(error)}); download it again."
        ) from None


def _keeps_to_its_folder(run: dict[str, Any]) -> bool:
    try:
        names = [*run["extras"]["fields"], *run["extras"]["rasters"]]
        crs = run["input"]["crs"]
        is_plain_crs = crs is None or _WELL_KNOWN_TEXT.match(crs)
        return bool(is_plain_crs) and all(_PLAIN_NAME.fullmatch(name) for name in names)
    except (KeyError, TypeError):
        return False


def open_archive(path: Path) -> Result:
    """The result in a zip file, such as the dashboard's own download."""
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        folder = Path(scratch)
        _unpack(path, folder)
        try:
            run = manifest.read_manifest(folder)
            if run.get("kind") == "survey":
                raise InputError(f"{path.name} holds a survey; unpack it, and run itcnb app on it.")
            if not _keeps_to_its_folder(run):
                raise InputError(f"The run.json in {path.name} is damaged; download it again.")
            for file in folder.iterdir():
                check_size(file)
            return load(folder)
        except InputError as error:
            raise InputError(str(error).replace(str(folder), path.name)) from None


def check_names_no_file(method: Method) -> None:
    """Refuse to run a method from a visitor's run.json, if a setting would name a server's file."""
    settings = method.settings()
    if settings.get("weights", ALL_SITES) not in (ALL_SITES, HELD_OUT) or settings.get(
        "tree_types"
    ):
        raise ParameterError(
            "These trees were found with a file that the page does not have; choose another method."
        )
