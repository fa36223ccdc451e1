"""The files that make up a survey, and what all its tiles are given besides their points."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Any, NamedTuple

from itcnb.core.errors import InputError
from itcnb.core.geometry.grid import Frame
from itcnb.core.notes import Cure, Note, Option, warning
from itcnb.io.clouds.remote import Address
from itcnb.io.clouds.vpc import Location, Member, as_location, is_index, read_index
from itcnb.io.folders.staging import MANIFEST
from itcnb.io.paths import RASTER_SUFFIXES, is_raster_source, refuse_address
from itcnb.io.rasters.images import Image, NoOverlapError
from itcnb.methods.base import Method
from itcnb.methods.run import segment
from itcnb.prepare.options import Options
from itcnb.prepare.scene import Scene
from itcnb.results.result import Result
from itcnb.survey.workspace import FOLDER, image_identity, options_identity, tops_identity

if TYPE_CHECKING:
    from itcnb.io.references.reference import Reference


_CLOUD_SUFFIXES = (".las", ".laz")
# Scans that tiling cannot read. Passing them over in silence would leave a hole in the forest.
_UNTILED_SUFFIXES = (".ply", ".e57", ".xyz", ".pts", ".zlas", ".pcd")
# These may be rasters, but may also index or accompany others, so they count only on their own.
_OTHER_SUFFIXES = (".vrt", ".nc", ".gpkg", ".dat")
_FILES_IN_NOTE = 3

NO_IMAGE = Note(
    "The image covers nothing of some tiles, so heights alone decided there.",
    code="tiles_without_image",
)


class InputFiles(NamedTuple):
    """A survey's files, which are all clouds or all rasters, and notes on those passed over."""

    #: Each file by a name that no other has, in the order of those names.
    members: dict[str, Member]
    are_rasters: bool
    notes: tuple[Note, ...]
    #: Whether it is one cloud that is tiled unasked, whose folder must serve as a result's does.
    is_one_scan: bool = False

    @property
    def files(self) -> dict[str, Path]:
        """Those that are on the disk."""
        locations = {name: member.location for name, member in self.members.items()}
        return {name: path for name, path in locations.items() if isinstance(path, Path)}


def one_scan(location: Location, why_in_tiles: Note) -> InputFiles:
    """The inputs of a survey that stands in for a run in one piece."""
    members = {location.name: Member(location)}
    return InputFiles(members, are_rasters=False, notes=(why_in_tiles,), is_one_scan=True)


def _holds_results(folder: Path) -> bool:
    return (folder / MANIFEST).exists() or (folder / FOLDER).exists()


def _files_under(folder: Path, out: Path) -> list[Path]:
    """The visible files in a folder and its subfolders, but for those of our own results."""
    files = []
    for parent, subfolders, names in os.walk(folder):
        visible = [Path(parent, name) for name in subfolders if not name.startswith((".", "__"))]
        # Changing the list tells `walk` where to go on.
        subfolders[:] = [path.name for path in visible if path != out and not _holds_results(path)]
        files += [Path(parent, name) for name in names if not name.startswith(".")]
    return files


def _with_suffix(files: list[Path], suffixes: tuple[str, ...]) -> list[Path]:
    return [file for file in files if file.suffix.lower() in suffixes]


def _is_raster(path: Path) -> bool:
    """Whether a named file is a raster. One that cannot be opened fails later, with its reason."""
    try:
        return is_raster_source(path)
    except InputError:
        return path.suffix.lower() in RASTER_SUFFIXES


def _as_path(location: Location) -> PurePath:
    return location.as_path if isinstance(location, Address) else location


def _once_each(members: Iterable[Member]) -> list[Member]:
    """A file may be named, lie in a folder and be listed in an index, and under several paths."""
    by_place: dict[str, Member] = {}
    for member in members:
        location = member.location
        place = str(location) if isinstance(location, Address) else os.path.realpath(location)
        by_place.setdefault(place, member)
    return list(by_place.values())


def _unique_names(members: list[Member]) -> dict[str, Member]:
    """Each file by its name; with its folder's name before it, if two would be written as one."""
    # Each output takes its input's name, and some file systems cannot tell A.laz from a.laz.
    files = [_as_path(member.location) for member in members]
    stem_counts = Counter(file.stem.lower() for file in files)
    by_stem: dict[str, tuple[str, Member]] = {}
    for file, member in zip(files, members, strict=True):
        is_shared = stem_counts[file.stem.lower()] > 1
        name = f"{file.parent.name}_{file.name}" if is_shared else file.name
        _, first = by_stem.setdefault(Path(name).stem.lower(), (name, member))
        if first is not member:
            raise InputError(
                f"{first.location} and {member.location} would both be written as {file.stem}.laz",
                "rename one.",
                code="would_overwrite",
            )
    return dict(sorted(by_stem.values()))


