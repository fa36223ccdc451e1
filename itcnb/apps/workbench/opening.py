"""Read the dashboard's inputs and zipped results. Nothing that a visitor sends is trusted."""

import re
import shutil
import tempfile
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from itcnb.apps.workbench.controls import FILE_LABELS
from itcnb.apps.workbench.inputs import Inputs, OpenSurvey
from itcnb.apps.workbench.problems import Problem, errors_belong_to, noting
from itcnb.core.errors import InputError, LimitError, ParameterError
from itcnb.core.runtime.cache import StageCache
from itcnb.datasets.loading import load as load_plot
from itcnb.datasets.plot import Plot
from itcnb.io.areas import Area, as_area
from itcnb.io.clouds.las_reading import open_las
from itcnb.io.clouds.reading import read_cloud
from itcnb.io.folders import manifest
from itcnb.io.formats import is_ascii_grid, needs_gdal_to_tell
from itcnb.io.geotiff import is_tiff, open_raster
from itcnb.io.paths import LAS_SIGNATURE, existing_file, one_line, signature
from itcnb.io.rasters.canopy import is_raster, read_canopy
from itcnb.io.rasters.images import Image, as_image
from itcnb.io.rasters.terrain import Terrain
from itcnb.io.references.reading import read_reference
from itcnb.io.references.reference import Reference
from itcnb.methods.base import Method
from itcnb.methods.learned.net import ALL_SITES, HELD_OUT
from itcnb.prepare.scene import Scene, as_scene, options_of
from itcnb.results.loading import load
from itcnb.results.result import Result
from itcnb.views.figures.shading import screen_image

MAX_UPLOAD_MB = 100
MAX_UPLOAD_POINTS = 10_000_000

_PART_OF_A_RESULT = re.compile(r"run\.json|[\w -]+\.(laz|gpkg|tif)")
_PLAIN_NAME = re.compile(r"[\w -]+")
# A CRS in well-known text begins with a word and a bracket. In PROJ's own words it can name a file.
_WELL_KNOWN_TEXT = re.compile(r"[A-Z_]+\[")
# Most of a result is compressed already, so it grows little when it is unpacked.
_MOST_UNPACKED_BYTES = 4 * MAX_UPLOAD_MB * 1_000_000

# How many scans, scenes and sets of added files are kept for each visitor.
_KEPT = 4
#: Of the fields that describe a scan, those that a raster has use for.
RASTER_ARGUMENTS = ("crs", "units", "z_units")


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
        )


def check_size(path: Path) -> None:
    """Refuse a scan that a shared server should not unpack. A small file can hold a huge one."""
    count = _declared_count(existing_file(path))
    if count > MAX_UPLOAD_POINTS:
        raise LimitError(
            f"{path.name} has {count:,} points or cells, over the page's {MAX_UPLOAD_POINTS:,}",
            "open it in a notebook, or use itcnb segment.",
        )


def _members(archive: zipfile.ZipFile, name: str) -> list[zipfile.ZipInfo]:
    """The files of the outermost result. Zipping a folder puts them all one level down."""
    paths = {member: PurePosixPath(member.filename) for member in archive.infolist()}
    folders = [path.parent for path in paths.values() if path.name == manifest.MANIFEST]
    if not folders:
        raise InputError(
            f"{name} holds no result of itcnb", "if it holds a scan, unpack it and drop that."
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
                    f"{path.name} is too large for the page",
                    "unpack it, and run itcnb app on that.",
                )
            for member in members:
                target = folder / PurePosixPath(member.filename).name
                with archive.open(member) as packed, target.open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(
            f"{path.name} cannot be unpacked ({one_line(error)})", "download it again."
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
                raise InputError(
                    f"{path.name} holds a survey", "unpack it, and run itcnb app on it."
                )
            if not _keeps_to_its_folder(run):
                raise InputError(f"The run.json in {path.name} is damaged", "download it again.")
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
            "These trees were found with a file that the page does not have",
            "choose another method.",
        )


@dataclass(frozen=True, eq=False)
class Opened:
    """Inputs as they were read. A survey has no `plot` and no `scene`.

    `problems` are those of added files that the trees do not depend on, and which were left out.
    """

    plot: Plot | None
    scene: Scene | None
    stored: Result | None
    reference: Reference | None
    image: Image | None
    area: Area | None
    problems: tuple[Problem, ...]


def _geotiff(path: Path) -> Path:
    """Other rasters are refused, since some can name files on the server."""
    if not is_tiff(path):
        raise InputError(f"{path.name} is not a GeoTIFF", "export it as one.")
    return path


