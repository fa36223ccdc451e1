"""The subcommand ``segment``, and the options that describe a scan."""

from __future__ import annotations

import math
from argparse import Namespace
from pathlib import Path
from typing import Any

import itcnb
from itcnb.cli.arguments import SOME_FAILED, SUCCESS
from itcnb.core.errors import ParameterError

# What --normalized means. Without it, itcnb detects whether z is height.
_NORMALIZED = {"yes": True, "no": False, None: None}

_REPORT = "report.html"
_SINGLE_SCAN_OPTIONS = ("confidence", "shape_probability", "report")
_SURVEY_OPTIONS = ("tile_size", "buffer", "scheduler")
# In one piece, a raster with more cells than this may take over 2 GB.
_MOST_CELLS_IN_ONE_PIECE = 4_000_000


def reading_arguments(options: Namespace) -> dict[str, Any]:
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


def preparation_arguments(options: Namespace) -> dict[str, Any]:
    """The arguments that `itcnb.Scene` and `itcnb.segment_survey` have in common."""
    return {
        "terrain": _terrain(options),
        "area": options.area,
        "classes": options.classes,
        "noise": options.noise,
        "keep_structures": options.keep_structures,
    }


def open_scene(path: str, options: Namespace) -> itcnb.Scene:
    """Read one cloud or raster. It is prepared only when something asks for its points."""
    from itcnb.io.rasters.canopy import is_raster

    preparation = preparation_arguments(options)
    if not is_raster(path):
        return itcnb.Scene(itcnb.read_cloud(path, **reading_arguments(options)), **preparation)
    canopy = itcnb.read_canopy(
        path,
        crs=options.crs,
        units=options.units,
        z_units=options.z_units,
        terrain=preparation["terrain"],
        area=preparation["area"],
    )
    return itcnb.Scene(canopy, **preparation)


def save_result(result: itcnb.Result, out: str, with_report: bool) -> None:
    """Write a result, and say what the folder holds."""
    from itcnb.io.folders import manifest, staging

    folder = Path(out).expanduser()
    if with_report:
        # The report is written last, and a refusal must come before anything is replaced.
        staging.check_targets(folder, [_REPORT], manifest.earlier_files(folder), [])
    result.save(folder)
    if with_report:
        itcnb.report(result, folder / _REPORT)
        manifest.adopt_file(folder, _REPORT)
    names = sorted(path.name for path in folder.iterdir() if not path.name.startswith("."))
    print(repr(result))
    print(f"Written to {out}: {', '.join(names)}")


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
    arguments = reading_arguments(options) | preparation_arguments(options)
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
    print(repr(survey))
    print(f"Written to {options.out}")
    return SOME_FAILED if survey.failures else SUCCESS


def _segment_scan(options: Namespace, method: itcnb.Method) -> int:
    scene = open_scene(options.inputs[0], options)
    result = itcnb.segment(scene, method, image=options.image, tops=options.tops)
    if options.confidence:
        result = itcnb.add_confidence(result)
    if options.shape_probability:
        result = itcnb.add_shape_probability(result)
    save_result(result, options.out, with_report=options.report)
    return SUCCESS


def segment(options: Namespace) -> int:
    """Find the trees in one scan or in a survey, and write them."""
    from itcnb.cli.settings import method_from

    method = method_from(options.method, options.set)
    paths = [Path(name).expanduser() for name in options.inputs]
    if options.terrain is None and len(paths) == 2 and _is_terrain_of(*paths):
        options.terrain = options.inputs.pop()
    if _is_survey(options):
        return _segment_survey(options, method)
    return _segment_scan(options, method)
