"""Read a scan and the files that were added to it, and keep what has been read."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from itcnb.apps.workbench.controls import (
    FILE_LABELS,
    ControlError,
    Problem,
    as_problem,
    errors_belong_to,
    noting,
)
from itcnb.apps.workbench.inputs import Inputs, OpenSurvey
from itcnb.apps.workbench.uploads import check_format, check_size, checked_geotiff, open_archive
from itcnb.core.errors import InputError, ItcnbError
from itcnb.core.runtime.cache import StageCache
from itcnb.datasets.loading import load as load_plot
from itcnb.datasets.plot import Plot
from itcnb.io.areas import Area, as_area
from itcnb.io.clouds.reading import read_cloud
from itcnb.io.clouds.vpc import is_index
from itcnb.io.paths import is_address
from itcnb.io.rasters.canopy import is_raster, read_canopy
from itcnb.io.rasters.images import Image, as_image
from itcnb.io.rasters.terrain import Terrain
from itcnb.io.references.reading import read_reference
from itcnb.io.references.reference import Reference
from itcnb.prepare.scene import Scene, as_scene, options_of
from itcnb.results.result import Result
from itcnb.views.figures.shading import screen_image

# How many scans, scenes and sets of added files are kept for each visitor.
_KEPT = 4
#: Of the controls that describe a scan, those that a raster has use for.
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


def _refuse_index(upload: Path) -> None:
    """A visitor's virtual point cloud could name any file on the server, or any address."""
    if is_index(upload):
        raise InputError(
            f"The page does not take {upload.name}, which only lists other files",
            "upload one of those, or open it in a notebook.",
            code="unknown_format",
        )


def _preparation(inputs: Inputs) -> dict[str, Any]:
    """The options of a scene."""
    options = inputs.arguments("cleaning")
    if inputs.terrain:
        with errors_belong_to("terrain"):
            path = checked_geotiff(inputs.terrain)
            options["terrain"] = Terrain(path, **inputs.arguments("terrain"))
    if inputs.area:
        with errors_belong_to("area"):
            options["area"] = as_area(inputs.area)
    return options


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
            plot, scene, stored = self._scan_or_problem(inputs)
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
                dropped = as_image(checked_geotiff(inputs.image))
                # This fails if the image is of another place.
                screen_image(scene.with_inputs(dropped))
                image = dropped
        if inputs.reference:
            reference = None
            with noting(problems, "reference"):
                # A reference can be a scan too, with a tree id on each point.
                _refuse_index(inputs.reference)
                check_size(inputs.reference)
                # Boxes that were drawn in pixels need their image, even if that is of another scan.
                drawn_on = inputs.image or (image.path if image else None)
                arguments = inputs.arguments("reference")
                reference = read_reference(inputs.reference, image=drawn_on, **arguments)
        return Opened(plot, scene, stored, reference, image, area, tuple(problems))

    def _scan_or_problem(self, inputs: Inputs) -> tuple[Plot, Scene, Result | None]:
        try:
            return self._scan(inputs)
        except ControlError:
            raise
        except Exception as error:
            raise ControlError(as_problem(error, self._role_at_fault(inputs, error))) from error

    def _role_at_fault(self, inputs: Inputs, error: Exception) -> str:
        """The added file without which an error goes away, or else the scan.

        This costs little, since the scan has usually been on the page without that file.
        """
        for role in ("terrain", "area"):
            if getattr(inputs, role) and isinstance(error, ItcnbError):
                inputs = inputs.with_file_of(Inputs(""), role)
                try:
                    self._scan(inputs)
                except ItcnbError as other:
                    if other.code == error.code:
                        continue
                return role
        return "scan"

    def _scan(self, inputs: Inputs) -> tuple[Plot, Scene, Result | None]:
        return self._scenes.get(inputs.scene_key, lambda: self._prepare(inputs))

    def _prepare(self, inputs: Inputs) -> tuple[Plot, Scene, Result | None]:
        if inputs.is_saved:
            stored = inputs.stored or open_archive(Path(str(inputs.scan)))
            plot = inputs.scan if isinstance(inputs.scan, Plot) else load_plot(stored.scene)
            return plot, stored.scene, stored

        options = _preparation(inputs)
        plot = self._plot(inputs, options)
        scene = as_scene(plot.scene, **options)
        # Heights are measured when first asked for, and any error should come here.
        len(scene.points)
        return plot, scene, None

    def _plot(self, inputs: Inputs, options: dict[str, Any]) -> Plot:
        if is_address(inputs.scan):
            raise InputError(
                "The page takes no address",
                "upload a scan, or choose a built-in one.",
                code="bad_address",
            )
        path = inputs.scan_file
        arguments = inputs.arguments("scan")
        is_upload = isinstance(inputs.scan, Path)
        if path is not None and is_upload:
            _refuse_index(path)
            check_format(path)
            check_size(path)
        # A raster's terrain and area are applied while it is read.
        while_reading = {name: options[name] for name in ("terrain", "area") if name in options}
        is_canopy = path is not None and is_raster(path)
        if path is None or not (is_upload or arguments or (is_canopy and while_reading)):
            return self._plots.get(inputs.scan, lambda: load_plot(inputs.scan))

        def with_own_files(scan: Any) -> Plot:
            given = inputs.scan
            return load_plot(scan, getattr(given, "reference", None), getattr(given, "image", None))

        if is_canopy:
            usable = {name: arguments[name] for name in RASTER_ARGUMENTS if name in arguments}
            return with_own_files(read_canopy(path, **usable, **while_reading))
        key = (inputs.scan, inputs.entries_of("scan"))
        return self._plots.get(key, lambda: with_own_files(read_cloud(path, **arguments)))
