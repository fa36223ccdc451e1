"""Each subcommand is the function of its name, from the parsed options to an exit status.

Imports stand inside the functions, so that no subcommand waits for another's libraries to load.
"""

from __future__ import annotations

import json
import math
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import itcnb
from itcnb.cli.arguments import SOME_FAILED, SUCCESS
from itcnb.cli.wording import in_flags, method_from, methods_help, settings_help
from itcnb.core.cloud import labelled_note
from itcnb.core.errors import InputError, LimitError, ParameterError
from itcnb.core.notes import Cure, Option

# What --normalized means. Without it, itcnb detects whether z is height.
_NORMALIZED = {"yes": True, "no": False, None: None}

_REPORT = "report.html"
_SINGLE_SCAN_OPTIONS = ("confidence", "shape_probability", "report")
_SURVEY_OPTIONS = ("tile_size", "buffer", "scheduler")


def _reading_arguments(options: Namespace) -> dict[str, Any]:
    """The arguments that `itcnb.read_cloud` and `itcnb.segment_survey` have in common."""
    return {
        "crs": options.crs,
        "units": options.units,
        "z_units": options.z_units,
        "normalized": _NORMALIZED[options.normalized],
        "columns": dict(options.column) or None,
    }


def _terrain(options: Namespace) -> itcnb.Terrain | None:
    if options.terrain is not None:
        offset = options.terrain_offset or 0.0
        return itcnb.Terrain(options.terrain, z_units=options.terrain_units, offset=offset)
    if options.terrain_units is not None or options.terrain_offset is not None:
        raise ParameterError(
            "--terrain-units and --terrain-offset need a --terrain", "name it too."
        )
    return None


def _preparation_arguments(options: Namespace) -> dict[str, Any]:
    """The arguments that `itcnb.Scene` and `itcnb.segment_survey` have in common."""
    return {
        "terrain": _terrain(options),
        "area": options.area,
        "classes": options.classes,
        "noise": options.noise,
        "keep_structures": options.keep_structures,
        "ground": options.ground,
        "keep_withheld": options.keep_withheld,
    }


@contextmanager
def _if_too_large(cure: str) -> Iterator[None]:
    """Give a scan that does not fit in memory a cure for the command line, in place of a call."""
    try:
        yield
    except LimitError as error:
        if error.code != "too_many_points":
            raise
        raise LimitError(error.note, cure) from None


def _open_scene(path: str, options: Namespace, bytes_per_point: int) -> itcnb.Scene:
    """Read one cloud or raster. It is prepared only when something asks for its points."""
    from itcnb.io.rasters.canopy import is_raster
    from itcnb.prepare.options import Options
    from itcnb.prepare.scene import scene_for_work

    preparation = _preparation_arguments(options)
    if not is_raster(path):
        checked = Options().changed(**preparation)
        return scene_for_work(path, checked, bytes_per_point, **_reading_arguments(options))
    canopy = itcnb.read_canopy(
        path,
        crs=options.crs,
        units=options.units,
        z_units=options.z_units,
        terrain=preparation["terrain"],
        area=preparation["area"],
    )
    return itcnb.Scene(canopy, **preparation)


def _save_result(result: itcnb.Result, options: Namespace, with_report: bool) -> None:
    """Write a result, and say what the folder holds."""
    from itcnb.io.folders import manifest, staging

    folder = Path(options.out).expanduser()
    if with_report:
        # The report is written last, and a refusal must come before anything is replaced.
        staging.check_targets(folder, [_REPORT], manifest.earlier_files(folder), [])
    result.save(folder)
    if with_report:
        itcnb.report(result, folder / _REPORT)
        manifest.adopt_file(folder, _REPORT)
    names = sorted(path.name for path in folder.iterdir() if not path.name.startswith("."))
    print(in_flags(result, options.command))
    print(f"Written to {options.out}: {', '.join(names)}")


def _is_terrain_of(first: str, second: str) -> bool:
    """Whether a second input is no further tile, but the terrain model under the first."""
    from itcnb.io.paths import is_address
    from itcnb.io.rasters.canopy import is_raster
    from itcnb.io.rasters.mosaics import map_bounds, open_band

    scan = Path(first).expanduser()
    raster = Path(second).expanduser()
    if is_address(second) or not (raster.is_file() and raster.stat().st_size and is_raster(raster)):
        return False
    if is_address(first):
        return True
    if not scan.is_file():
        return False
    if not (scan.stat().st_size and is_raster(scan)):
        return True
    bounds = [map_bounds(open_band(path, kind="a raster")) for path in (scan, raster)]
    return bounds[0] == bounds[1]


def _one_piece_flags(options: Namespace) -> list[str]:
    """Those of the given flags that need all the points in memory at once."""
    given = [name for name in _SINGLE_SCAN_OPTIONS if getattr(options, name)]
    return ["--" + name.replace("_", "-") for name in given]


