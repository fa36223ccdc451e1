"""Each subcommand is the function of its name, from the parsed options to an exit status.

Imports stand inside the functions, so that no subcommand waits for another's libraries to load.
"""

from __future__ import annotations

import json
import math
import sys
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import itcnb
from itcnb.cli.arguments import SOME_FAILED, SUCCESS
from itcnb.cli.wording import in_flags, method_from, methods_help, settings_help
from itcnb.core.cloud import labelled_note
from itcnb.core.errors import ParameterError

# What --normalized means. Without it, itcnb detects whether z is height.
_NORMALIZED = {"yes": True, "no": False, None: None}

_REPORT = "report.html"
_SINGLE_SCAN_OPTIONS = ("confidence", "shape_probability", "report")
_SURVEY_OPTIONS = ("tile_size", "buffer", "scheduler")
# In one piece, a raster with more cells than this may take over 2 GB.
_MOST_CELLS_IN_ONE_PIECE = 4_000_000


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


def _open_scene(path: str, options: Namespace) -> itcnb.Scene:
    """Read one cloud or raster. It is prepared only when something asks for its points."""
    from itcnb.io.rasters.canopy import is_raster

    preparation = _preparation_arguments(options)
    if not is_raster(path):
        return itcnb.Scene(itcnb.read_cloud(path, **_reading_arguments(options)), **preparation)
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


def _is_large_raster(path: Path) -> bool:
    from itcnb.io.rasters.canopy import is_raster
    from itcnb.io.rasters.mosaics import open_band

    if not is_raster(path):
        return False
    return math.prod(open_band(path, kind="a canopy model").shape) > _MOST_CELLS_IN_ONE_PIECE


def _is_terrain_of(scan: Path, raster: Path) -> bool:
    """Whether a second input is no further tile, but the terrain model under the first."""
    from itcnb.io.rasters.canopy import is_raster
    from itcnb.io.rasters.mosaics import map_bounds, open_band

    if not (scan.is_file() and raster.is_file() and raster.stat().st_size and is_raster(raster)):
        return False
    if not (scan.stat().st_size and is_raster(scan)):
        return True
    bounds = [map_bounds(open_band(path, kind="a raster")) for path in (scan, raster)]
    return bounds[0] == bounds[1]


def _is_survey(options: Namespace) -> bool:
    """Whether there are several inputs, a folder, a large raster or an option for surveys."""
    if any(getattr(options, name) is not None for name in _SURVEY_OPTIONS):
        return True
    first_input = Path(options.inputs[0]).expanduser()
    if len(options.inputs) > 1 or first_input.is_dir():
        return True
    needs_one_piece = any(getattr(options, name) for name in _SINGLE_SCAN_OPTIONS)
    return not needs_one_piece and _is_large_raster(first_input)


def _segment_survey(options: Namespace, method: itcnb.Method) -> int:
    for name in _SINGLE_SCAN_OPTIONS:
        if getattr(options, name):
            flag = "--" + name.replace("_", "-")
            raise ParameterError(
                f"{flag} is for one scan, not a survey", "drop it, or run one file without tiles."
            )
    arguments = _reading_arguments(options) | _preparation_arguments(options)
    if options.buffer is not None:
        arguments["buffer"] = options.buffer
    survey = itcnb.segment_survey(
        options.inputs,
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
    method = method_from(options.method, options.set)
    paths = [Path(name).expanduser() for name in options.inputs]
    if options.terrain is None and len(paths) == 2 and _is_terrain_of(*paths):
        options.terrain = options.inputs.pop()
    if _is_survey(options):
        return _segment_survey(options, method)
    scene = _open_scene(options.inputs[0], options)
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


def evaluate(options: Namespace) -> int:
    """Score a saved result against reference trees, as text or as JSON."""
    outcome = itcnb.evaluate(
        options.folder,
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
    scene = _open_scene(options.file, options)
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
