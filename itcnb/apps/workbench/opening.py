"""Read the dashboard's inputs, and lay each error at the door of the control that can mend it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from itcnb.apps.workbench.advice import Problem
from itcnb.apps.workbench.archives import open_archive
from itcnb.apps.workbench.blame import blaming, noting
from itcnb.apps.workbench.fields import FILE_LABELS
from itcnb.apps.workbench.guards import check_format, check_size
from itcnb.apps.workbench.inputs import Inputs, OpenSurvey
from itcnb.core.cache import StageCache
from itcnb.core.errors import InputError
from itcnb.datasets.loading import load
from itcnb.datasets.plot import Plot
from itcnb.io.areas import Area, as_area
from itcnb.io.clouds import read_cloud
from itcnb.io.geotiff import is_tiff
from itcnb.io.images import Image, as_image
from itcnb.io.rasters import is_raster, read_canopy
from itcnb.io.references import Reference, read_reference
from itcnb.io.terrain import Terrain
from itcnb.prepare.scene import Scene, as_scene, options_of
from itcnb.results.result import Result
from itcnb.views.layers import screen_image

# How many scans, scenes and sets of added files are kept for each visitor.
_KEPT = 4
#: Of the fields that describe a scan, those that a raster has use for.
RASTER_ARGUMENTS = ("crs", "units", "z_units")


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
        raise InputError(f"{path.name} is not a GeoTIFF; export it as one.")
    return path


def _preparation(inputs: Inputs) -> dict[str, Any]:
    """The options of a scene."""
    options = inputs.arguments("cleaning")
    if inputs.terrain:
        with blaming("terrain"):
            options["terrain"] = Terrain(_geotiff(inputs.terrain), **inputs.arguments("terrain"))
    if inputs.area:
        with blaming("area"):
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
            with blaming("scan"):
                stored = inputs.stored or open_archive(Path(str(inputs.scan)))
            plot = inputs.scan if isinstance(inputs.scan, Plot) else load(stored.scene)
            return plot, stored.scene, stored

        options = _preparation(inputs)
        try:
            plot = self._plot(inputs, options)
            scene = as_scene(plot.scene, **options)
            # Heights are measured when first asked for, and any error should come here.
            len(scene.points)
        except Exception as error:
            with blaming(_suspect(inputs, error)):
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
            return self._plots.get(inputs.scan, lambda: load(inputs.scan))

        def with_own_files(scan: Any) -> Plot:
            given = inputs.scan
            return load(scan, getattr(given, "reference", None), getattr(given, "image", None))

        if is_canopy:
            usable = {name: reading[name] for name in RASTER_ARGUMENTS if name in reading}
            return with_own_files(read_canopy(path, **usable, **while_reading))
        key = (inputs.scan, inputs.entries_of("scan"))
        return self._plots.get(key, lambda: with_own_files(read_cloud(path, **reading)))