def _survey_inputs(options: Namespace, method: itcnb.Method) -> Any:
    """The inputs for `itcnb.segment_survey`; None if they are one scan to run in one piece."""
    from itcnb.cli.sizing import is_large_raster, note_on_tiling
    from itcnb.core.runtime.progress import announce
    from itcnb.io.clouds.reading import is_las_source
    from itcnb.io.clouds.vpc import as_location, is_index
    from itcnb.methods.run import bytes_per_point
    from itcnb.prepare.options import Options
    from itcnb.prepare.sources import window_of, work_of

    first = as_location(options.inputs[0])
    is_asked = any(getattr(options, name) is not None for name in _SURVEY_OPTIONS)
    if is_asked or len(options.inputs) > 1 or (isinstance(first, Path) and first.is_dir()):
        return options.inputs
    if _one_piece_flags(options):
        return None
    if is_index(first):
        return options.inputs
    if not is_las_source(options.inputs[0]):
        return options.inputs if is_large_raster(Path(str(first))) else None

    checked = Options().changed(area=options.area, noise=options.noise)
    window = window_of(checked, options.crs, options.units)
    note = note_on_tiling(first, window, work_of(bytes_per_point(method)))
    if note is None:
        return None
    from itcnb.survey.inputs import one_scan

    announce(note.removesuffix("."))
    return one_scan(first, note)


def _segment_survey(inputs: Any, options: Namespace, method: itcnb.Method) -> int:
    if flags := _one_piece_flags(options):
        raise ParameterError(
            f"{flags[0]} is for one scan, not a survey", "drop it, or run one file without tiles."
        )
    arguments = _reading_arguments(options) | _preparation_arguments(options)
    if options.buffer is not None:
        arguments["buffer"] = options.buffer
    survey = itcnb.segment_survey(
        inputs,
        options.out,
        method,
        tile_size=options.tile_size,
        client=options.scheduler,
        image=options.image,
        tops=options.tops,
        **arguments,
    )
    print(in_flags(survey, options.command))
    print(f"Written to {options.out}")
    return SOME_FAILED if survey.failures else SUCCESS


def segment(options: Namespace) -> int:
    """Find the trees in one scan or in a survey, and write them."""
    from itcnb.methods.run import bytes_per_point

    method = method_from(options.method, options.set)
    if options.terrain is None and len(options.inputs) == 2 and _is_terrain_of(*options.inputs):
        options.terrain = options.inputs.pop()
    inputs = _survey_inputs(options, method)
    if inputs is not None:
        return _segment_survey(inputs, options, method)

    cure = Cure("read less with {}, or give {}.", Option("area"), Option("tile_size", 100))
    if flags := " and ".join(_one_piece_flags(options)):
        words = f"drop {flags}, so that the scan can be cut into tiles, or read less with {{}}."
        cure = Cure(words, Option("area"))
    with _if_too_large(cure):
        scene = _open_scene(options.inputs[0], options, bytes_per_point(method))
    result = itcnb.segment(scene, method, image=options.image, tops=options.tops)
    if options.confidence:
        result = itcnb.add_confidence(result)
    if options.shape_probability:
        result = itcnb.add_shape_probability(result)
    _save_result(result, options, with_report=options.report)
    return SUCCESS


def _without_nan(scores: dict[str, Any]) -> dict[str, Any]:
    """The scores with None for each NaN, which JSON cannot hold."""
    cleaned = {}
    for name, value in scores.items():
        is_nan = isinstance(value, float) and math.isnan(value)
        cleaned[name] = None if is_nan else value
    return cleaned


def _scored(trees: Any, options: Namespace) -> Any:
    return itcnb.evaluate(
        trees,
        options.reference,
        options.rule,
        sample=options.sample,
        columns=dict(options.column) or None,
        boundary=options.boundary,
        min_height=options.min_height,
        crs=options.crs,
        image=options.image,
        field=options.field,
        height_units=options.height_units,
        shift=options.shift,
    )


def evaluate(options: Namespace) -> int:
    """Score a saved result against reference trees, as text or as JSON."""
    from itcnb.io.folders.manifest import read_manifest

    try:
        outcome = _scored(options.folder, options)
    except InputError as error:
        # A cloud that was tiled unasked has all its points in one file, which can be loaded.
        needs_points = error.code == "needs_points"
        if not (
            needs_points and read_manifest(Path(options.folder).expanduser()).get("is_one_scan")
        ):
            raise
        outcome = _scored(itcnb.load(options.folder), options)
    by_class = None
    if options.by:
        # A class may be an interval of heights, and JSON takes only text as a key.
        by_class = outcome.by(options.by).rename(index=str)

    if options.json:
        scores = _without_nan(outcome.scores)
        scores["notes"] = [in_flags(note, options.command) for note in outcome.notes]
        if outcome.unshifted is not None:
            scores["unshifted"] = _without_nan(outcome.unshifted.scores)
            scores["shifts"] = {
                str(plot): {"east": east, "north": north}
                for plot, (east, north) in outcome.shifts.items()
            }
        if by_class is not None:
            rows = by_class.to_dict(orient="index")
            scores["by"] = {name: _without_nan(row) for name, row in rows.items()}
        print(json.dumps(scores, indent=2))
    else:
        print(in_flags(outcome, options.command))
        if by_class is not None:
            print(by_class.round(decimals=3).to_string())
    return SUCCESS