def _preparation(inputs: Inputs) -> dict[str, Any]:
    """The options of a scene."""
    options = inputs.arguments("cleaning")
    if inputs.terrain:
        with errors_belong_to("terrain"):
            options["terrain"] = Terrain(_geotiff(inputs.terrain), **inputs.arguments("terrain"))
    if inputs.area:
        with errors_belong_to("area"):
            options["area"] = as_area(inputs.area)
    return options


def _suspect(inputs: Inputs, error: Exception) -> str:
    """The input that an error from measuring heights speaks of."""
    for role in ("area", "terrain"):
        path = getattr(inputs, role)
        if path and path.name in str(error):
            return role
    return "scan"


class Reader:
    """Keeps what it has read, so that a new reference, say, does not read the scan again."""

    def __init__(self) -> None:
        self._plots = StageCache(entries=_KEPT)
        self._scenes = StageCache(entries=_KEPT)
        self._opened = StageCache(entries=_KEPT)

    def open(self, inputs: Inputs) -> Opened:
        """Read all the inputs, and measure the heights."""
        return self._opened.get(inputs, lambda: self._open(inputs))

    def _open(self, inputs: Inputs) -> Opened:
        problems: list[Problem] = []
        if isinstance(inputs.scan, OpenSurvey):
            plot = scene = stored = image = None
            reference = inputs.scan.reference
        else:
            plot, scene, stored = self._scenes.get(inputs.scene_key, lambda: self._prepare(inputs))
            image = plot.image
            reference = plot.reference

        unusable = ("terrain",) if scene else ("terrain", "image")
        for role in unusable if inputs.is_saved else ():
            if getattr(inputs, role):
                text = f"“{FILE_LABELS[role]}” cannot be added to trees that were saved."
                problems.append(Problem(text, (role,)))
        area = options_of(scene).area if scene else None
        if inputs.area and inputs.is_saved:
            with noting(problems, "area"):
                area = as_area(inputs.area)
        if inputs.image and scene:
            image = None
            with noting(problems, "image"):
                dropped = as_image(_geotiff(inputs.image))
                # This fails if the image is of another place.
                screen_image(scene.with_inputs(dropped))
                image = dropped
        if inputs.reference:
            reference = None
            with noting(problems, "reference"):
                # A reference can be a scan too, with a tree id on each point.
                check_size(inputs.reference)
                # Boxes that were drawn in pixels need their image, even if that is of another scan.
                drawn_on = inputs.image or (image.path if image else None)
                reading = inputs.arguments("reference")
                reference = read_reference(inputs.reference, image=drawn_on, **reading)
        return Opened(plot, scene, stored, reference, image, area, tuple(problems))

    def _prepare(self, inputs: Inputs) -> tuple[Plot, Scene, Result | None]:
        if inputs.is_saved:
            with errors_belong_to("scan"):
                stored = inputs.stored or open_archive(Path(str(inputs.scan)))
            plot = inputs.scan if isinstance(inputs.scan, Plot) else load_plot(stored.scene)
            return plot, stored.scene, stored

        options = _preparation(inputs)
        try:
            plot = self._plot(inputs, options)
            scene = as_scene(plot.scene, **options)
            # Heights are measured when first asked for, and any error should come here.
            len(scene.points)
        except Exception as error:
            with errors_belong_to(_suspect(inputs, error)):
                raise
        return plot, scene, None

    def _plot(self, inputs: Inputs, options: dict[str, Any]) -> Plot:
        path = inputs.scan_file
        reading = inputs.arguments("scan")
        is_upload = isinstance(inputs.scan, Path)
        if path is not None and is_upload:
            check_format(path)
            check_size(path)
        # A raster's terrain and area are applied while it is read.
        while_reading = {name: options[name] for name in ("terrain", "area") if name in options}
        is_canopy = path is not None and is_raster(path)
        if path is None or not (is_upload or reading or (is_canopy and while_reading)):
            return self._plots.get(inputs.scan, lambda: load_plot(inputs.scan))

        def with_own_files(scan: Any) -> Plot:
            given = inputs.scan
            return load_plot(scan, getattr(given, "reference", None), getattr(given, "image", None))

        if is_canopy:
            usable = {name: reading[name] for name in RASTER_ARGUMENTS if name in reading}
            return with_own_files(read_canopy(path, **usable, **while_reading))
        key = (inputs.scan, inputs.entries_of("scan"))
        return self._plots.get(key, lambda: with_own_files(read_cloud(path, **reading)))
