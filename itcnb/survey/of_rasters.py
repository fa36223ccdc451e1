"""Take a survey of canopy models, or of surface models with their terrain, through its stages."""

import math
from functools import partial

import numpy as np

from itcnb.core.errors import InputError
from itcnb.core.notes import Cure, Option
from itcnb.io.crs import SettledUnits
from itcnb.io.folders import manifest
from itcnb.io.rasters.mosaics import Mosaic, Window, make_mosaic, map_bounds, open_band, settle_band
from itcnb.survey.clouds.plan import check_span
from itcnb.survey.clouds.unpacking import System, far_away, misfits
from itcnb.survey.execution import Failures, run_steps, with_first_reason
from itcnb.survey.output.assembly import map_files, write_label_mosaic
from itcnb.survey.output.description import describe_rasters, describe_survey, notes_on_survey_area
from itcnb.survey.output.publishing import Request, output_names, write_outputs
from itcnb.survey.tiles.raster_tile import RasterJob, lay_tiles, tile_side
from itcnb.survey.tiles.segmenting import segment_tiles, settle_method


def _system_of(units: SettledUnits) -> System:
    is_stretched = units.aspect != 1
    return System(units.crs.to_wkt() if units.crs else None, 1 if is_stretched else units.xy_unit)


def _refuse_layers(mosaic: Mosaic) -> None:
    """Refuse two rasters of one place. They are layers, such as surface and terrain, not tiles."""
    name_by_window: dict[Window, str] = {}
    for part in mosaic.parts:
        if part.window in name_by_window:
            raise InputError(
                f"{name_by_window[part.window]} and {part.band.name} cover the same ground",
                Cure(
                    "give only the canopy or surface models, and a terrain model as {}.",
                    Option("terrain"),
                ),
                code="wrong_object",
            )
        name_by_window[part.window] = part.band.name


def _open_mosaic(request: Request) -> tuple[Mosaic, Failures]:
    """The rasters on one grid, and why some of them cannot be part of it."""
    reading = request.reading
    bands = {}
    settled = {}
    failures = {}
    for name, path in request.scans.files.items():
        try:
            band = open_band(path, kind="a canopy model")
            units = settle_band(band, reading["crs"], reading["units"], reading["z_units"])
            if len(request.scans.files) > 1:
                # A file that was cut off would spoil every tile that it reaches, not just its own.
                rows, columns = band.shape
                band.read(slice(rows - 1, rows), slice(0, columns))
            bands[name] = band
            settled[name] = units
        except InputError as error:
            failures[name] = error.note
    if not bands:
        raise InputError(with_first_reason("No file could be read.", failures))

    failures |= misfits({name: _system_of(units) for name, units in settled.items()})
    alike = {name: band for name, band in bands.items() if name not in failures}
    corners = {
        name: np.reshape(map_bounds(band), (2, 2)) * settled[name].xy_unit
        for name, band in alike.items()
        # Each raster on a stretched map has a scale of its own, so their corners do not compare.
        if settled[name].aspect == 1
    }
    failures |= far_away(corners, {name: math.prod(band.shape) for name, band in alike.items()})
    usable = [name for name in bands if name not in failures]
    # On a stretched map each raster has found the scale at its own place. The middle one's is used.
    with_crs = [settled[name] for name in usable if settled[name].crs] or [settled[usable[0]]]
    common = sorted(with_crs, key=lambda units: units.xy_unit)[len(with_crs) // 2]
    z_units = [settled[name].z_unit for name in usable]
    mosaic = make_mosaic([bands[name] for name in usable], z_units, common)

    _refuse_layers(mosaic)
    check_span(max(mosaic.grid.bounds), "rasters")
    return mosaic, failures


def _tiles_with_data(request: Request, jobs: list[RasterJob]) -> tuple[list[RasterJob], Failures]:
    steps = {job.name: job.count_cells for job in jobs if not job.is_counted}
    failures = run_steps(steps, label="Reading", unit="tile", client=request.client)
    with_data = [job for job in jobs if job.fullness]
    if not with_data:
        outcome = "The rasters have no data that can be read there."
        if failures:
            raise InputError(with_first_reason(outcome, failures))
        raise InputError(outcome, "Check how they were exported.", code="no_data")
    return with_data, failures


def run_rasters(request: Request) -> None:
    """Open the rasters, lay tiles, settle the method, run the tiles, write and publish."""
    out = request.out
    options = request.shared.options
    mosaic, failures = _open_mosaic(request)
    inputs = [file for part in mosaic.parts for file in part.band.files]
    inputs += [*request.scans.files.values(), *request.shared.files]
    out.prepare(output_names([manifest.LABEL_RASTER], options), inputs)

    _, _, east, north = mosaic.grid.bounds
    request.shared.check_tops_overlap(mosaic.frame, (east, north))
    side = tile_side(mosaic.grid.resolution, request.tile_size)
    all_jobs = lay_tiles(mosaic, side, request.buffer, request.shared, out.workspace)
    if options.area and not all_jobs:
        raise mosaic.missed_by(options.area)
    jobs, unread_tiles = _tiles_with_data(request, all_jobs)
    method, estimate_keys = settle_method(request.method, jobs, request.client)
    segmented = segment_tiles([(method, job) for job in jobs], request.client)

    # Only now is it known which maps the method adds.
    maps = map_files(segmented.tiles, are_rasters=True)
    names = output_names([manifest.LABEL_RASTER, *maps], options)
    out.prepare(names, inputs)
    notes = notes_on_survey_area(options.area, mosaic.frame, mosaic.covers)
    own_part = describe_rasters(mosaic, side, len(jobs), method, notes)
    description = describe_survey(request, own_part, segmented, failures | unread_tiles, names)
    done = [job for job in jobs if job.name not in segmented.failures]
    labels_path = out.staging / manifest.LABEL_RASTER
    step = partial(write_label_mosaic, done, segmented.tiles, mosaic.frame, labels_path)
    steps = {manifest.LABEL_RASTER: step}
    write_outputs(request, segmented.tiles, mosaic.frame, description, steps, moves={})
    out.publish(names, labelled_files=[])

    keys_in_use = list(estimate_keys)
    keys_in_use += [job.key("count") for job in all_jobs]
    keys_in_use += [tile.key for tile in segmented.tiles]
    out.workspace.keep_only(keys_in_use)