def inventory(options: Namespace) -> int:
    """Take stock of a saved result or survey, and write its tables, maps and report."""
    from itcnb.views.reports.inventory import save_with_report

    stock = itcnb.inventory(
        options.folder,
        options.field,
        options.stands or options.grid,
        boundary=options.boundary,
        sample=None if options.sample is None else options.sample == "yes",
        shift=options.shift,
        dbh_units=options.dbh_units,
        height_units=options.height_units,
        columns=dict(options.column) or None,
        crs=options.crs,
        tree_type=options.tree_type,
        dbh_equation=options.dbh_equation,
        biomass_equation=options.biomass_equation,
    )
    folder = Path(options.out or Path(options.folder) / "inventory").expanduser()
    report = save_with_report(stock, folder)
    print(in_flags(stock, options.command))
    if len(stock.errors):
        print(f"Errors on held-out field data:\n{stock.errors.round(1).to_string(index=False)}")
    print(f"Written to {folder}; start with {report.name}.")
    return SUCCESS


def export(options: Namespace) -> int:
    """Write chosen trees of a saved result or survey as a cloud each."""
    files = itcnb.export_trees(options.folder, options.trees, options.out)
    print(f"Written to {options.out}: {len(files):,} file(s), from {files[0].name}")
    return SUCCESS


def demo(options: Namespace) -> int:
    """Segment a simulated stand, write it with a report, and score it against its true stems."""
    method = method_from(options.method, options.set)
    stand = itcnb.datasets.simulate("mixed")
    result = itcnb.segment(stand.cloud, method)
    _save_result(result, options, with_report=True)
    print(in_flags(itcnb.evaluate(result, stand.stems), options.command))
    return SUCCESS


def info(options: Namespace) -> int:
    """Print a scan's quality report, and then how its heights would be measured."""
    from itcnb.cli.listing import print_listing
    from itcnb.core.runtime.memory import PREPARING_BYTES

    status = print_listing(options.file, has_area=options.area is not None)
    if status is not None:
        return status
    with _if_too_large(Cure("look at a part of it, with {}.", Option("area"))):
        scene = _open_scene(options.file, options, PREPARING_BYTES)
    source = scene.source
    # The report shows at once, since finding the ground can take a while.
    print(replace(source, notes=()))
    for note in source.notes:
        print(" ", in_flags(labelled_note("note", note), options.command))
    sys.stdout.flush()
    # A scene's notes begin with the input's own.
    for note in scene.notes[len(source.notes) :]:
        print(" ", in_flags(labelled_note("heights", note), options.command))
    return SUCCESS


def methods(options: Namespace) -> int:
    """List the methods, or the settings of one."""
    print(settings_help(options.name) if options.name else methods_help())
    return SUCCESS


def lab(options: Namespace) -> int:
    """Copy the course to the student's folder, and open it in JupyterLab."""
    from itcnb.cli.first_use import copy_course, start_lab, warm_up_in_background

    folder = Path(options.folder).expanduser()
    for line in copy_course(folder):
        # JupyterLab takes this process over, and any text that still waited would be lost.
        print(line, flush=True)
    if options.copy_only:
        return SUCCESS
    warm_up_in_background()
    return start_lab(folder, options.port, open_browser=not options.no_browser)


def app(options: Namespace) -> int:
    """Serve the dashboard until it is interrupted."""
    from itcnb.apps.explorer import serve
    from itcnb.apps.workbench.inputs import given_inputs
    from itcnb.cli.first_use import warm_up_in_background

    inputs = None
    if options.file:
        inputs = given_inputs(options.file, options.reference, options.image, names_only=True)
    elif options.reference or options.image:
        raise ParameterError("--reference and --image belong to a scan", "name its FILE too.")
    warm_up_in_background()
    serve(
        inputs,
        options.address,
        options.port,
        options.allow_origin,
        options.prefix,
        show=not options.no_browser,
    )
    return SUCCESS


def warm_up(options: Namespace) -> int:
    """Compile all the routines now."""
    from itcnb.cli import first_use

    first_use.warm_up()
    print("itcnb is ready.")
    return SUCCESS