def _notes_on_untiled(files: list[Path]) -> tuple[Note, ...]:
    if not files:
        return ()
    examples = ", ".join(sorted(file.name for file in files)[:_FILES_IN_NOTE])
    cause = (
        f"{len(files):,} cloud(s) such as {examples} were passed over, because tiling needs LAS "
        "or LAZ"
    )
    return (warning(cause, "convert them, for example with PDAL.", code="files_passed_over"),)


def find_inputs(inputs: Any, out: Path, not_scans: list[Path]) -> InputFiles:
    """The scans that some paths name. `not_scans`, such as the terrain, may lie among them."""
    if isinstance(inputs, InputFiles):
        return inputs
    named: list[Path] = []
    listed: list[Member] = []
    in_folders: list[Path] = []
    for given in [inputs] if isinstance(inputs, str | PathLike) else inputs:
        if not isinstance(given, str | PathLike):
            kind = type(given).__name__
            raise InputError(
                f"A survey is made of files, not of a {kind}", "give paths.", code="wrong_object"
            )
        path = as_location(given)
        if isinstance(path, Address) or (is_index(path) and path.is_file()):
            listed += read_index(path) if is_index(path) else [Member(path)]
            continue
        if not path.exists():
            refuse_address(path)
            raise InputError(
                f"There is no file or folder {path}", "check the name.", code="missing_file"
            )
        if path.is_dir():
            in_folders += [file for file in _files_under(path, out) if file not in not_scans]
        else:
            named.append(path)

    rasters = [file for file in named if _is_raster(file)]
    clouds = [file for file in named if file not in rasters]
    clouds += _with_suffix(in_folders, _CLOUD_SUFFIXES)
    if not (clouds or listed or rasters):
        # An index beside its tiles adds nothing, or lists copies of them. Alone, it is the way in.
        for index in sorted(_with_suffix(in_folders, (".vpc",))):
            listed += read_index(index)
    are_clouds = bool(clouds or listed)
    if are_clouds and rasters:
        raise InputError(
            f"{rasters[0].name} is a raster among clouds",
            Cure(
                "give a terrain model as {}, and an image as {}.",
                Option("terrain"),
                Option("image"),
            ),
            code="wrong_object",
        )
    # Clouds often come with images beside them, so a folder's rasters count only without clouds.
    files = clouds if are_clouds else rasters + _with_suffix(in_folders, RASTER_SUFFIXES)
    if not (files or listed):
        files = [file for file in _with_suffix(in_folders, _OTHER_SUFFIXES) if _is_raster(file)]
    notes = _notes_on_untiled(_with_suffix(in_folders, _UNTILED_SUFFIXES))
    if not (files or listed):
        cure = "convert its clouds to LAZ" if notes else "name the folder that holds the tiles"
        raise InputError(
            "There is no LAS or LAZ file there, and no raster", f"{cure}.", code="missing_file"
        )
    members = _once_each([*listed, *map(Member, files)])
    return InputFiles(_unique_names(members), are_rasters=not are_clouds, notes=notes)


@dataclass(frozen=True, eq=False)
class SharedInputs:
    """The image, the user's own tops and the options of the preparation."""

    image: Image | None
    tops: Reference | None
    options: Options
    #: The files that these came from, which no output may replace.
    files: list[Path]

    @classmethod
    def of(cls, image: Image | None, tops: Any, options: Options) -> SharedInputs:
        files = [*options.files]
        for path in (image.path if image else None, tops):
            if isinstance(path, str | PathLike):
                files.append(Path(path).expanduser().absolute())
        if tops is not None:
            from itcnb.io.references.tops import read_tops  # brings in GeoPandas, which is slow

            tops = read_tops(tops)
        return cls(image, tops, options, files)

    @cached_property
    def identity(self) -> list[Any]:
        """Plain data that changes when any of the three does."""
        return [
            image_identity(self.image),
            tops_identity(self.tops),
            options_identity(self.options),
        ]

    def check_tops_overlap(self, frame: Frame, extent: tuple[float, float]) -> None:
        """Refuse tops that all lie outside a survey, which each tile alone could not know."""
        if self.tops is not None:
            from itcnb.io.references.tops import tops_in_frame

            tops_in_frame(self.tops, frame, (0, 0, *extent))

    def _tops_in(self, scene: Scene) -> Reference | None:
        if self.tops is None:
            return None
        from itcnb.io.references.reference import to_local

        west, south, east, north = scene.grid().bounds
        local = to_local(self.tops.table.geometry, scene.frame)
        is_inside = local.x.between(west, east) & local.y.between(south, north)
        return replace(self.tops, table=self.tops.table[is_inside])

    def segment(self, scene: Scene, method: Method) -> Result:
        """Segment a tile with the image, or without it if it lies wholly outside this tile."""
        tops = self._tops_in(scene)
        try:
            return segment(scene, method, image=self.image, tops=tops)
        except NoOverlapError:
            result = segment(scene, method.without_image(), tops=tops)
            return result.with_extras(notes=(NO_IMAGE,))
